"""v2x new and v2x agent."""

import os
from pathlib import Path
from typing import Annotated

import typer

from bridge.cli.run_command import AllowNetworkOption
from bridge.errors import InputError, RunError


def new(
    name: Annotated[str, typer.Argument(help="In lower case, such as my_protocol.")],
) -> None:
    """Start a protocol of your own, in a new folder."""
    from bridge.starter.creating import create

    files = create(name, Path())
    print(f"Made {name}/ with {', '.join(files)}. Try:\n")
    print(f"    cd {name}\n    v2x run scenario.toml")


def agent(
    protocol: Annotated[str, typer.Argument(help="An installed name, or a .py file.")],
    connect: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="That of `run --listen`. Not needed under --peer."),
    ] = None,
    honest_only: Annotated[
        bool, typer.Option("--honest-only", help="Leave the attackers in the simulator.")
    ] = False,
    timeout_s: Annotated[
        float, typer.Option(metavar="S", help="Seconds to wait for the simulator to appear.")
    ] = 60.0,
    allow_network: AllowNetworkOption = False,
) -> None:
    """Run a protocol's agents here, for a run in another process."""
    from bridge.lockstep.address import check_address, check_timeout
    from bridge.lockstep.serving import serve
    from bridge.lockstep.wire import ADDRESS_VARIABLE
    from bridge.scenario.registry import find_protocol

    given = connect or os.environ.get(ADDRESS_VARIABLE)
    if not given:
        raise InputError(
            f'Say where the run is, with --connect, or let it start this: v2x run SCENARIO --peer "'
            f'v2x agent {protocol}"'
        )
    address = check_address(given, "--connect", allow_network)
    timeout_s = check_timeout(timeout_s, "--timeout-s")
    if error := serve(find_protocol(protocol), address, timeout_s, honest_only):
        # A simulator that started us prints the same words on the same terminal.
        raise RunError(f"The run has failed: {error}") if connect else typer.Exit(1)
