"""Judging a run."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, NamedTuple


class Event(NamedTuple):
    """A line of the log. `staged` tells the world's own lines from those of agents."""

    time_ns: int
    node: str
    name: str
    details: Mapping[str, Any]
    staged: bool


@dataclass(frozen=True)
class Verdict:
    """A row of the outcomes table. Each measure becomes a column; use NaN for a missing number."""

    outcome: str
    measures: Mapping[str, float | int | bool | str] = field(default_factory=dict)
    _: KW_ONLY
    violation: bool = False
    """The protocol broke a promise while its assumptions held. The command then exits with 1."""
    excused: bool = False
    """It broke a promise beyond its assumptions. `v2x stress --beyond-bound` looks for this."""


class Referee:
    """Decides what happened, from the log and the ground truth, with none of the agents' code."""

    def observe(self, event: Event) -> None:
        """Called for each event as it is logged."""

    def made_progress(self, healed_ns: int) -> bool | None:
        """For `v2x stress`: whether the protocol has done its job, the network being sound since
        then. It is asked after each step until it says yes. None: no progress is owed."""
        return None

    def verdicts(self) -> list[Verdict]:
        """Called once, when the run is over."""
        return []
