"""OSM objects, as every file format is read into."""

from dataclasses import dataclass, field

Tags = dict[str, str]
Position = tuple[float, float]  # longitude, latitude

OSM_ATTRIBUTION = "© OpenStreetMap contributors, ODbL"
SYNTHETIC_GENERATOR = "v2x-bridge synthetic"


@dataclass(slots=True)
class Node:
    id: int
    position: Position
    tags: Tags


@dataclass(slots=True)
class Way:
    id: int
    nodes: list[int]
    tags: Tags
    geometry: list[Position | None] = field(default_factory=list)  # Overpass's `out geom`


@dataclass(slots=True)
class Member:
    kind: str
    ref: int
    role: str
    geometry: list[Position | None] = field(default_factory=list)


@dataclass(slots=True)
class Relation:
    id: int
    members: list[Member]
    tags: Tags


@dataclass(slots=True)
class Header:
    generator: str = ""
    bounds: tuple[float, float, float, float] | None = None


Element = Node | Way | Relation | Header
