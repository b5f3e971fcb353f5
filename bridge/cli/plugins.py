"""Commands that other packages add through the entry point group `v2x_bridge.commands`.

An entry point names a `typer.Typer`. It is loaded for every command, `--help` too, so its module
must import little.
"""

import sys
from importlib.metadata import entry_points

import typer

GROUP = "v2x_bridge.commands"


def mount(app: typer.Typer) -> None:
    """Add each installed group of commands. One that is broken leaves the others working."""
    for entry in sorted(entry_points(group=GROUP), key=lambda entry: entry.name):
        try:
            commands = entry.load()
            if not isinstance(commands, typer.Typer):
                raise TypeError(f"{entry.value} is not a typer.Typer")
        except Exception as error:
            print(f"v2x: the command {entry.name!r} cannot be loaded: {error}", file=sys.stderr)
        else:
            app.add_typer(commands, name=entry.name)
