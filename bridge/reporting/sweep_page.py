"""The page of a sweep."""

import math
from collections import defaultdict
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from bridge.errors import InputError
from bridge.reporting import manifests
from bridge.reporting.cells import (
    ByCell,
    cell_label,
    measure_means,
    outcome_shares,
    setting,
    varied_keys,
)
from bridge.reporting.charts import MAX_SERIES, Series, delivery_points, dot_chart, line_chart
from bridge.reporting.manifests import SweepManifest
from bridge.reporting.markup import (
    Content,
    Html,
    badge,
    counted,
    folded,
    notes_list,
    page,
    section,
    settings_table,
    shown,
    table,
    tag,
)
from bridge.results.tables import SCHEMAS
from bridge.studies.arrow_bytes import from_bytes
from bridge.studies.estimates import Estimate
from bridge.studies.folder import FORMAT_VERSION, MANIFEST, StudyFolder

MAX_CELLS = 300
_MAX_DOTS = 40
_PANELS = 4
_MAX_CHARTS = 30
_MAX_MEASURES = 60
_MAX_TROUBLES = 50
_RUN_COLUMNS = ["run", "error", "cpu_s"]


def sweep_page(folder: Path) -> str:
    """Each outcome and measure against the settings, and the runs that went wrong."""
    study, _ = manifests.read(folder / MANIFEST, SweepManifest, FORMAT_VERSION)
    runs, results = _read(folder, study)
    notes: list[str] = []
    sweep = _Sweep(study, notes)
    within = results[results["run"] < MAX_CELLS * len(study.seeds)]
    shares = outcome_shares(within, len(study.seeds))
    settings = {key for cell in study.cells for key in cell}
    means = dict(list(measure_means(within, len(study.seeds), settings).items())[:_MAX_MEASURES])
    varying = [name for name, cells in means.items() if len({e.value for e in cells.values()}) > 1]
    if len(varying) > _MAX_CHARTS:
        notes.append(f"The first {_MAX_CHARTS} of {len(varying)} measures have a chart.")
    outcomes = sweep.charts({f"share of {name}": cells for name, cells in shares.items()}, True)
    measures = sweep.charts({name: means[name] for name in varying[:_MAX_CHARTS]}, False)
    delivery = sweep.delivery(folder)
    title = f"Sweep {folder.resolve().name}"
    body = (
        tag("header", tag("h1", title), _badges(study, runs, results)),
        section("What happened", _story(study, sweep.keys, runs, results), id="verdict"),
        notes_list(notes),
        _troubles(sweep, runs, results),
        _charts("Outcomes", outcomes, folded("The numbers", sweep.table(shares, runs)))
        if shares
        else None,
        _charts("Measures", measures, folded("The numbers", sweep.table(means, runs)))
        if means
        else None,
        section("Delivery against distance", delivery, id="delivery") if delivery else None,
        section("Details", settings_table("Settings of the first run", study.first_scenario)),
    )
    return page(title, body, study.versions)


