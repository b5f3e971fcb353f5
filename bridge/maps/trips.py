"""Drawing trips that are known to be routable."""

import math
import random

import msgspec

_TRIES = 12


class End(msgspec.Struct, frozen=True, array_like=True):
    """A road where trips start or finish."""

    road: str
    x_m: float
    y_m: float


class TripGroup(msgspec.Struct, frozen=True):
    """Every destination can be reached from every origin. Weights are cumulative."""

    origins: list[End]
    origin_weights: list[float]
    destinations: list[End]
    destination_weights: list[float]
    shortest_m: float  # as the crow flies; preferred, not promised


class Trips(msgspec.Struct, frozen=True):
    """The trips of a map. A group is drawn first, then its origin, then a destination."""

    groups: list[TripGroup]
    group_weights: list[float]
    lane_km: float  # of the roads that these trips use
    through: bool  # do trips enter and leave at the fringe?

    def draw(self, rng: random.Random) -> tuple[str, str]:
        group = rng.choices(self.groups, cum_weights=self.group_weights)[0]
        origin = rng.choices(group.origins, cum_weights=group.origin_weights)[0]
        # Should every draw hit the origin itself, any other road will do.
        best = next((end for end in group.destinations if end.road != origin.road), origin)
        best_m = -1.0
        for end in rng.choices(group.destinations, cum_weights=group.destination_weights, k=_TRIES):
            distance_m = math.hypot(end.x_m - origin.x_m, end.y_m - origin.y_m)
            if end.road != origin.road and distance_m > best_m:
                best, best_m = end, distance_m
            if best_m >= group.shortest_m:
                break
        return origin.road, best.road
