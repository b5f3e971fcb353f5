"""A progress bar on standard error."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the part that is done. A log gets a line for each tenth."""
    from rich.console import Console
    from rich.progress import (
        BarColumn,
        Progress,
        TaskProgressColumn,
        TextColumn,
        TimeRemainingColumn,
    )

    console = Console(stderr=True)
    if not console.is_terminal:
        yield _Lines(label).show
        return
    text = TextColumn("{task.description}", markup=False)
    columns = (text, BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
    with Progress(*columns, console=console, transient=True) as bar:
        task = bar.add_task(label, total=None)
        yield lambda part: bar.update(task, total=1, completed=part)


class _Lines:
    def __init__(self, label: str) -> None:
        self._label = label
        self._tenths = 0
        self._first: tuple[float, float] | None = None  # resumed work does not start at nothing

    def show(self, part: float) -> None:
        first_s, first_part = self._first = self._first or (time.monotonic(), part)
        if int(part * 10) > self._tenths:
            self._tenths = int(part * 10)
            line = f"{self._label}: {self._tenths * 10}%"
            if first_part < part < 1:
                left_s = (time.monotonic() - first_s) * (1 - part) / (part - first_part)
                line += f", about {left_s:.0f} s left"
            print(line, file=sys.stderr)
