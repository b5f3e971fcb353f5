"""v2x run"""

import sys
from itertools import count
from pathlib import Path
from typing import Annotated

import typer

from bridge.cli.progress import progress_bar
from bridge.errors import RunError

MapOption = Annotated[
    str | None,
    typer.Option(
        "--map",
        metavar="FILE",
        help="A bundled name, an OSM file, a .net.xml or a SUMO configuration.",
    ),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Set a scenario key. May be repeated."),
]
AllowNetworkOption = Annotated[
    bool,
    typer.Option(
        "--allow-network",
        help="Allow an address beyond this machine. Nothing is authenticated or encrypted.",
    ),
]


def new_folder(name: str) -> Path:
    """Where results go without --out."""
    return next(path for n in count(1) if not (path := Path("runs", f"{name}-{n}")).exists())


def run(
    scenario: Annotated[str, typer.Argument(help="A TOML file or a bundled name (see `list`).")],
    map_source: MapOption = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="The random seed.")] = None,
    assignments: SetOption = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The run's folder. Default: runs/NAME-N.")
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the run that is in DIR.")
    ] = False,
    gui: Annotated[bool, typer.Option("--gui", help="Watch in sumo-gui.")] = False,
    peer: Annotated[
        str | None, typer.Option(metavar="COMMAND", help="Start this program to run the agents.")
    ] = None,
    listen: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS", help="Wait for such a program at ipc://FILE or tcp://127.0.0.1:PORT."
        ),
    ] = None,
    peer_timeout_s: Annotated[
        float, typer.Option(metavar="S", help="Seconds for it to connect, and for each event.")
    ] = 60.0,
    allow_network: AllowNetworkOption = False,
) -> None:
    """Run one scenario and write its tables."""
    from bridge import running
    from bridge.scenario.loading import parse_assignment

    name = Path(scenario).stem
    folder = out or new_folder(name)
    if listen and not peer:
        print(f"{name}: the agents are to come from a peer at {listen}", file=sys.stderr)
    with progress_bar(name) as progress:
        result = running.run(
            scenario,
            map=map_source,
            seed=seed,
            settings=dict(map(parse_assignment, assignments or [])),
            out=folder,
            overwrite=overwrite,
            gui=gui,
            progress=progress,
            peer=peer,
            listen=listen,
            peer_timeout_s=peer_timeout_s,
            allow_network=allow_network,
        )
    print(result.summary)
    print(f"Results are in {folder}")
    if result.outcomes["violation"].any():
        raise RunError("The referee found a violation: see outcomes.parquet.")
