"""v2x stress."""


def stress() -> None:
    """Hunt for violations."""
