"""A progress bar on standard error."""

import contextlib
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
        tenths = 0

        def print_line(part: float) -> None:
            nonlocal tenths
            if int(part * 10) > tenths:
                tenths = int(part * 10)
                console.print(f"{label}: {tenths * 10}%", markup=False, highlight=False)

        yield print_line
        return
    text = TextColumn("{task.description}", markup=False)
    columns = (text, BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
    with Progress(*columns, console=console, transient=True) as bar:
        task = bar.add_task(label, total=None)
        yield lambda part: bar.update(task, total=1, completed=part)
