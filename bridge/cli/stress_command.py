"""v2x stress"""

import re
from pathlib import Path
from typing import Annotated

import typer

from bridge.cli.progress import progress_bar
from bridge.cli.run_command import SetOption, new_folder


def stress(
    protocol: Annotated[str, typer.Argument(help="A name from `list`, or a .py file.")],
    seeds: Annotated[int, typer.Option(metavar="N", help="How many seeds to try.")] = 1000,
    first_seed: Annotated[int, typer.Option(metavar="N", help="Where to begin.")] = 1,
    assignments: SetOption = None,
    beyond_bound: Annotated[
        bool, typer.Option("--beyond-bound", help="Compromise more than the protocol tolerates.")
    ] = False,
    replay: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Play one stored case, and show its trace.")
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", help="Processes. Default: one a core.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The hunt's folder. Default: runs/stress-NAME-N."),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the hunt that is in DIR.")
    ] = False,
) -> None:
    """Hunt for violations under random faults and attacks. The first ends the hunt, with exit 1."""
    from bridge.hunt import hunting
    from bridge.scenario.loading import parse_assignment

    name = re.sub(r"[^\w-]", "-", Path(protocol).stem)
    if out is None and replay is None:
        out = new_folder(f"stress-{name}")
    with progress_bar(name) as progress:
        played = hunting.stress(
            protocol,
            seeds=seeds,
            first_seed=first_seed,
            settings=dict(map(parse_assignment, assignments or [])),
            beyond_bound=beyond_bound,
            replay=replay,
            jobs=jobs,
            out=out,
            overwrite=overwrite,
            progress=progress,
        )
    print(played.attrs["summary"])
    if played["fault"].notna().any():
        raise typer.Exit(1)
    if out:
        print(f"Results are in {out}")
