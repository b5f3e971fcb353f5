"""The walls of a map's buildings, filed in a grid so that a ray meets only those near it."""

import math
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from bridge.radio.base import Flags, Floats, Ints
from bridge.radio.jit import entry, inner

CELL_M = 20.0
MAX_CELLS_A_SIDE = 2000
# A wall this near a cell is filed in it too, so that rounding cannot hide a crossing.
MARGIN_M = 1e-3


class Grid(NamedTuple):
    """The walls of cell `c = row * columns + column` are `edges[starts[c]:starts[c + 1]]`."""

    edges: Floats  # x0, y0, x1, y1, with the building on the left
    starts: Ints
    west_m: float
    south_m: float
    cell_m: float
    columns: int
    rows: int


class Walls:
    """Line of sight among buildings, which are shapely polygons in metres."""

    def __init__(self, buildings: NDArray[Any]) -> None:
        self.grid = _file(_edges(buildings))

    def blocked(self, from_xy_m: Floats, to_xy_m: Floats) -> Flags:
        """Whether a wall stands between each pair of points. Both arrays are (n, 2)."""
        return self.loss_db(from_xy_m, to_xy_m, 1.0, 0.0, enough_db=1.0) > 0

    def loss_db(
        self,
        from_xy_m: Floats,
        to_xy_m: Floats,
        wall_db: float,
        indoor_db_per_m: float,
        enough_db: float = math.inf,
    ) -> Floats:
        """The loss between each pair of points. Counting stops once it reaches `enough_db`."""
        rays = np.ascontiguousarray(np.hstack([from_xy_m, to_xy_m]), dtype=np.float64)
        losses_db = np.zeros(len(rays))
        if len(self.grid.edges):
            rates = float(wall_db), float(indoor_db_per_m), float(enough_db)
            _trace_all(self.grid, rays, *rates, losses_db)
        return losses_db


def _edges(buildings: NDArray[Any]) -> Floats:
    polygons = shapely.orient_polygons(shapely.get_parts(np.asarray(buildings, dtype=object)))
    corners, ring = shapely.get_coordinates(shapely.get_rings(polygons), return_index=True)
    edges: Floats = np.hstack([corners[:-1], corners[1:]])[ring[:-1] == ring[1:]]
    return edges


def _file(edges: Floats) -> Grid:
    if not len(edges):
        return Grid(np.zeros((0, 4)), np.zeros(2, np.int64), 0.0, 0.0, CELL_M, 1, 1)
    low = np.minimum(edges[:, :2], edges[:, 2:]) - MARGIN_M
    high = np.maximum(edges[:, :2], edges[:, 2:]) + MARGIN_M
    origin = low.min(axis=0)
    cell_m = max(CELL_M, float((high - origin).max()) / MAX_CELLS_A_SIDE)
    first = ((low - origin) // cell_m).astype(np.int64)
    last = ((high - origin) // cell_m).astype(np.int64)
    columns, rows = (last.max(axis=0) + 1).tolist()

    # Each wall goes into every cell of its bounding box.
    span = last - first + 1
    copies = span.prod(axis=1)
    edge = np.repeat(np.arange(len(edges)), copies)
    up, across = np.divmod(np.arange(len(edge)) - (copies.cumsum() - copies)[edge], span[edge, 0])
    cell = (first[edge, 1] + up) * columns + first[edge, 0] + across
    order = np.argsort(cell, kind="stable")
    starts = np.searchsorted(cell[order], np.arange(columns * rows + 1)).astype(np.int64)
    west_m, south_m = origin.tolist()
    return Grid(edges[edge[order]], starts, west_m, south_m, cell_m, columns, rows)


@inner
def _axis(offset_m: float, step_m: float, size_m: float) -> tuple[float, float]:
    """The shares of a ray at which it enters and leaves [0, size_m] along one axis."""
    if step_m == 0:
        return (0.0, 1.0) if 0 <= offset_m < size_m else (1.0, 0.0)
    one, other = -offset_m / step_m, (size_m - offset_m) / step_m
    return min(one, other), max(one, other)


@inner
def trace(
    grid: Grid,
    ray: tuple[float, float, float, float],
    depth: int,
    wall_db: float,
    indoor_db_per_m: float,
    enough_db: float,
) -> tuple[float, int]:
    """Follow a ray that starts inside `depth` buildings: its loss, and its depth at the end."""
    x, y, dx, dy = ray[0], ray[1], ray[2] - ray[0], ray[3] - ray[1]
    east, north, cell_m, edges = x - grid.west_m, y - grid.south_m, grid.cell_m, grid.edges
    enter_x, leave_x = _axis(east, dx, grid.columns * cell_m)
    enter_y, leave_y = _axis(north, dy, grid.rows * cell_m)
    enter, end = max(0.0, enter_x, enter_y), min(1.0, leave_x, leave_y)
    column = min(max(int((east + enter * dx) / cell_m), 0), grid.columns - 1)
    row = min(max(int((north + enter * dy) / cell_m), 0), grid.rows - 1)
    indoor_db = indoor_db_per_m * math.sqrt(dx * dx + dy * dy)
    walls, indoors, loss_db = 0, 0.0, 0.0
    while enter < end and loss_db < enough_db:
        next_x = ((column + (dx > 0)) * cell_m - east) / dx if dx else math.inf
        next_y = ((row + (dy > 0)) * cell_m - north) / dy if dy else math.inf
        leave = max(enter, min(next_x, next_y, end))
        cell = row * grid.columns + column
        for edge in range(grid.starts[cell], grid.starts[cell + 1]):
            x0, y0 = edges[edge, 0] - x, edges[edge, 1] - y
            x1, y1 = edges[edge, 2] - x, edges[edge, 3] - y
            left0, left1 = dx * y0 - dy * x0, dx * y1 - dy * x1
            # A corner on the ray counts as right of it for both its walls, so it is met once.
            if (left0 > 0) != (left1 > 0):
                share = (x0 * y1 - y0 * x1) / (left1 - left0)
                if enter <= share < leave:
                    inward = 1 if left0 > 0 else -1
                    walls += 1
                    depth += inward
                    indoors -= inward * share
        loss_db = walls * wall_db + max(0.0, indoors + depth * leave) * indoor_db
        enter = leave
        if next_x < next_y:
            column += 1 if dx > 0 else -1
        else:
            row += 1 if dy > 0 else -1
        if not (0 <= column < grid.columns and 0 <= row < grid.rows):
            break
    return loss_db, depth


@inner
def depth_at(grid: Grid, x_m: float, y_m: float) -> int:
    """How many buildings a point is in: those that a ray from it leaves and does not enter."""
    ray = (x_m, y_m, grid.west_m - 1.0, y_m)
    return -trace(grid, ray, 0, 0.0, 0.0, math.inf)[1]


@entry
def _trace_all(
    grid: Grid,
    rays: Floats,
    wall_db: float,
    indoor_db_per_m: float,
    enough_db: float,
    losses_db: Floats,
) -> None:
    for i in range(len(rays)):
        ray = (rays[i, 0], rays[i, 1], rays[i, 2], rays[i, 3])
        depth = depth_at(grid, ray[0], ray[1]) if indoor_db_per_m else 0
        losses_db[i] = trace(grid, ray, depth, wall_db, indoor_db_per_m, enough_db)[0]
