"""v2x report."""


def report() -> None:
    """Write one HTML page about a run, a sweep or a reproduction."""