class _Sweep:
    """Lays the cells out: along the numeric setting with the most values, if there is one."""

    def __init__(self, study: SweepManifest, notes: list[str]) -> None:
        self.study = study
        self.keys = varied_keys(study.cells)
        self._cells = study.cells[:MAX_CELLS]
        self._notes = notes
        numeric = [k for k in self.keys if all(type(c.get(k)) in (int, float) for c in self._cells)]
        self._x = max(numeric, key=lambda k: len({c[k] for c in self._cells}), default=None)
        if len(study.cells) > MAX_CELLS:
            notes.append(
                f"Charts and tables have the first {MAX_CELLS} of {len(study.cells):,} cells."
            )

    def label(self, cell: int, without: str | None = None) -> str:
        return cell_label(self.study.cells[cell], (key for key in self.keys if key != without))

    def charts(self, columns: dict[str, ByCell], is_share: bool) -> list[Html]:
        cells = range(len(self._cells))
        lines = {self.label(cell, self._x) for cell in cells}
        suits_lines = len(lines) <= MAX_SERIES or len(cells) > _MAX_DOTS
        if self._x and suits_lines and len(lines) < len(cells):
            return [
                line_chart(self._lines(self._x, estimates), self._x, name, is_share)
                for name, estimates in columns.items()
            ]
        if len(cells) > _MAX_DOTS:
            self._notes.append(f"Charts have the first {_MAX_DOTS} cells. The tables have more.")
        names = [self.label(cell) or "all runs" for cell in cells[:_MAX_DOTS]]
        panels = [
            (name, [estimates.get(cell, Estimate(math.nan)) for cell in cells[:_MAX_DOTS]])
            for name, estimates in columns.items()
        ]
        starts = range(0, len(panels), _PANELS)
        return [dot_chart(names, dict(panels[n : n + _PANELS]), is_share) for n in starts]

    def table(self, columns: dict[str, ByCell], runs: pd.DataFrame) -> Html:
        done = (runs["run"][runs["error"].isna()] // len(self.study.seeds)).value_counts()
        rows = (
            [
                *(setting(cell[key]) if key in cell else None for key in self.keys),
                done.get(number, 0),
                *(_with_interval(estimates.get(number)) for estimates in columns.values()),
            ]
            for number, cell in enumerate(self._cells)
        )
        return table([*self.keys, "runs", *columns], rows)

    def delivery(self, folder: Path) -> Html | None:
        file, seeds = folder / "links.parquet", len(self.study.seeds)
        if not file.is_file():
            return None
        links = _table(file, ["run", *SCHEMAS["links"].names], [("run", "<", MAX_SERIES * seeds)])
        bins = links.groupby([links["run"] // seeds, "distance_m"])[["attempts", "delivered"]].sum()
        series = {
            self.label(int(str(cell))): delivery_points(rows.reset_index(), "delivered")
            for cell, rows in bins.groupby(level=0)
        }
        if not series:
            return None
        if len(self.study.cells) > MAX_SERIES:
            self._notes.append(f"Delivery is drawn for the first {MAX_SERIES} cells.")
        return line_chart(series, "distance (m)", "share delivered", is_share=True)

    def _lines(self, x: str, estimates: ByCell) -> Series:
        lines: dict[str, list[tuple[Any, Estimate]]] = {}
        for number, cell in enumerate(self._cells):
            points = lines.setdefault(self.label(number, x), [])
            if number in estimates:
                points.append((cell[x], estimates[number]))
        if len(lines) > MAX_SERIES:
            self._notes.append(f"Charts have their first {MAX_SERIES} lines. The tables have more.")
        return dict(list(lines.items())[:MAX_SERIES])


def _read(folder: Path, study: SweepManifest) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The runs and their verdicts. A sweep that is under way, or was killed, has only a journal."""
    finished = []
    if study.status != "complete":
        # Given its own fingerprints, also those that it lacks, the folder opens unchanged.
        own: dict[str, Any] = defaultdict(lambda: None, study.fingerprints)
        finished = [
            (result.run, result.error, result.cpu_s, result.tables.get("outcomes"))
            for result in StudyFolder(folder, own, overwrite=False).results()
        ]
    if study.status == "complete" or (not finished and (folder / "runs.parquet").exists()):
        runs, results = (
            _table(folder / "runs.parquet", _RUN_COLUMNS),
            _table(folder / "results.parquet"),
        )
        if not {"run", "outcome", "violation"} <= set(results):
            raise InputError(f"{folder / 'results.parquet'}: not the results of a sweep.")
    else:
        runs = pd.DataFrame([row[:3] for row in finished], columns=_RUN_COLUMNS)
        verdicts = [
            SCHEMAS["outcomes"].empty_table().append_column("run", pa.array([], pa.int64()))
        ]
        for run, _, _, stored in finished:
            if stored:
                rows = from_bytes(stored)
                verdicts.append(rows.append_column("run", pa.repeat(run, len(rows))))
        results = pa.concat_tables(verdicts, promote_options="permissive").to_pandas()
    planned = len(study.cells) * len(study.seeds)
    return runs[runs["run"] < planned], results[results["run"] < planned]


def _table(file: Path, columns: list[str] | None = None, filters: Any = None) -> pd.DataFrame:
    try:
        return pd.read_parquet(file, columns=columns, filters=filters)
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"{file}: missing or damaged: {error}") from None


def _badges(study: SweepManifest, runs: pd.DataFrame, results: pd.DataFrame) -> Content:
    failed, violations = int(runs["error"].notna().sum()), int(results["violation"].eq(True).sum())
    return (
        badge("incomplete", "warn") if len(runs) < study.runs else None,
        badge(f"{counted(failed, 'run')} failed", "bad") if failed else None,
        badge(counted(violations, "violation"), "bad") if violations else None,
        badge("no violation", "plain")
        if not violations and results["outcome"].notna().any()
        else None,
    )


def _story(
    study: SweepManifest, keys: list[str], runs: pd.DataFrame, results: pd.DataFrame
) -> Content:
    varied = f", varying {', '.join(keys)}" if keys else ""
    counts = results["outcome"].value_counts().head(MAX_SERIES)
    said = ", ".join(f"{count:,} {name}" for name, count in counts.items())
    seeds, cells = counted(len(study.seeds), "seed"), counted(len(study.cells), "cell")
    rest = " The same command makes the rest." if len(runs) < study.runs else ""
    lines = [
        f"{cells} of {seeds}{varied}.",
        f"Runs ended: {len(runs):,} of {study.runs:,}, in {runs['cpu_s'].sum():,.0f} CPU s.{rest}",
        f"Verdicts: {said}." if said else "No referee gave a verdict.",
    ]
    return [tag("p", line) for line in lines]


def _troubles(sweep: _Sweep, runs: pd.DataFrame, results: pd.DataFrame) -> Html | None:
    """Enough to make each of them again."""
    failed = runs[runs["error"].notna()]
    broken = results[results["violation"].eq(True)].drop_duplicates("run")
    troubles = [
        *(
            (run, f"violation: {what}")
            for run, what in zip(broken["run"], broken["outcome"], strict=True)
        ),
        *zip(failed["run"], failed["error"], strict=True),
    ]
    seeds = sweep.study.seeds
    rows = [
        (sweep.label(run // len(seeds)), str(seeds[run % len(seeds)]), what)
        for run, what in troubles[:_MAX_TROUBLES]
    ]
    some = (
        tag("p", f"The first {len(rows)} of {len(troubles):,}.")
        if len(rows) < len(troubles)
        else None
    )
    listing = table(("cell", "seed", "what went wrong"), rows)
    return section("Violations and failures", some, listing, id="troubles") if rows else None


def _charts(title: str, charts: Content, numbers: Html) -> Html:
    words = "Means over the seeds, with 95% intervals. A run with several verdicts counts once."
    return section(
        title, tag("p", words), tag("div", charts, class_="charts"), numbers, id=title.lower()
    )


def _with_interval(estimate: Estimate | None) -> Html | None:
    if estimate is None:
        return None
    has_width = not math.isnan(estimate.low) and estimate.low < estimate.high
    interval = (
        tag("small", f" ({shown(estimate.low)} to {shown(estimate.high)})") if has_width else None
    )
    return tag("span", shown(estimate.value), interval, class_="estimate")
