"""The map under the replay, if it can still be found."""

from typing import Any

import msgspec
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from bridge.errors import InputError, RunError
from bridge.maps.loading import load_map
from bridge.maps.road_map import RoadMap
from bridge.maps.settings import Box, MapSettings
from bridge.reporting.manifests import RunManifest
from bridge.reporting.packing import Numbering, steps

MAX_POINTS = 250_000  # of streets, and again of buildings
_MARGIN_M = 1500.0
_SIMPLIFIED_M = 0.15
_ON_A_STREET_M = 15.0


def find_map(
    manifest: RunManifest, source: str | None, positions: pd.DataFrame, notes: list[str]
) -> RoadMap | None:
    """The run's map, from `source` or from where it was. Another map is never passed off as it."""
    if manifest.map is None:
        if source is not None:
            raise InputError("--map says where a run's map is now, and this run had none.")
        return None
    name, keys = manifest.map.name, manifest.scenario.map
    try:
        given = {} if source is None else {"source": source}
        road_map = load_map(msgspec.convert(keys | given, MapSettings))
        if road_map.digest == manifest.map.hash:
            return road_map
        if not _lie_on(road_map, positions):
            raise InputError(
                f"{source or keys.get('source')}: the run's vehicles are off its streets."
            )
    except (InputError, RunError, OSError, ValueError, msgspec.ValidationError) as error:
        if source is not None:
            raise InputError(f"--map: {error}") from None
        notes.append(
            f"The map {name} is not here, or has changed, so the grey lines only show where "
            f"vehicles drove. The option --map FILE takes it from another place. ({error})"
        )
        return None
    notes.append(
        f"The map {name} is not byte for byte the one that the run used. The vehicles keep to its "
        "streets, but buildings and names may differ."
    )
    return road_map


def pack_map(road_map: RoadMap, around_m: Box, notes: list[str]) -> dict[str, Any]:
    """The streets and buildings near the vehicles; of a huge map, the most central ones."""
    area = shapely.box(*around_m).buffer(_MARGIN_M, join_style="mitre")
    roads = list(road_map.roads.values())
    lines = shapely.simplify(_centre_lines(road_map), _SIMPLIFIED_M)
    near = _central(lines, area, "streets", notes)
    buildings = shapely.orient_polygons(shapely.simplify(road_map.buildings, _SIMPLIFIED_M))
    rings = shapely.get_rings(buildings[_central(buildings, area, "buildings", notes)])
    names = Numbering()
    return {
        "streets": _packed(lines[near]),
        "lanes": [roads[number].lanes for number in near],
        "name": names.all(roads[number].name for number in near),
        "names": names.names(),
        "buildings": _packed(rings),
    }


def _centre_lines(road_map: RoadMap) -> NDArray[np.object_]:
    """Roads stop short of their junctions; going on to the middle closes the gaps."""
    places = {name: [(at.x_m, at.y_m)] for name, at in road_map.junctions.items()}
    lines = [
        shapely.LineString(
            [*places.get(road.from_junction, ()), *road.shape_m, *places.get(road.to_junction, ())]
        )
        for road in road_map.roads.values()
    ]
    return np.array(lines, object)


def _lie_on(road_map: RoadMap, positions: pd.DataFrame) -> bool:
    spread = positions[["x_m", "y_m"]].to_numpy()[:: len(positions) // 2000 + 1]
    tree = shapely.STRtree(_centre_lines(road_map))
    near, _ = tree.query(shapely.points(spread), "dwithin", _ON_A_STREET_M)
    return len(spread) > 0 and len(set(near)) >= 0.98 * len(spread)


def _central(
    shapes: NDArray[np.object_], area: shapely.Polygon, what: str, notes: list[str]
) -> NDArray[np.intp]:
    inside = np.flatnonzero(shapely.intersects(shapes, area))
    by_distance = inside[np.argsort(shapely.distance(shapes[inside], area.centroid), kind="stable")]
    fitting = by_distance[np.cumsum(shapely.get_num_coordinates(shapes[by_distance])) <= MAX_POINTS]
    if len(fitting) < len(inside):
        notes.append(f"The map has the {len(fitting):,} most central of {len(inside):,} {what}.")
    return np.sort(fitting)


def _packed(lines: NDArray[np.object_]) -> dict[str, list[int]]:
    x_m, y_m = shapely.get_coordinates(lines).T
    lengths = shapely.get_num_coordinates(lines).tolist()
    return {"lengths": lengths, "x": steps(x_m, 10), "y": steps(y_m, 10)}
