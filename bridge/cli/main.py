"""The entry point. Commands import what they need themselves, so that --help is instant."""

import io
import signal
import sys
from types import FrameType

import typer

from bridge.cli import (
    info_commands,
    map_commands,
    plugins,
    protocol_commands,
    report_command,
    run_command,
    stress_command,
    study_commands,
)
from bridge.errors import InputError, RunError

app = typer.Typer(
    help="Simulate Byzantine-tolerant vehicle protocols on real streets.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(run_command.run)
app.command()(study_commands.sweep)
app.command()(study_commands.reproduce)
app.command()(report_command.report)
app.command()(stress_command.stress)
app.command()(protocol_commands.new)
app.command()(protocol_commands.agent)
app.add_typer(map_commands.app, name="map")
app.command("list")(info_commands.list_bundled)
app.command()(info_commands.doctor)
plugins.mount(app)


class Interrupted(BaseException):
    """Ctrl-C or a request to end. Typer would turn a KeyboardInterrupt into a silent exit."""


def main() -> None:
    """Exit with 0 when done, 1 when the work failed and 2 for bad input."""
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        # nohup ignores SIGHUP so that the run outlives the terminal.
        if number and not (name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN):
            signal.signal(number, _interrupt)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a street's name may be beyond the code page
    try:
        app(prog_name="v2x")
    except (InputError, RunError, OSError) as error:
        print(f"v2x: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except Interrupted:
        print("v2x: interrupted. What was written so far can be opened.", file=sys.stderr)
        sys.exit(1)


def _interrupt(_number: int, _frame: FrameType | None) -> None:
    raise Interrupted
