"""v2x new and v2x agent."""


def new() -> None:
    """Start a protocol of your own."""


def agent() -> None:
    """Run a protocol's agents in this process, for a simulation in another."""
