"""Choosing the car roads of an extract and writing them as the plain OSM that netconvert likes."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from xml.sax.saxutils import quoteattr

from bridge.errors import InputError
from bridge.maps.extract import Extract, contains
from bridge.maps.osm_elements import Position, Tags, Way
from bridge.maps.road_tags import clean_road_tags, is_public_road, is_road, is_signal
from bridge.maps.settings import Box

_MAX_ID = 1 << 62


@dataclass
class Streets:
    """Roads whose nodes are all present, with positive ids."""

    positions: dict[int, Position] = field(default_factory=dict)
    signals: dict[int, Tags] = field(default_factory=dict)
    ways: list[Way] = field(default_factory=list)
    restrictions: list[tuple[int, int, int, str]] = field(default_factory=list)  # from, via, to
    notes: list[str] = field(default_factory=list)


def select_streets(extract: Extract, box: Box | None, path: Path) -> Streets:
    """The public roads, cut where nodes are missing and at the edge of the box."""
    for wanted in (is_public_road, is_road):
        ways = [way for _, way in sorted(extract.ways.items()) if wanted(way.tags)]
        streets = _Cutter(extract, ways, box).cut()
        if streets.ways:
            if wanted is is_road:
                streets.notes.append("There is no public road, so service roads are used.")
            return streets
    raise InputError(f"{path}: no car roads{' inside the bbox' if box else ''}. {_why(extract)}")


def _why(extract: Extract) -> str:
    ways = extract.ways.values()
    roads = [way for way in ways if is_road(way.tags)]
    if roads and not any(node in extract.positions for way in roads for node in way.nodes):
        return (
            f"Its {len(roads)} roads come without their nodes. "
            "In Overpass, end the query with `(._;>;); out;` or `out geom;`."
        )
    if roads:
        return "No road has two neighbouring nodes there."
    kinds = Counter(way.tags["highway"] for way in ways if "highway" in way.tags)
    if kinds:
        found = ", ".join(f"{count} highway={kind}" for kind, count in kinds.most_common(4))
        return f"It has only ways that everyday cars cannot use: {found}."
    return f"It has {len(extract.positions)} nodes and {len(ways)} ways, none with a highway tag."


class _Cutter:
    def __init__(self, extract: Extract, ways: list[Way], box: Box | None) -> None:
        self.extract, self.ways, self.box = extract, ways, box
        self.streets = Streets()
        # OSM ids are kept, so that a SUMO edge can be looked up on openstreetmap.org.
        usable = [node for way in ways for node in way.nodes if node < _MAX_ID]
        self.new_node_ids = itertools.count(max([0, *usable]) + 1)
        self.new_way_ids = itertools.count(max([0, *(w.id for w in ways if w.id < _MAX_ID)]) + 1)
        self.renamed: dict[int, int] = defaultdict(lambda: next(self.new_node_ids))
        self.pieces: dict[int, list[Way]] = defaultdict(list)

    def cut(self) -> Streets:
        for way in self.ways:
            for nodes in self._runs(way):
                keeps_id = 0 < way.id < _MAX_ID and not self.pieces[way.id]
                piece = Way(way.id if keeps_id else next(self.new_way_ids), nodes, way.tags)
                self.pieces[way.id].append(piece)
                self.streets.ways.append(piece)
        self._restrictions()
        known = self.extract.positions
        broken = sum(any(node not in known for node in way.nodes) for way in self.ways)
        if broken and self.box is None:
            self.streets.notes.append(f"Roads cut where the file lacks their nodes: {broken}.")
        return self.streets

    def _runs(self, way: Way) -> Iterator[list[int]]:
        """A gap is never bridged: that would lay a straight road where there is none."""
        nodes = [node for node, _ in itertools.groupby(way.nodes)]
        start = 0
        for usable, group in itertools.groupby(nodes, self._usable):
            end = start + len(list(group))
            if usable:
                before = self._edge_of_box(nodes[start], nodes[start - 1]) if start else []
                after = self._edge_of_box(nodes[end - 1], nodes[end]) if end < len(nodes) else []
                if len(before) + end - start + len(after) > 1:
                    yield before + [self._keep(node) for node in nodes[start:end]] + after
            start = end

    def _usable(self, node: int) -> bool:
        position = self.extract.positions.get(node)
        return position is not None and (self.box is None or contains(self.box, position))

    def _id(self, node: int) -> int:
        return node if 0 < node < _MAX_ID else self.renamed[node]

    def _keep(self, node: int) -> int:
        kept = self._id(node)
        self.streets.positions[kept] = self.extract.positions[node]
        if is_signal(self.extract.node_tags.get(node, {})):
            self.streets.signals[kept] = {"highway": "traffic_signals"}
        return kept

    def _edge_of_box(self, inside: int, outside: int) -> list[int]:
        """A new node where the road leaves the box, if that is known."""
        if self.box is None or outside not in self.extract.positions:
            return []
        near, far = self.extract.positions[inside], self.extract.positions[outside]
        share = min(
            (min(max(far[axis], self.box[axis]), self.box[axis + 2]) - near[axis])
            / (far[axis] - near[axis])
            for axis in (0, 1)
            if far[axis] != near[axis]
        )
        lon, lat = (round(a + share * (b - a), 7) for a, b in zip(near, far, strict=True))
        if (lon, lat) == near:
            return []
        node = next(self.new_node_ids)
        self.streets.positions[node] = lon, lat
        return [node]

    def _restrictions(self) -> None:
        for _, relation in sorted(self.extract.relations.items()):
            rule = relation.tags.get("restriction:motorcar") or relation.tags.get("restriction", "")
            roles = {(member.role, member.kind): member.ref for member in relation.members}
            is_known = rule.startswith(("no_", "only_")) and rule.isprintable()
            if not is_known or ("via", "node") not in roles:
                continue
            if "motorcar" in relation.tags.get("except", ""):
                continue
            via = self._id(roles["via", "node"])
            before, after = (
                [
                    piece.id
                    for piece in self.pieces[roles.get((role, "way"), 0)]
                    if via in piece.nodes
                ]
                for role in ("from", "to")
            )
            if before and after:
                self.streets.restrictions.append((before[0], via, after[0], rule))


def write_streets(streets: Streets, path: Path) -> None:
    """Nodes, then ways, then turn restrictions, each in the order of their ids."""
    with path.open("w", encoding="utf-8") as file:
        file.write('<?xml version="1.0" encoding="UTF-8"?>\n<osm version="0.6">\n')
        for node, (lon, lat) in sorted(streets.positions.items()):
            tags = _tags(streets.signals.get(node, {}))
            file.write(f'<node id="{node}" lat="{lat:.7f}" lon="{lon:.7f}">{tags}</node>\n')
        for way in sorted(streets.ways, key=lambda way: way.id):
            nodes = "".join(f'<nd ref="{node}"/>' for node in way.nodes)
            file.write(f'<way id="{way.id}">{nodes}{_tags(clean_road_tags(way.tags))}</way>\n')
        for number, (before, via, after, rule) in enumerate(streets.restrictions, 1):
            file.write(
                f'<relation id="{number}"><member type="way" ref="{before}" role="from"/>'
                f'<member type="node" ref="{via}" role="via"/>'
                f'<member type="way" ref="{after}" role="to"/>'
                f"{_tags({'type': 'restriction', 'restriction': rule})}</relation>\n"
            )
        file.write("</osm>\n")


def _tags(tags: Tags) -> str:
    return "".join(f'<tag k="{key}" v={quoteattr(value)}/>' for key, value in tags.items())
