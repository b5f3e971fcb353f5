"""Building outlines: the things that block sight and radio at street level."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import accumulate
from pathlib import Path

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely import Polygon
from shapely.geometry.base import BaseGeometry

from bridge.maps.extract import Extract, contains
from bridge.maps.network import MAX_MAGNITUDE
from bridge.maps.osm_elements import Relation, Tags
from bridge.maps.projection import Projection
from bridge.maps.road_tags import is_tunnel, width_m
from bridge.maps.settings import Box
from bridge.maps.streets import Streets

_SMALLEST_M2 = 1.0
_HEADROOM_M = 3.0
_FEW_CORNERS = 100
_NEIGHBOURS_PER_WALL = 10  # in a plain outline a wall meets itself and two more
_OPEN_SIDED = {"roof", "carport", "canopy", "bridge", "gazebo"}


def osm_buildings(
    extract: Extract, box: Box | None, project: Projection
) -> tuple[list[Polygon], Counter[str]]:
    """The standing buildings, and how many outlines were dropped for each reason."""
    buildings: list[Polygon] = []
    dropped: Counter[str] = Counter()
    for tags, lines in _outlines(extract):
        places = [extract.positions.get(node) for line in lines for node in line]
        if box is not None and not any(place and contains(box, place) for place in places):
            continue
        if reason := _why_not_standing(tags):
            dropped[reason] += 1
        elif not all(places) or not all(lines):
            dropped["incomplete"] += 1
        elif parts := _area([project([extract.positions[n] for n in line]) for line in lines]):
            buildings += parts
        else:
            dropped["degenerate"] += 1
    return buildings, dropped


def _outlines(extract: Extract) -> Iterable[tuple[Tags, list[list[int]]]]:
    """The tags of each building and the node lists that bound it."""
    relations = [r for _, r in sorted(extract.relations.items()) if _is_building(r.tags)]
    covered = {way for relation in relations for way in _members(relation, ("outer", ""))}
    for _, way in sorted(extract.ways.items()):
        if _is_building(way.tags) and way.id not in covered:
            yield way.tags, [way.nodes]
    for relation in relations:
        members = _members(relation, ("outer", "inner", ""))
        yield relation.tags, [extract.ways[w].nodes if w in extract.ways else [] for w in members]


def _members(relation: Relation, roles: tuple[str, ...]) -> list[int]:
    return list(
        dict.fromkeys(m.ref for m in relation.members if m.kind == "way" and m.role in roles)
    )


def _is_building(tags: Tags) -> bool:
    return tags.get("building", "no") != "no"


def _why_not_standing(tags: Tags) -> str | None:
    storeys = _number(tags, "building:levels")
    rises = storeys > 0 or _number(tags, "height") > 0
    below = _number(tags, "layer") < 0 or (
        _number(tags, "level") < 0 and not re.search(r"[;,]\s*[0-9]|[0-9]-[0-9]", tags["level"])
    )
    if (
        "underground" in (tags.get("location"), tags["building"], tags.get("parking"))
        or tags.get("underground") == "yes"
        or (below and not rises)
        or (tags.get("building:levels") == "0" and "building:levels:underground" in tags)
    ):
        return "underground"
    if (
        tags["building"] in _OPEN_SIDED
        or tags.get("location") in ("roof", "rooftop", "overhead")
        or _number(tags, "building:min_level") >= 1
        or _number(tags, "min_height") >= _HEADROOM_M
    ):
        return "roof or overhead"
    return None


def _number(tags: Tags, key: str) -> float:
    found = re.match(r"\s*-?[0-9]+(\.[0-9]+)?", tags.get(key, ""))
    return float(found[0]) if found else 0.0


def _area(lines: list[NDArray[np.float64]]) -> list[Polygon]:
    """What the lines enclose. Rings may come in pieces, in any order, and cross themselves."""
    if len(lines) == 1:
        return ring_polygons(lines[0]) if np.array_equal(lines[0][0], lines[0][-1]) else []
    if not _is_sane(lines):
        return []
    strokes = [shapely.LineString(line) for line in lines if len(line) > 1]
    return solid_parts(shapely.build_area(shapely.union_all(strokes)))


def ring_polygons(ring_m: NDArray[np.float64]) -> list[Polygon]:
    """The valid polygons inside one ring; none if it encloses next to nothing."""
    if len(ring_m) < 3 or not _is_sane([ring_m]):
        return []
    return solid_parts(Polygon(np.vstack([ring_m, ring_m[:1]])))


def _is_sane(lines: list[NDArray[np.float64]]) -> bool:
    """Not beyond the projection, and no scribble: mending one takes time for every crossing."""
    if not all((np.abs(line) <= MAX_MAGNITUDE).all() for line in lines):
        return False
    if sum(map(len, lines)) <= _FEW_CORNERS:
        return True
    ends = np.concatenate([np.stack([line[:-1], line[1:]], axis=1) for line in lines])
    walls = np.asarray(shapely.linestrings(ends))
    tree, allowed = shapely.STRtree(walls), _NEIGHBOURS_PER_WALL * len(walls)
    counts = (tree.query(wall, predicate="intersects").size for wall in walls)
    return all(total <= allowed for total in accumulate(counts))


def solid_parts(shape: BaseGeometry) -> list[Polygon]:
    """The polygons of a shape, made valid, on a centimetre grid and without slivers."""
    if not shape.is_valid:
        shape = shapely.make_valid(shape, method="structure", keep_collapsed=False)
    parts = shapely.get_parts(shapely.normalize(shapely.set_precision(shape, 0.01)))
    return [part for part in parts if isinstance(part, Polygon) and part.area >= _SMALLEST_M2]


def open_passages(
    buildings: list[Polygon], streets: Streets, project: Projection
) -> tuple[list[Polygon], int]:
    """Cut the carriageway out of each building that a street runs through or over; count those.

    Otherwise a vehicle in an archway or on a viaduct would be walled off from the next one.
    """
    ways = [way for way in streets.ways if not is_tunnel(way.tags)]
    lines = [shapely.LineString(project([streets.positions[n] for n in w.nodes])) for w in ways]
    tree = shapely.STRtree(lines)
    result: list[Polygon] = []
    opened = 0
    for building in buildings:
        crossing = sorted(tree.query(building, predicate="intersects"))
        if not crossing:
            result.append(building)
            continue
        passages = [lines[i].buffer(width_m(ways[i].tags) / 2, quad_segs=2) for i in crossing]
        result += solid_parts(building.difference(shapely.union_all(passages)))
        opened += 1
    return result, opened


def dropped_note(dropped: Counter[str]) -> list[str]:
    counts = ", ".join(f"{count} {reason}" for reason, count in sorted(dropped.items()))
    return [f"Building outlines dropped: {counts}."] if dropped else []


def write_polygons(buildings: list[Polygon], path: Path) -> None:
    """Outlines for sumo-gui, which cannot show courtyards."""
    with path.open("w", encoding="utf-8") as file:
        file.write("<additional>\n")
        for number, building in enumerate(buildings):
            shape = " ".join(f"{x:.2f},{y:.2f}" for x, y in building.exterior.coords)
            file.write(
                f'<poly id="building.{number}" type="building" color="217,208,201" fill="1" '
                f'layer="-1" shape="{shape}"/>\n'
            )
        file.write("</additional>\n")
