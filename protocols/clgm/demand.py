"""Who arrives, when, and where they are going. It is the same under every kind of control."""

from random import Random
from typing import NamedTuple

from protocols.clgm.junction import Junction
from protocols.clgm.settings import ClgmSettings

_PLATOON_SPACING_M = 12.0  # four fit in the paper's batch zone of 50 m
_PLATOON_STAGGER_M = 10.0
_MIN_HEADWAY_S = 1.0


class Arrival(NamedTuple):
    """`time_s` is when the vehicle reaches the extended zone, unless a queue is in its way."""

    time_s: float
    vehicle: str
    movement: int


def arrivals(junction: Junction, settings: ClgmSettings, random: Random) -> list[Arrival]:
    """The platoon, dealt out over the lanes from the first, and then a Poisson flow."""
    lanes, speed_mps = range(len(junction.lanes)), junction.speed_mps
    outside_m = max(lane.entry_m - junction.zones.extended_m for lane in junction.lanes)
    lead_s = 0.5 + outside_m / speed_mps
    free_s = [lead_s + random.uniform(0, _PLATOON_STAGGER_M) / speed_mps for _ in lanes]
    planned: list[Arrival] = []

    def add(lane: int, time_s: float, headway_s: float) -> None:
        ways = [n for n, movement in enumerate(junction.movements) if movement.lane == lane]
        planned.append(Arrival(time_s, f"v{len(planned)}", random.choice(ways)))
        free_s[lane] = time_s + headway_s

    for number in range(settings.platoon):
        lane = number % len(lanes)
        add(lane, free_s[lane], _PLATOON_SPACING_M / speed_mps)
    time_s = max(free_s)
    end_s = time_s + settings.flow_duration_s
    rate_hz = settings.flow_per_h / 3600
    while rate_hz and (time_s := time_s + random.expovariate(rate_hz)) < end_s:
        lane = random.choice(lanes)
        add(lane, max(time_s, free_s[lane]), max(_MIN_HEADWAY_S, _PLATOON_SPACING_M / speed_mps))
    return planned
