"""v2x sweep and v2x reproduce"""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bridge.cli.progress import progress_bar
from bridge.cli.run_command import MapOption, SetOption
from bridge.errors import RunError

if TYPE_CHECKING:
    import pandas as pd

OutOption = Annotated[
    Path, typer.Option(metavar="DIR", help="The folder. The same command resumes work in it.")
]
JobsOption = Annotated[
    int | None, typer.Option(metavar="N", help="Runs at a time. Default: one for each core.")
]
OverwriteOption = Annotated[
    bool, typer.Option("--overwrite", help="Start afresh instead of resuming.")
]
_SIGNS = {"below": "< ", "above": "> "}


def sweep(
    study: Annotated[Path, typer.Argument(help="A TOML file: a grid of settings, and seeds.")],
    out: OutOption,
    jobs: JobsOption = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    assignments: SetOption = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Run a grid of settings times seeds into one data set."""
    import pandas as pd

    from bridge.scenario.loading import parse_assignment
    from bridge.studies import sweeping

    with progress_bar(study.stem) as progress:
        results = sweeping.sweep(
            study,
            out=out,
            settings=dict(map(parse_assignment, assignments or [])),
            jobs=jobs,
            scheduler=scheduler,
            overwrite=overwrite,
            progress=progress,
        )
    runs = pd.read_parquet(out / "runs.parquet")
    counts = ", ".join(f"{n} {name}" for name, n in results["outcome"].value_counts().items())
    print(f"{len(runs)} runs took {runs['cpu_s'].sum():.0f} CPU seconds. {counts}".strip())
    print(f"Results are in {out / 'results.parquet'}")
    if len(errors := runs["error"].dropna()):
        raise RunError(
            f"{len(errors)} runs failed; runs.parquet has the errors, and the same command tries "
            f"them again. The first: {errors.iloc[0]}"
        )
    if violations := results["violation"].eq(True).sum():
        raise RunError(f"{violations} verdicts are violations: see the column `violation`.")


def reproduce(
    paper: Annotated[str, typer.Argument(help="bfcv, vguard, clgm, rtap or all.")],
    out: OutOption,
    quick: Annotated[bool, typer.Option("--quick", help="Fewer runs, for a first look.")] = False,
    map_source: MapOption = None,
    jobs: JobsOption = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Make a paper's figures, and print published beside measured."""
    from bridge.studies import reproduction

    comparison = reproduction.reproduce(
        paper,
        out=out,
        quick=quick,
        map=map_source,
        jobs=jobs,
        overwrite=overwrite,
        progress_bar=progress_bar,
    )
    print(_as_text(comparison))
    print(f"Figures and comparison.parquet are in {out}")


def _as_text(comparison: "pd.DataFrame") -> str:
    width = max(map(len, comparison["setting"]))

    def line(setting: str, published: str, measured: str, interval: str, rest: str) -> str:
        return f"  {setting:{width}} {published:>10} {measured:>10}  {interval:22} {rest}".rstrip()

    lines = [line("", "published", "measured", "95% interval", " runs  verdict")]
    for (paper, item, metric), rows in comparison.groupby(["paper", "item", "metric"], sort=False):
        lines.append(f"{paper}, {item}: {metric}")
        for row in rows.to_dict("records"):
            interval = (
                ""
                if math.isnan(row["ci_low"])
                else f"{_shown(row['ci_low'])} to {_shown(row['ci_high'])}"
            )
            remarks = ", ".join(
                filter(None, (row["verdict"], row["fitted"] and "fitted", row["note"]))
            )
            published = _SIGNS.get(row["rule"], "") + _shown(row["published"])
            rest = f"{row['runs']:5}  {remarks}"
            lines.append(line(row["setting"], published, _shown(row["measured"]), interval, rest))
    return "\n".join(lines)


def _shown(value: float) -> str:
    if math.isnan(value):
        return "-"
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
