"""The anchor's eyes.

Two groups that cannot hear each other cannot keep apart by radio, and a compromised agent decides
what its anchor hears. So each anchor shows the tag of the batch that it is bound to on a lamp, and
looks at the others' lamps before it binds itself.
"""

from collections.abc import Collection
from typing import NamedTuple

from protocols.clgm.membership import LANE_DEPTH
from protocols.clgm.road import Car, Road


class Sighted(NamedTuple):
    """A vehicle in one's own lane."""

    distance_m: float
    speed_mps: float
    lamp: bytes


class Lookout:
    """It sees its own lane, and the rest as far as `sensors.range_m` and buildings allow."""

    def __init__(self, road: Road, car: Car, sight: bool) -> None:
        self._road = road
        self._car = car
        self._sight = sight

    def lane(self) -> list[Sighted]:
        """The vehicles ahead that have yet to enter the junction, and last this one."""
        road, own = self._road, self._car
        ahead = [c for c in road.queues[own.lane] if 0 < c.distance_m < own.distance_m]
        return [Sighted(road.distance_m(c), c.speed_mps, road.lamp(c)) for c in (*ahead, own)]

    def rivals(self, known: Collection[bytes]) -> list[bytes]:
        """The tags on the lamps in sight, its own included, other than the known ones."""
        return list(dict.fromkeys(car.lamp for car in self._lit(known) if self._sees(car)))

    def is_blind_to_rivals(self, known: Collection[bytes]) -> bool:
        """For the referee: whether such lamps are lit, and all out of sight."""
        lit = self._lit(known)
        return bool(lit) and not any(map(self._sees, lit))

    def census(self, closed_ns: int, unless_lit: Collection[bytes]) -> int:
        """How many vehicles in sight were in or past the batch zone, up to four a lane."""
        road, count = self._road, 0
        for queue in road.queues:
            present = [
                car
                for car in queue
                if road.lamp(car) not in unless_lit
                and 0 < road.distance_m(car, closed_ns) <= road.junction.zones.batch_m
            ]
            count += sum(map(self._sees, present[:LANE_DEPTH]))
        return count

    def has_clear_view(self) -> bool:
        """Whether every approach can be seen from its hold line to the start of the batch zone."""
        road, zones = self._road, self._road.junction.zones
        return not self._sight or all(
            road.can_see(self._car, lane, distance_m)
            for lane in range(len(road.queues))
            if lane != self._car.lane
            for distance_m in (zones.batch_m, zones.exit_m, zones.braking_m, zones.hold_m)
        )

    def _lit(self, known: Collection[bytes]) -> list[Car]:
        road = self._road
        return [car for car in road.cars.values() if (tag := road.lamp(car)) and tag not in known]

    def _sees(self, car: Car) -> bool:
        own = self._car
        if car is own or not self._sight:
            return car is own
        return car.lane == own.lane or self._road.can_see(own, car.lane, car.distance_m)
