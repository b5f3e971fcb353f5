"""The map readers, from the file to the record that a run uses. SUMO's programs are left out."""

import json
import math
import zlib
from functools import partial
from unittest.mock import patch
from xml.etree import ElementTree

import msgspec
import numpy as np
import osmium
import shapely

from bridge.maps import osm_import, sumo_import
from bridge.maps.content import Kind, kind_of
from bridge.maps.loading import read_entry
from bridge.maps.record import RECORD_FILE
from bridge.maps.settings import MapSettings
from bridge.maps.streets import write_streets
from bridge.maps.sumo_config import Configuration, read_configuration
from bridge.maps.trip_planning import plan_trips
from tests.bridge.maps.towns import as_xml, grid
from tests.fuzz.mutations import WORDS, few, saved, spoil_bytes, spoil_value, spoil_xml

_OSM_WORDS = (
    *("highway", "building", "oneway", "lanes", "lanes:forward", "maxspeed", "level", "layer"),
    *("tunnel", "restriction", "type", "multipolygon", "motorway", "no_u_turn", "inner", "via"),
    *("48.0005", "11.0005", "101.0", "-79.0", "0.0001", "179.9999", "delete"),
)
_PROJECTION = "+proj=tmerc +lat_0=48 +lon_0=11 +ellps=WGS84 +units=m"
_ROADS = {"ab": "0,0 90,0", "bc": "90,0 90,80", "ca": "90,80 0,0", "cd": "90,80 200,80"}
NETWORK = "".join(
    [
        f'<net lefthand="false"><location netOffset="5,5" projParameter="{_PROJECTION}"/>',
        '<edge id=":b" function="internal"><lane id=":b_0" index="0" allow="bus"/></edge>',
        *(
            f'<edge id="{name}" from="{name[0]}" to="{name[1]}" name="High Street"><lane '
            f'id="{name}_0" index="0" speed="13.9" length="90" disallow="tram" '
            f'shape="{shape}"/></edge>'
            for name, shape in _ROADS.items()
        ),
        *(f'<junction id="{name}" type="priority" x="1" y="2"/>' for name in "abcd"),
        *(
            f'<connection from="{a}" to="{b}" fromLane="0" toLane="0"/>'
            for a in _ROADS
            for b in _ROADS
            if a[1] == b[0]
        ),
        "</net>",
    ]
)
_PLANNED = []
_WORK = {
    "run.sumocfg": '<configuration><input><net-file value="a.net.xml"/><r v="a.rou.xml"/>'
    '<additional-files value="a.add.xml, a.poly.xml"/></input><begin value="0:01:00"/>'
    '<end value="900"/><scale value="2"/></configuration>',
    "a.net.xml": NETWORK,
    "a.rou.xml": '<routes><trip id="t" depart="200" from="ab" to="cd"><param key="has.ssm.device" '
    'value="true"/></trip><flow id="f" begin="300" number="2" from="ab" to="cd"/></routes>',
    "a.add.xml": '<additional><include href="more.xml"/>'
    '<rerouter id="r" edges="ab" file="more.xml"/>'
    '<inductionLoop id="l" file="out.xml"/><trip id="e" depart="150"/></additional>',
    "more.xml": '<additional><interval begin="0" end="9"><closingReroute id="bc"/></interval>'
    "</additional>",
    "a.poly.xml": '<shapes><poly id="a" type="building" shape="10,10 40,10 40,40 10,40"/>'
    '<poly id="b" type="building.yes" geo="1" shape="11,48 11.001,48 11.001,48.001 11,48.001"/>'
    "</shapes>",
}


def osm_xml(folder):
    texts = [as_xml(elements).partition("\n")[2] for elements in _towns()]
    return partial(_read_osm, folder, lambda r: saved(spoil_xml(r.choice(texts), r, _OSM_WORDS), r))


def overpass_json(folder):
    towns = _towns()

    def make(random):
        reply = {"elements": random.choice(towns)}
        for _ in few(random):
            reply = spoil_value(reply, random, [*WORDS, *_OSM_WORDS])
        return saved(json.dumps(reply, default=repr), random)

    return partial(_read_osm, folder, make)


