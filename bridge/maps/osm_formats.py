"""Readers for OSM XML, Overpass JSON and PBF. Each yields the same objects, in file order."""

import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

import msgspec

from bridge.errors import InputError
from bridge.maps.content import Attributes, Kind, byte_chunks, text_chunks, xml_events
from bridge.maps.osm_elements import Element, Header, Member, Node, Position, Relation, Tags, Way
from bridge.maps.pbf_strings import check_strings

MAX_JSON_VALUES = 25_000_000


def read_elements(path: Path, kind: Kind) -> Iterator[Element]:
    """The live objects of an OSM file."""
    readers = {Kind.OSM_XML: _read_xml, Kind.OSM_JSON: _read_json, Kind.OSM_PBF: _read_pbf}
    return readers[kind](path)


def _check_remark(path: Path, remark: str) -> None:
    """Overpass reports a time-out or lack of memory in a remark of an otherwise valid reply."""
    if re.search(r"\berror\b", remark, re.IGNORECASE):
        raise InputError(
            f"{path}: the download is incomplete; the server wrote {remark.strip()[:200]!r}. "
            "Fetch it again, or a smaller area."
        )


def _read_xml(path: Path) -> Iterator[Element]:
    current: Node | Way | Relation | None = None
    for depth, tag, attributes, line in xml_events(path, text_of=("remark", "error")):
        try:
            if depth > 1:
                if current is not None:
                    _add_child(current, tag, attributes)
            elif depth == 1:
                if current is not None:
                    yield current
                current = _begin(tag, attributes)
                if tag == "bounds":
                    yield _bounds(attributes)
            else:
                yield Header(attributes.get("generator", ""))
        except KeyError as error:
            hint = " Overpass gives coordinates with `out body`." if tag == "node" else ""
            raise InputError(f"{path}, line {line}: <{tag}> has no {error}.{hint}") from None
        except ValueError as error:
            raise InputError(f"{path}, line {line}: <{tag}> has a bad number ({error}).") from None
        if "" in attributes:
            _check_remark(path, attributes[""] if tag == "remark" else f"error: {attributes['']}")
    if current is not None:
        yield current


def _bounds(attributes: Attributes) -> Header:
    try:
        west, south, east, north = (
            float(attributes[key]) for key in ("minlon", "minlat", "maxlon", "maxlat")
        )
    except (KeyError, ValueError):
        return Header()  # the map does not depend on them
    return Header(bounds=(west, south, east, north))


def _begin(tag: str, attributes: Attributes) -> Node | Way | Relation | None:
    if attributes.get("action") == "delete" or attributes.get("visible") == "false":
        return None
    if tag == "node":
        return Node(int(attributes["id"]), _position(attributes), {})
    if tag == "way":
        return Way(int(attributes["id"]), [], {})
    if tag == "relation":
        return Relation(int(attributes["id"]), [], {})
    return None


def _add_child(parent: Node | Way | Relation, tag: str, attributes: Attributes) -> None:
    if tag == "tag":
        parent.tags[attributes.get("k", "")] = attributes.get("v", "")
    elif tag == "nd":
        position = _position(attributes) if "lat" in attributes else None
        if isinstance(parent, Way):
            parent.geometry.append(position)
            if "ref" in attributes:
                parent.nodes.append(int(attributes["ref"]))
        elif isinstance(parent, Relation) and parent.members:
            parent.members[-1].geometry.append(position)
    elif tag == "member" and isinstance(parent, Relation):
        role = attributes.get("role", "")
        parent.members.append(Member(attributes["type"], int(attributes["ref"]), role))


def _position(attributes: Attributes) -> Position:
    # Tools that follow the locale write a decimal comma.
    return float(attributes["lon"].replace(",", ".")), float(attributes["lat"].replace(",", "."))


class _JsonPoint(msgspec.Struct):
    lon: float
    lat: float


class _JsonMember(msgspec.Struct):
    type: str
    ref: int
    role: str = ""
    geometry: list[_JsonPoint | None] = []


