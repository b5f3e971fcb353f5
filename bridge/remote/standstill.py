"""A live node is no vehicle: it senses nothing and drives nowhere."""

from collections.abc import Iterable

import numpy as np

from bridge.agents.node import Driver
from bridge.agents.sensors import Beacons, Hazard, Pose, Sensors, Sighting
from bridge.clock import SECOND


class NoSensors(Sensors):
    """The senses of a node that is not on the road."""

    def pose(self, at_ns: int | None = None) -> Pose | None:
        return None

    def can_see(self, x_m: float, y_m: float, at_ns: int | None = None) -> bool:
        return False

    def vehicles(self, at_ns: int | None = None) -> list[Sighting]:
        return []

    def hazards(self, at_ns: int | None = None) -> list[Hazard]:
        return []

    def beacons(self, since_ns: int) -> Beacons:
        times, numbers = np.empty(0, np.int64), np.empty(0, np.float64)
        return Beacons(np.empty(0, np.object_), times, times, numbers, numbers, numbers, numbers)

    def neighbours(self, max_age_ns: int = SECOND) -> Beacons:
        return self.beacons(0)


class NoDriver(Driver):
    """Commands do nothing, as on any node that does not drive."""

    def slow_to(self, speed_mps: float) -> None:
        pass

    def resume(self) -> None:
        pass

    def avoid(self, roads: Iterable[str]) -> None:
        pass
