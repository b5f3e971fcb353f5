"""What the engine asks of a radio model.

Time is cut into windows in which every node moves in a straight line. A node is a *slot*: a row
in a window's arrays. The number of slots only grows, and a slot whose node has left stays off for
at least one whole window before another node gets it.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from bridge.clock import NEVER, SECOND

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

BROADCAST = -1
LINK_BIN_M = 50


@dataclass(frozen=True)
class Window:
    """Every slot during [start_ns, end_ns)."""

    start_ns: int
    end_ns: int
    xy_m: Floats  # (slots, 2) at start_ns; finite, but meaningless where `on` is false
    velocity_mps: Floats  # (slots, 2)
    on: Flags  # the slot holds a node whose radio works
    jammed: Flags  # it can send but receives nothing
    side: Ints  # of a partition: frames pass only between equal values
    wants_beacons: Flags  # report each beacon it receives to the sink

    def positions_m(self, time_ns: int) -> Floats:
        """Where every slot is at a time in this window."""
        return self.xy_m + self.velocity_mps * ((time_ns - self.start_ns) / SECOND)


@dataclass(frozen=True)
class BeaconBatch:
    """The beacons made in one window, ordered by slot and then by time.

    Beacon `i` has the run-wide number `first + i`.
    """

    first: int
    sender: Ints
    time_ns: Ints


class Sink(Protocol):
    """Takes a radio's results. An arrival may lie in the future, never before the last event."""

    def deliver(self, ticket: int, receivers: Ints, arrival_ns: Ints) -> None:
        """These slots receive a whole message. Each slot is named at most once a ticket."""

    def finish(self, ticket: int, in_range: int) -> None:
        """The radio is done with a message, which `in_range` nodes could have received."""

    def deliver_beacons(self, numbers: Ints, receivers: Ints, arrival_ns: Ints) -> None:
        """Receptions of beacons by slots that want them."""


class Radio(ABC):
    """A model of the channel."""

    next_event_ns: int = NEVER
    """The engine calls `advance` before it passes this time."""

    @abstractmethod
    def begin(self, window: Window, beacons: BeaconBatch) -> None:
        """Start the next window. Everything before its start has been advanced through."""

    @abstractmethod
    def send(
        self, now_ns: int, ticket: int, sender: int, receiver: int, size_bytes: int, priority: int
    ) -> None:
        """Transmit to one slot or to BROADCAST. Priority runs from 0 (background) to 3 (voice)."""

    def advance(self, until_ns: int) -> None:  # noqa: B027
        """Simulate events up to and including `until_ns`, but return at the first delivery.

        An agent may answer a delivery at once, so the channel must not run past it.
        """

    @abstractmethod
    def heard(self, receiver: int, since_ns: int, now_ns: int) -> tuple[Ints, Ints]:
        """The numbers and arrival times of the beacons a slot received in [since_ns, now_ns].

        `since_ns` is no further back than the memory that the radio was built with. Beacons for
        an earlier holder of the slot may be among them.
        """

    @abstractmethod
    def links(self) -> dict[str, Ints]:
        """Counts so far for each distance bin: `attempts`, `delivered`, and `lost_<cause>`."""

    def node_statistics(self, slot: int) -> dict[str, float]:
        """Channel figures for the slot's present node, asked for as it leaves or the run ends."""
        return {}
