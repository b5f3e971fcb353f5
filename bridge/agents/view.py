"""How a protocol explains its runs in a report."""

from dataclasses import dataclass


@dataclass(frozen=True)
class View:
    """What the replay shows of a protocol."""
