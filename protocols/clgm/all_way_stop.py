"""A baseline: everybody stops at the line, and they go in the order in which they stopped."""

from protocols.clgm import motion
from protocols.clgm.road import Car, Road

_LINE_M = 1.0  # before the junction's edge, as in SUMO


class AllWayStop:
    """Vehicles whose movements do not conflict go together."""

    def __init__(self, road: Road) -> None:
        self._road = road
        self._stopped: list[Car] = []  # waiting or crossing, in the order of stopping

    def speed(self, car: Car) -> float | None:
        """A car's speed for the next step; None once it is its turn."""
        road, gap_m = self._road, car.distance_m - _LINE_M
        if car not in self._stopped and gap_m < 0.5 and car.speed_mps < motion.STANDING_MPS:
            self._stopped = [*(c for c in self._stopped if c.id in road.cars), car]
        if car in self._stopped and not any(
            other.id in road.cars
            and other.lane != car.lane
            and road.junction.separation_s[other.movement][car.movement] is not None
            for other in self._stopped[: self._stopped.index(car)]
        ):
            return None
        return min(road.junction.speed_mps, motion.stopping_speed(gap_m, road.step_s))
