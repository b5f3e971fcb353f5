"""Gathering the roads and buildings of an OSM file, optionally of one box only."""

import math
from dataclasses import dataclass, field
from pathlib import Path

from bridge.errors import InputError
from bridge.maps.content import Kind, larger_than
from bridge.maps.osm_elements import (
    SYNTHETIC_GENERATOR,
    Header,
    Node,
    Position,
    Relation,
    Tags,
    Way,
)
from bridge.maps.osm_formats import read_elements
from bridge.maps.settings import Box, box_text, swapped

MAX_MEGABYTES = {Kind.OSM_XML: 250, Kind.OSM_JSON: 250, Kind.OSM_PBF: 15}
MAX_NODES = 2_000_000
CLIP_ADVICE = "Clip it with map.bbox (--bbox for `v2x map`)."
_MARGIN_DEGREES = 0.005  # so that buildings and roads across the edge of a box keep their nodes
_FIRST_UNNAMED_NODE = 1 << 50


@dataclass
class Extract:
    positions: dict[int, Position] = field(default_factory=dict)
    node_tags: dict[int, Tags] = field(default_factory=dict)
    ways: dict[int, Way] = field(default_factory=dict)
    relations: dict[int, Relation] = field(default_factory=dict)
    synthetic: bool = False
    bounds: Box | None = None  # as the file states them


def read_extract(path: Path, kind: Kind, box: Box | None) -> Extract:
    """Read a file in any order. With a box, memory grows with the box and not with the file."""
    if (box is None or kind is Kind.OSM_JSON) and larger_than(path, MAX_MEGABYTES[kind] * 10**6):
        advice = "Save it as XML or PBF. " if kind is Kind.OSM_JSON else ""
        raise InputError(
            f"{path}: larger than the limit of {MAX_MEGABYTES[kind]} MB, unpacked, "
            f"for a file that is read whole. {advice}{CLIP_ADVICE}"
        )
    collector = _Collector(path, box)
    collector.read(kind)
    while collector.out_of_order:  # at worst nodes, ways and relations take a reading each
        collector.read(kind)
    if box is not None:
        collector.check_overlap(box)
    return collector.extract


def contains(box: Box, position: Position) -> bool:
    return box[0] <= position[0] <= box[2] and box[1] <= position[1] <= box[3]


class _Collector:
    def __init__(self, path: Path, box: Box | None) -> None:
        self.path = path
        self.extract = Extract()
        self.window = box and _widened(box)
        self.seen = [math.inf, math.inf, -math.inf, -math.inf]
        self.skipped_a_way = self.skipped_a_relation = self.out_of_order = False
        self.unnamed: dict[Position, int] = {}

    def read(self, kind: Kind) -> None:
        self.skipped_a_way = self.skipped_a_relation = self.out_of_order = False
        for element in read_elements(self.path, kind):
            if isinstance(element, Node):
                self._node(element)
            elif isinstance(element, Way):
                self._way(element)
            elif isinstance(element, Header):
                self.extract.synthetic |= element.generator == SYNTHETIC_GENERATOR
                self.extract.bounds = self.extract.bounds or element.bounds
            else:
                self._relation(element)

    def check_overlap(self, box: Box) -> None:
        if any(contains(box, position) for position in self.extract.positions.values()):
            return
        west, south, east, north = self.seen
        if west > east:
            return  # no coordinates at all, which is reported as a lack of roads
        other = swapped(box)
        hint = ""
        if other[0] <= east and other[2] >= west and other[1] <= north and other[3] >= south:
            hint = f" Latitude and longitude look swapped: try {box_text(other)}."
        raise InputError(
            f"{self.path}: nothing lies inside bbox {box_text(box)}. The file covers "
            f"{box_text((west, south, east, north))} (west, south, east, north).{hint}"
        )

    def _node(self, node: Node) -> None:
        late = self.skipped_a_way and node.id not in self.extract.positions
        if not self._place(node.id, node.position):
            return
        self.out_of_order |= late
        # Overpass repeats nodes without their tags after `>; out skel`.
        if "highway" in node.tags:
            self.extract.node_tags[node.id] = node.tags

    def _place(self, node: int, position: Position) -> bool:
        lon, lat = position
        if not (abs(lon) <= 180 and abs(lat) <= 90):
            swap = abs(lon) <= 90 and abs(lat) <= 180
            cause = "Latitude and longitude look swapped" if swap else "OSM uses degrees"
            raise InputError(
                f"{self.path}: node {node} at latitude {lat}, longitude {lon} "
                f"is not on the globe. {cause}."
            )
        if self.window is not None:
            seen = self.seen
            if not (seen[0] <= lon <= seen[2] and seen[1] <= lat <= seen[3]):
                seen[:] = min(seen[0], lon), min(seen[1], lat), max(seen[2], lon), max(seen[3], lat)
            if not contains(self.window, position):
                return False
        # OSM's own precision, so that every format gives the same numbers.
        self.extract.positions[node] = round(lon * 1e7) / 1e7, round(lat * 1e7) / 1e7
        if len(self.extract.positions) > MAX_NODES:
            advice = "Choose a smaller bbox." if self.window else CLIP_ADVICE
            raise InputError(f"{self.path}: more than the limit of {MAX_NODES:,} nodes. {advice}")
        return True

    def _way(self, way: Way) -> None:
        if any(way.geometry):
            if len(way.nodes) != len(way.geometry):
                way.nodes = [self._name(position) for position in way.geometry]
            for node, position in zip(way.nodes, way.geometry, strict=True):
                if position is not None:
                    self._place(node, position)
        if self.window is not None and self.extract.positions.keys().isdisjoint(way.nodes):
            self.skipped_a_way = True
            return
        earlier = self.extract.ways.get(way.id)
        if earlier is None:
            self.out_of_order |= self.skipped_a_relation
            self.extract.ways[way.id] = Way(way.id, way.nodes, way.tags)
        else:
            earlier.nodes, earlier.tags = way.nodes or earlier.nodes, way.tags or earlier.tags

    def _name(self, position: Position | None) -> int:
        """An id for a point that came without one. Equal points are one node."""
        if position is None or (self.window is not None and not contains(self.window, position)):
            if position is not None:
                self._place(0, position)  # only to learn what the file covers
            return _FIRST_UNNAMED_NODE - 1
        return self.unnamed.setdefault(position, _FIRST_UNNAMED_NODE + len(self.unnamed))

    def _relation(self, relation: Relation) -> None:
        kind = relation.tags.get("type", "")
        if not (kind == "restriction" or (kind == "multipolygon" and "building" in relation.tags)):
            return
        ways = [member for member in relation.members if member.kind == "way"]
        for member in ways:
            if member.geometry and member.ref not in self.extract.ways and kind == "multipolygon":
                self._way(Way(member.ref, [], {}, member.geometry))
        if self.window is None or any(member.ref in self.extract.ways for member in ways):
            self.extract.relations[relation.id] = relation
        else:
            self.skipped_a_relation = True


def _widened(box: Box) -> Box:
    west, south, east, north = box
    across = _MARGIN_DEGREES / max(math.cos(math.radians(south)), 0.1)
    return west - across, south - _MARGIN_DEGREES, east + across, north + _MARGIN_DEGREES
