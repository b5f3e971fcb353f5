"""v2x report"""

from pathlib import Path
from typing import Annotated

import typer


def report(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The folder of a run, a sweep or a reproduction.")
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The page. Default: DIR/report.html.")
    ] = None,
    map_source: Annotated[
        str | None, typer.Option("--map", metavar="FILE", help="Where the run's map is now.")
    ] = None,
    span_s: Annotated[
        tuple[float, float] | None,
        typer.Option("--span-s", metavar="FROM TO", help="Replay only this time, in seconds."),
    ] = None,
) -> None:
    """Write one HTML page about a run, a sweep or a reproduction."""
    from bridge.reporting import reports

    print(f"The report is {reports.report(folder, out=out, map=map_source, span_s=span_s)}")
