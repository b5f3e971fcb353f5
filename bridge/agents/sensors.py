"""What a node can find out about its surroundings.

Positions are metres on the map, of a vehicle's front bumper. Headings are degrees clockwise from
north.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bridge.clock import SECOND


class Pose(NamedTuple):
    """Where a node is and how it moves."""

    x_m: float
    y_m: float
    speed_mps: float
    heading_deg: float


class Sighting(NamedTuple):
    """A vehicle as a camera sees it. Its radio identity does not show."""

    pose: Pose
    colour: str
    body: str
    length_m: float


class Hazard(NamedTuple):
    """Something on the road, such as a collision. `road` is empty without a map."""

    kind: str
    x_m: float
    y_m: float
    road: str


class Beacon(NamedTuple):
    """One received position report."""

    sender: str
    sent_ns: int
    received_ns: int
    x_m: float
    y_m: float
    speed_mps: float
    heading_deg: float


@dataclass(frozen=True)
class Beacons:
    """Received position reports, as one array a field. Iterating gives each as a `Beacon`."""

    sender: NDArray[np.object_]
    sent_ns: NDArray[np.int64]
    received_ns: NDArray[np.int64]
    x_m: NDArray[np.float64]
    y_m: NDArray[np.float64]
    speed_mps: NDArray[np.float64]
    heading_deg: NDArray[np.float64]

    def __len__(self) -> int:
        return len(self.sender)

    def __iter__(self) -> Iterator[Beacon]:
        return map(Beacon, *(getattr(self, field).tolist() for field in Beacon._fields))


class Sensors(ABC):
    """A node's own senses. They remember the last `sensors.memory_s` seconds.

    `at_ns` is a time in that memory; it defaults to now. Sight ends at `sensors.range_m` and at
    the first building.
    """

    @abstractmethod
    def pose(self, at_ns: int | None = None) -> Pose | None:
        """The node's own pose; None when it was not on the road then."""

    @abstractmethod
    def can_see(self, x_m: float, y_m: float, at_ns: int | None = None) -> bool:
        """Whether a point was in sight."""

    @abstractmethod
    def vehicles(self, at_ns: int | None = None) -> list[Sighting]:
        """The vehicles in sight, the node's own among them."""

    @abstractmethod
    def hazards(self, at_ns: int | None = None) -> list[Hazard]:
        """The hazards in sight, less those that this node fails to recognise."""

    @abstractmethod
    def beacons(self, since_ns: int) -> Beacons:
        """Every beacon received since a time, in the order of arrival."""

    @abstractmethod
    def neighbours(self, max_age_ns: int = SECOND) -> Beacons:
        """The neighbour table: the newest beacon of each node heard within `max_age_ns`."""