class _JsonElement(msgspec.Struct):
    type: str
    id: int = 0
    lon: float | None = None
    lat: float | None = None
    visible: bool = True
    tags: dict[str, str | int | float | bool | None] = {}
    nodes: list[int] = []
    geometry: list[_JsonPoint | None] = []
    members: list[_JsonMember] = []


class _JsonReply(msgspec.Struct):
    elements: list[msgspec.Raw] | None = None
    remark: str = ""
    type: str = ""


def _read_json(path: Path) -> Iterator[Element]:
    place = ""
    try:
        text = b"".join(chunk.encode() for chunk in text_chunks(path))
        if text.count(b",") > MAX_JSON_VALUES:  # two bytes in the file can take sixty in memory
            raise InputError(
                f"{path}: more than the limit of {MAX_JSON_VALUES:,} JSON values. "
                "Save it as XML or PBF."
            )
        reply = msgspec.json.decode(text, type=_JsonReply)
        _check_remark(path, reply.remark)
        if reply.elements is None:
            what = "GeoJSON" if reply.type.startswith("Feature") else 'JSON with no "elements"'
            raise InputError(f"{path}: this is {what}. Export the raw OSM data instead.")
        decoder = msgspec.json.Decoder(_JsonElement, strict=False)
        for number, raw in enumerate(reply.elements, 1):
            place = f", element {number}"
            if element := _from_json(decoder.decode(raw)):
                yield element
    except (msgspec.DecodeError, RecursionError) as error:
        raise InputError(f"{path}{place}: not valid Overpass JSON ({error}).") from None


def _from_json(item: _JsonElement) -> Element | None:
    tags: Tags = {key: str(value) for key, value in item.tags.items() if value is not None}
    if not item.visible:
        return None
    if item.type == "node" and item.lon is not None and item.lat is not None:
        return Node(item.id, (item.lon, item.lat), tags)
    if item.type == "way":
        return Way(item.id, item.nodes, tags, _positions(item.geometry))
    if item.type == "relation":
        members = [Member(m.type, m.ref, m.role, _positions(m.geometry)) for m in item.members]
        return Relation(item.id, members, tags)
    return None


def _positions(points: list[_JsonPoint | None]) -> list[Position | None]:
    return [None if point is None else (point.lon, point.lat) for point in points]


def _read_pbf(path: Path) -> Iterator[Element]:
    with path.open("rb") as stream:
        plain = stream.read(16)[6:15] == b"OSMHeader"
    with tempfile.TemporaryDirectory() as scratch:
        # libosmium takes a name that starts with "http:" for an address, so give it a full path.
        source = path.resolve() if plain else Path(scratch, "unpacked.pbf")
        if not plain:
            with source.open("wb") as unpacked:
                unpacked.writelines(byte_chunks(path))
        try:
            check_strings(source)
            yield from _read_plain_pbf(source)
        except (RuntimeError, ValueError, IndexError) as error:
            raise InputError(f"{path}: the PBF file is truncated or damaged ({error}).") from None


def _read_plain_pbf(path: Path) -> Iterator[Element]:
    import osmium

    kinds = {"n": "node", "w": "way", "r": "relation"}
    for item in osmium.FileProcessor(osmium.io.File(str(path), "pbf")):
        if isinstance(item, osmium.osm.Changeset) or not item.visible:
            continue
        tags = dict(iter(item.tags)) if len(item.tags) else {}
        if isinstance(item, osmium.osm.Node):
            place = item.location
            yield Node(item.id, (place.lon_without_check(), place.lat_without_check()), tags)
        elif isinstance(item, osmium.osm.Way):
            nodes = list(item.nodes)
            geometry = [(n.lon, n.lat) if n.location.valid() else None for n in nodes]
            yield Way(item.id, [node.ref for node in nodes], tags, geometry)
        elif isinstance(item, osmium.osm.Relation):
            members = [Member(kinds[m.type], m.ref, m.role) for m in item.members]
            yield Relation(item.id, members, tags)
