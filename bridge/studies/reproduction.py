"""Reproducing a paper: its studies, its figures, and published beside measured."""

import contextlib
import json
import math
import os
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from bridge.errors import InputError, RunError, suggestion, unwritable
from bridge.folders import bundled
from bridge.job import Progress, versions
from bridge.maps.loading import load_map
from bridge.maps.settings import MapSettings
from bridge.report_files import remove_stale
from bridge.results.folder import whole_file
from bridge.scenario.registry import find_protocol
from bridge.studies.estimates import Estimate
from bridge.studies.plan import read_plan
from bridge.studies.published import Series, read_published
from bridge.studies.sweeping import carry_out

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1
MANIFEST = "reproduction.json"
ProgressBar = Callable[[str], AbstractContextManager[Progress]]


def papers() -> list[str]:
    """The protocols whose papers can be reproduced."""
    return sorted(file.parent.name for file in bundled("scenarios").glob("papers/*/published.toml"))


def reproduce(
    paper: str,
    *,
    out: str | os.PathLike[str],
    quick: bool = False,
    map: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    overwrite: bool = False,
    progress_bar: ProgressBar | None = None,
) -> pd.DataFrame:
    """Reproduce one paper, or "all", as `v2x reproduce` does, and return the comparison.

    Called again with the same `out`, it takes up its studies where they were left.
    `progress_bar(label)` is entered for each study, and gives a function for the part that is done.
    """
    if paper not in [*papers(), "all"]:
        raise InputError(f"There is no paper {paper!r}. {suggestion(paper, [*papers(), 'all'])}")
    source = os.fspath(map) if map else None
    if source:
        load_map(MapSettings(source))
    path = Path(out).absolute()
    _claim(path, {"paper": paper, "quick": quick, "map": source}, overwrite)
    frames = []
    for name in papers() if paper == "all" else [paper]:
        lab = Reproduction(name, path / name if paper == "all" else path, quick, source, jobs)
        lab.overwrite, lab._progress_bar = overwrite, progress_bar
        lab.out.mkdir(exist_ok=True)
        find_protocol(name).reproduce(lab)
        frames.append(lab._comparison())
        with whole_file(path / "comparison.parquet") as draft:
            pd.concat(frames, ignore_index=True).to_parquet(draft)
    return pd.concat(frames, ignore_index=True)


class Reproduction:
    """What `Protocol.reproduce` works with. Its data is in scenarios/papers/<paper>/.

    So it serves the bundled papers only. The constructor is internal.
    """

    def __init__(
        self, paper: str, out: Path, quick: bool, map: str | None, jobs: int | None
    ) -> None:
        self.out = out
        self.quick = quick
        self._map = map  # the user's; None for the paper's own setting
        self._jobs = jobs
        self.data = bundled("scenarios") / "papers" / paper
        self._paper = paper
        self.overwrite = False
        """Whether to start afresh. `study` sees to that; other stored work must be dropped."""
        self._progress_bar: ProgressBar | None = None
        self._series = read_published(self.data / "published.toml")
        self._measured: dict[tuple[str, str, str], tuple[Estimate, str]] = {}

    def progress(self, label: str) -> AbstractContextManager[Progress]:
        """For long work outside `study`: gives a function to call with the part that is done."""
        if self._progress_bar is None:
            return contextlib.nullcontext(lambda _: None)
        return self._progress_bar(f"{self._paper} {label}")

    def study(self, name: str) -> pd.DataFrame:
        """Run or resume <name>.toml, reduced by [quick] if asked, and give its results."""
        plan = read_plan(
            self.data / f"{name}.toml", {"map.source": self._map} if self._map else {}, self.quick
        )
        with self.progress(name) as progress:
            carry_out(plan, self.out / name, self._jobs, None, self.overwrite, progress)
        errors = self.table(name, "runs")["error"].dropna()
        if len(errors):
            raise RunError(
                f"{len(errors)} runs of {self.out / name} failed. The same command tries them "
                f"again. The first said: {errors.iloc[0]}"
            )
        return self.table(name, "results")

    def table(self, study: str, name: str) -> pd.DataFrame:
        """Another table of a study that has been run, with the settings as columns."""
        return pd.read_parquet(self.out / study / f"{name}.parquet")

    def published(self, item: str, metric: str) -> dict[str, float]:
        """The paper's values by setting, to draw over a figure."""
        return dict(self._series[item, metric].published)

    def compare(
        self, item: str, metric: str, setting: str, measured: Estimate, note: str = ""
    ) -> None:
        """Add a row to the comparison. A published value that gets none is "not measured"."""
        self._measured[item, metric, setting] = measured, note

    def save(self, name: str, figure: "Figure") -> None:
        """Write a figure as PNG and PDF."""
        import matplotlib

        # Publishers refuse the default Type 3 fonts.
        with matplotlib.rc_context({"pdf.fonttype": 42}):
            for ending, metadata in (("png", None), ("pdf", {"CreationDate": None})):
                with whole_file(self.out / f"{name}.{ending}") as draft:
                    figure.savefig(draft, format=ending, dpi=150, metadata=metadata)

    def _comparison(self) -> pd.DataFrame:
        expected = [(*key, setting) for key, s in self._series.items() for setting in s.published]
        rows = []
        for item, metric, setting in dict.fromkeys([*expected, *self._measured]):
            series = self._series.get((item, metric), Series())
            estimate, note = self._measured.get(
                (item, metric, setting), (Estimate(math.nan, runs=0), "")
            )
            rows.append(
                {
                    "paper": self._paper,
                    "item": item,
                    "metric": metric,
                    "setting": setting,
                    "published": series.published.get(setting, math.nan),
                    "measured": float(estimate.value),
                    "ci_low": float(estimate.low),
                    "ci_high": float(estimate.high),
                    "runs": int(estimate.runs),
                    "fitted": series.fitted,
                    "verdict": series.verdict(setting, estimate),
                    "rule": series.rule if setting in series.published else "",
                    "note": note,
                }
            )
        return pd.DataFrame(rows)


def _claim(path: Path, what: dict[str, object], overwrite: bool) -> None:
    """Use a new or empty folder, or one that holds this same reproduction."""
    manifest = path / MANIFEST
    try:
        path.mkdir(parents=True, exist_ok=True)
        if manifest.exists():
            found = json.loads(manifest.read_bytes())
            if not overwrite and any(found.get(key) != value for key, value in what.items()):
                raise InputError(
                    f"{path} holds another reproduction. Choose another folder, or --overwrite."
                )
            remove_stale(path)
        elif any(not entry.name.startswith(".") for entry in path.iterdir()):
            raise InputError(
                f"{path} is not empty and holds no reproduction. Choose another folder."
            )
        with whole_file(manifest) as draft:
            content = {"format_version": FORMAT_VERSION, **what, "versions": versions()}
            draft.write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")
    except json.JSONDecodeError as error:
        raise InputError(f"{manifest}: damaged: {error}.") from None
    except OSError as error:
        raise unwritable(path, error) from None