def osm_pbf(folder):
    """Only one sample uses zlib, whose checksum stops nearly all the damage."""
    (folder / "town.osm").write_text(as_xml(_towns()[0]), encoding="utf-8")
    samples = []
    for form in (
        "pbf_compression=none",
        "pbf_compression=none,pbf_dense_nodes=false",
        "pbf_compression=lz4",
        "",
    ):
        file = osmium.io.File(str(folder / "town.pbf"), f"pbf,{form}".rstrip(","))
        with osmium.SimpleWriter(file, overwrite=True) as writer:
            for item in osmium.FileProcessor(folder / "town.osm"):
                writer.add(item)
        samples.append((folder / "town.pbf").read_bytes())

    def make(random):
        data = bytearray(random.choice(samples))
        for _ in few(random):
            data[random.randrange(len(data))] = random.choice(
                (0, 1, 127, 255, random.randrange(256))
            )
        data = spoil_bytes(data, random) if random.random() < 0.2 else bytes(data)
        return zlib.compress(data, wbits=31) if random.random() < 0.05 else data

    return partial(_read_osm, folder, make)


def sumo_network(folder):
    return partial(_read_work, folder, "a.net.xml", ["a.net.xml"])


def sumo_configuration(folder):
    names = ["run.sumocfg", "run.sumocfg", "a.rou.xml", "a.add.xml", "more.xml"]
    return partial(_read_work, folder, "run.sumocfg", names)


def sumo_polygons(folder):
    return partial(_read_work, folder, "run.sumocfg", ["a.poly.xml", "a.poly.xml", "a.net.xml"])


def _towns():
    town = grid()
    town.way((0, 0), (100, 100), highway="primary", oneway="-1", lanes="2", maxspeed="30 mph")
    town.square(90, 20, 20, building="yes", level="-1", height="3")
    shaped = town.with_geometry()
    turn = [("way", 100, "from"), ("node", 1, "via"), ("way", 101, "to")]
    town.relation(turn, type="restriction", restriction="no_left_turn")
    return [town.elements(), town.elements()[::-1], shaped]


def _read_osm(folder, make, random):
    (folder / "fuzzed").write_bytes(make(random))
    box = grid().box(10, 10, 300, 300) if random.random() < 0.4 else None
    _import(folder / "fuzzed", MapSettings(bbox=box, driving_side="right"), random)


def _read_work(folder, opened, damaged, random):
    victim = random.choice(damaged)
    for name, text in _WORK.items():
        if name == victim:
            (folder / name).write_bytes(saved(spoil_xml(text, random, list(_WORK)), random))
        else:
            (folder / name).write_bytes(text.encode())
    _import(folder / opened, MapSettings(), random)


def _import(path, settings, random):
    out = path.with_name("imported")
    out.mkdir(exist_ok=True)
    for old in out.iterdir():
        old.unlink()
    kind = kind_of(path)
    if kind in (Kind.SUMO_NETWORK, Kind.SUMO_CONFIGURATION):
        files = Configuration(path) if kind is Kind.SUMO_NETWORK else read_configuration(path)
        with patch.object(sumo_import, "run_sumo_program", lambda *_: None):
            record = sumo_import.import_sumo(path, files, out)
    else:
        with patch.multiple(osm_import, convert=_instead_of_netconvert, plan_trips=_same_trips):
            record = osm_import.import_osm(path, kind, settings, out)
    (out / RECORD_FILE).write_bytes(msgspec.msgpack.encode(record))
    _check(read_entry("fuzzed", out, {}), random)
    for written in out.glob("*.poly.xml"):
        for polygon in ElementTree.parse(written).getroot():
            points = polygon.get("shape").replace(",", " ").split()
            assert np.isfinite(np.array(points, float)).all()


def _instead_of_netconvert(streets, projection, left_hand, source, target):
    write_streets(streets, target)
    given = ElementTree.parse(target).getroot()
    nodes, ways = ([element.get("id") for element in given.iter(tag)] for tag in ("node", "way"))
    assert len(set(ways)) == len(ways) and all(0 < int(name) < 2**63 for name in nodes + ways)
    assert {point.get("ref") for point in given.iter("nd")} <= set(nodes)
    target.write_text(NETWORK)


def _same_trips(network):
    """The stand-in network is always the same, so once is enough."""
    if not _PLANNED:
        _PLANNED.append(plan_trips(network))
    return _PLANNED[0]


def _check(road_map, random):
    assert all(map(math.isfinite, (*road_map.bounds_m, road_map.begin_s)))
    assert road_map.lane_km >= 0 and road_map.fitting_vehicles <= road_map.max_vehicles
    assert all(road.length_m >= 0 for road in road_map.roads.values())
    assert all({*road_map.draw_trip(random)} <= road_map.roads.keys() for _ in range(5))
    assert shapely.is_valid(road_map.buildings).all()
    assert np.isfinite(shapely.area(road_map.buildings)).all()
