"""BFCV in the replay of a report."""

from bridge import Run, View


def view(run: Run) -> View:
    """What the replay shows."""
    return View()
