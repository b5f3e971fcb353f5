"""Reading the part of a SUMO network that cars can use."""

from dataclasses import dataclass, field
from pathlib import Path
from xml.sax.saxutils import unescape

from bridge.errors import InputError
from bridge.maps.content import Attributes, xml_events
from bridge.maps.record import RoadRow

MAX_MAGNITUDE = 1e9  # far beyond any coordinate, length or speed, and far from overflow
_MAX_LANES = 256
_QUOTES = {"&quot;": '"', "&apos;": "'"}


@dataclass
class Network:
    roads: list[RoadRow] = field(default_factory=list)
    junctions: list[tuple[str, float, float, bool]] = field(default_factory=list)
    turns: list[tuple[int, int]] = field(default_factory=list)  # indices into roads
    left_hand: bool = False
    projection: str = "!"  # SUMO's mark for none
    offset_m: tuple[float, float] = (0.0, 0.0)


def read_network(path: Path) -> Network:
    """The car roads of a .net.xml, their junctions and the turns between them."""
    reader = _Reader()
    for depth, tag, attributes, line in xml_events(path):
        try:
            reader.read(depth, tag, attributes)
        except KeyError as error:
            raise InputError(f"{path}, line {line}: <{tag}> has no {error} attribute.") from None
        except ValueError as error:
            raise InputError(f"{path}, line {line}: <{tag}> has a bad value ({error}).") from None
    return reader.finish()


def parse_shape(text: str) -> list[tuple[float, float]]:
    """SUMO's `x,y x,y,z ...`, without heights."""
    points = [point.split(",")[:2] for point in text.split()]
    return [(_finite(x), _finite(y)) for x, y in points]


def _finite(text: str) -> float:
    if not abs(number := float(text)) <= MAX_MAGNITUDE:
        raise ValueError(f"{text:.40} is not a number within {MAX_MAGNITUDE:g} of 0")
    return number


def _length_m(text: str) -> float:
    if (length_m := _finite(text)) < 0:
        raise ValueError(f"the length {length_m:g} is negative")
    return length_m


def _open_to_cars(attributes: Attributes) -> bool:
    cars = {"passenger", "all"}
    if attributes.get("allow"):
        return not cars.isdisjoint(attributes["allow"].split())
    return cars.isdisjoint(attributes.get("disallow", "").split())


class _Reader:
    def __init__(self) -> None:
        self.network = Network()
        self.edge: Attributes = {}
        self.car_lanes: dict[tuple[str, str], Attributes] = {}
        self.lanes_of: dict[str, list[Attributes]] = {}
        self.closed_lanes: set[str] = set()
        self.roads: dict[str, RoadRow] = {}
        self.turns: set[tuple[str, str]] = set()

    def read(self, depth: int, tag: str, attributes: Attributes) -> None:
        if tag == "net":
            self.network.left_hand = attributes.get("lefthand", "").lower() in ("true", "1")
        elif tag == "location":
            self.network.projection = attributes.get("projParameter", "!")
            self.network.offset_m = (parse_shape(attributes.get("netOffset", "")) or [(0.0, 0.0)])[
                0
            ]
        elif tag == "edge" and depth == 1:
            self.edge = attributes
        elif tag == "lane":
            self._lane(attributes)
        elif tag == "junction" and attributes.get("type") != "internal":
            signal = attributes.get("type", "").startswith("traffic_light")
            x_m, y_m = _finite(attributes["x"]), _finite(attributes["y"])
            self.network.junctions.append((attributes["id"], x_m, y_m, signal))
        elif tag == "connection":
            self._connection(attributes)

    def _lane(self, lane: Attributes) -> None:
        if not _open_to_cars(lane):
            self.closed_lanes.add(lane["id"])
            return
        if self.edge.get("function", "normal") != "normal":
            return
        edge = self.edge
        self.car_lanes[edge["id"], lane["index"]] = lane
        lanes = self.lanes_of.setdefault(edge["id"], [])
        lanes.append(lane)
        if len(lanes) > _MAX_LANES:
            raise ValueError(f"an edge has more than {_MAX_LANES} lanes")
        shape_m = parse_shape(lanes[len(lanes) // 2]["shape"])
        if len(shape_m) < 2:
            raise ValueError("a shape needs two points")
        self.roads[edge["id"]] = RoadRow(
            edge["id"],
            unescape(edge.get("name", ""), _QUOTES),  # netconvert escapes names twice
            shape_m,
            len(lanes),
            _length_m(lanes[0]["length"]),
            max(_finite(each["speed"]) for each in lanes),
            edge["from"],
            edge["to"],
        )

    def _connection(self, link: Attributes) -> None:
        if (
            (link["from"], link["fromLane"]) in self.car_lanes
            and (link["to"], link["toLane"]) in self.car_lanes
            and link.get("via") not in self.closed_lanes
            and _open_to_cars(link)
        ):
            self.turns.add((link["from"], link["to"]))

    def finish(self) -> Network:
        network = self.network
        network.roads = list(self.roads.values())
        index = {road: number for number, road in enumerate(self.roads)}
        network.turns = sorted((index[before], index[after]) for before, after in self.turns)
        ends = {end for road in network.roads for end in (road.from_junction, road.to_junction)}
        network.junctions = [junction for junction in network.junctions if junction[0] in ends]
        return network
