"""What an import stores beside the SUMO files of a cache entry."""

import msgspec

from bridge.maps.trips import Trips

NET_FILE = "map.net.xml"
POLYGON_FILE = "map.poly.xml"
RECORD_FILE = "map.msgpack"


class RoadRow(msgspec.Struct, array_like=True):
    id: str
    name: str
    shape_m: list[tuple[float, float]]
    lanes: int
    length_m: float
    speed_mps: float
    from_junction: str
    to_junction: str


class Record(msgspec.Struct):
    """Everything a run needs to know of a map, so that it never parses the network itself."""

    roads: list[RoadRow]
    junctions: list[tuple[str, float, float, bool]]
    buildings_wkb: list[bytes]
    trips: Trips
    left_hand: bool
    attribution: str
    notes: list[str]
    begin_s: float = 0.0
    additional_files: list[str] = []
    route_files: list[str] = []
    demand_options: list[str] = []
