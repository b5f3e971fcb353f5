"""The junction as every vehicle's map has it: lanes, zones, movements and their conflicts.

A distance is that of a front bumper to the junction's edge, and is negative beyond it.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from protocols.clgm.motion import ACCEL_MPS2, BRAKE_MPS2, LENGTH_M, MAX_STEP_S
from protocols.clgm.settings import ClgmSettings

TOP_SPEED_MPS = 50 / 3.6
_TOUCHING_M = 2.7  # two half widths, and what a straight body cuts off a tight curve
_SAMPLE_M = 0.25

Mark = tuple[float, float, float]
"""x, y, and the metres driven along the line. SUMO's lengths are not quite those of its shapes."""


class Zones(NamedTuple):
    """The distance at which each zone begins, in the order in which a vehicle meets them."""

    extended_m: float
    batch_m: float
    exit_m: float  # the batch exit marker, where the scheduling zone begins
    agreement_m: float
    braking_m: float
    hold_m: float  # vehicles wait here, so that all enter the junction at the same speed


def zones_for(settings: ClgmSettings, speed_mps: float, crossing_mps: float) -> Zones:
    """The zones, laid out backwards from the junction."""
    hold_m = crossing_mps**2 / (2 * ACCEL_MPS2) + 0.5
    braking_m = hold_m + speed_mps**2 / (2 * BRAKE_MPS2) + speed_mps * MAX_STEP_S
    agreement_m = braking_m + settings.agreement_zone_m
    exit_m = agreement_m + settings.scheduling_zone_m
    batch_m = exit_m + settings.batch_zone_m
    return Zones(
        batch_m + settings.extended_zone_m, batch_m, exit_m, agreement_m, braking_m, hold_m
    )


@dataclass(frozen=True)
class Lane:
    """An approach. Its marks run from the junction's edge back upstream."""

    marks: tuple[Mark, ...]
    entry_m: float  # where vehicles appear
    sumo_lanes: tuple[str, ...] = ()  # in driving order, without those inside junctions
    sumo_links: tuple[str, ...] = ()  # those inside the junctions on the way
    entry_position_m: float = 0.0  # on the first of them

    def point(self, distance_m: float) -> tuple[float, float]:
        """The place at a distance."""
        x_m, y_m = _resample(self.marks, np.array([distance_m]))[0]
        return float(x_m), float(y_m)

    def locate(self, x_m: float, y_m: float) -> tuple[float, float]:
        """How far a place is from the lane's middle, and the distance there."""
        best = math.inf, math.inf
        for (x0, y0, d0), (x1, y1, d1) in pairwise(self.marks):
            dx, dy = x1 - x0, y1 - y0
            part = min(1, max(0, ((x_m - x0) * dx + (y_m - y0) * dy) / (dx * dx + dy * dy or 1)))
            off_m = math.hypot(x0 + part * dx - x_m, y0 + part * dy - y_m)
            best = min(best, (off_m, d0 + part * (d1 - d0)))
        return best


@dataclass(frozen=True)
class Movement:
    """From one approach to one road out. It has a path for each lane that it may end on."""

    lane: int
    paths: tuple[tuple[Mark, ...], ...]  # each runs on for a car's length beyond the junction
    length_m: float
    sumo_exit: str = ""

    @property
    def clear_m(self) -> float:
        """The distance at which the rear bumper has left the junction."""
        return -self.length_m - LENGTH_M


@dataclass(frozen=True, eq=False)
class Junction:
    """Lanes are numbered clockwise from north."""

    name: str
    centre_m: tuple[float, float]
    lanes: Sequence[Lane]
    movements: Sequence[Movement]
    foes: Collection[tuple[int, int]]  # the movements that the map's right of way keeps apart
    speed_mps: float
    crossing_mps: float
    zones: Zones
    signal: str = ""

    @cached_property
    def separation_s(self) -> list[list[float | None]]:
        """The conflict matrix: how long after movement a enters may b, if they conflict at all."""
        count = range(len(self.movements))
        return [[self._separation_s(a, b) for b in count] for a in count]

    def crossing_s(self, movement: int) -> float:
        """How long the movement occupies the junction."""
        return -self.movements[movement].clear_m / self.crossing_mps

    def _separation_s(self, a: int, b: int) -> float | None:
        """All cross at one speed, so b must trail a by the most that any shared place needs."""
        leads_m = []
        for first, second in product(self.movements[a].paths, self.movements[b].paths):
            along = [np.arange(0, path[-1][2], _SAMPLE_M) for path in (first, second)]
            apart_m = _resample(first, along[0])[:, None] - _resample(second, along[1])
            touching = np.hypot(apart_m[..., 0], apart_m[..., 1]) < _TOUCHING_M
            if touching.any():
                leads_m.append(float(np.subtract.outer(*along)[touching].max()))
        if leads_m:
            return (max(leads_m) + LENGTH_M) / self.crossing_mps
        return self.crossing_s(a) if (a, b) in self.foes else None


def _resample(marks: Sequence[Mark], along_m: NDArray[np.floating]) -> NDArray[np.float64]:
    x_m, y_m, driven_m = np.array(marks).T
    return np.stack([np.interp(along_m, driven_m, x_m), np.interp(along_m, driven_m, y_m)], axis=1)


@lru_cache(maxsize=16)  # its conflict matrix costs as much as a short run
def ideal_junction(settings: ClgmSettings) -> Junction:
    """Four arms round the origin, for runs without a map."""
    edge_m, side_m, crossing_mps = 7.2, 1.6, 6.5
    zones = zones_for(settings, TOP_SPEED_MPS, crossing_mps)

    def place(arm: int, right_m: float, out_m: float) -> complex:
        return complex(right_m, out_m) * (-1j) ** arm

    def path(arm: int, to: int) -> tuple[Mark, ...]:
        start, end = place(arm, -side_m, edge_m), place(to, side_m, edge_m)
        turn = (to - arm) % 4
        bend = (start + end) / 2 if turn == 2 else place(arm, -side_m, (turn - 2) * side_m)
        t = np.linspace(0, 1, 9)
        curve = (1 - t) ** 2 * start + 2 * t * (1 - t) * bend + t**2 * end
        curve = np.append(curve, place(to, side_m, edge_m + LENGTH_M))
        driven_m = np.cumsum(np.abs(np.diff(curve, prepend=start)))
        return tuple(zip(curve.real.tolist(), curve.imag.tolist(), driven_m.tolist(), strict=True))

    lanes, movements = [], []
    for arm in range(4):
        ends = [(place(arm, -side_m, edge_m + d), d) for d in (0.0, 1e5)]
        lanes.append(Lane(tuple((p.real, p.imag, d) for p, d in ends), zones.extended_m))
        paths = [path(arm, to) for to in range(4) if to != arm]
        movements += [Movement(arm, (marks,), marks[-2][2]) for marks in paths]
    return Junction("ideal", (0, 0), lanes, movements, (), TOP_SPEED_MPS, crossing_mps, zones)
