"""Lines of sight."""

import math
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from bridge.radio.base import Flags, Floats


class Sight:
    """A point is in sight when it is near enough and no building stands in between."""

    def __init__(self, buildings: NDArray[Any], range_m: float) -> None:
        self._buildings = buildings
        self._range_m = range_m
        # Vehicles that stand still ask the same again and again.
        self._is_clear = lru_cache(maxsize=4096)(self._trace)

    @cached_property
    def _tree(self) -> shapely.STRtree:
        return shapely.STRtree(self._buildings)

    def sees(self, eye_m: tuple[float, float], point_m: tuple[float, float]) -> bool:
        """Whether one point can be seen from the eye."""
        return math.dist(eye_m, point_m) <= self._range_m and self._is_clear(eye_m, point_m)

    def _trace(self, eye_m: tuple[float, float], point_m: tuple[float, float]) -> bool:
        line = shapely.linestrings((eye_m, point_m))
        return not len(self._tree.query(line, predicate="crosses"))

    def visible(self, eye_m: tuple[float, float], points_m: Floats) -> Flags:
        """Which of the points can be seen from the eye."""
        seen: Flags = np.hypot(*(points_m - eye_m).T) <= self._range_m
        near = np.flatnonzero(seen)
        if len(self._buildings) and len(near):
            ends = np.empty((len(near), 2, 2))
            ends[:, 0], ends[:, 1] = eye_m, points_m[near]
            # "crosses": a line wholly inside one building, as in a passage, is not blocked.
            blocked, _ = self._tree.query(shapely.linestrings(ends), predicate="crosses")
            seen[near[blocked]] = False
        return seen
