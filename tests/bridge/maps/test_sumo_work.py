"""Networks and configurations that were made for SUMO."""

import gzip
import re
from itertools import pairwise
from random import Random
from unittest.mock import patch
from xml.etree import ElementTree

import pytest

from bridge.errors import InputError
from bridge.maps.loading import load_map
from bridge.maps.network import read_network
from bridge.maps.settings import MapSettings
from bridge.maps.sumo_import import _copy_network
from bridge.maps.trip_planning import plan_trips
from tests.bridge.maps.towns import assert_routable, grid, sumo

CONFIGURATION = """<configuration>
  <input><net-file value="nets\\Grid.net.xml"/><route-files value="cars.rou.xml.gz"/>
    <additional-files value="things.add.xml, shapes.poly.xml"/></input>
  <time><begin value="16:00:00"/></time><output><tripinfo-output value="trips.out.xml"/></output>
</configuration>"""
ROUTES = '<routes><trip id="own" type="slow" depart="57601" from="A0A1" to="B1C1"/></routes>'
ADDITIONAL = """<additional><include href="more/types.xml"/>
  <inductionLoop id="loop" lane="A0A1_0" pos="5" period="1" file="{folder}/loop.out.xml"/>
  <edgeData id="edges" file="edges.out.xml"/>
  <variableSpeedSign id="sign" lanes="A0A1_0" file="more/steps.xml"/>
  <trip id="extra" depart="57600" from="A0B0" to="B1C1"><param key="has.ssm.device" value="true"/>
  </trip></additional>"""
SHAPES = """<shapes><poly id="a" type="building.yes" color="red" shape="10,10 40,10 40,40 10,40"/>
  <poly id="b" type="building" color="red" shape="50,50 60,60"/>
  <poly id="park" type="leisure" color="green" shape="110,10 140,10 140,40"/></shapes>"""


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    folder = tmp_path_factory.mktemp("netgenerate")
    sumo("netgenerate", "--grid", "--grid.number", 3, "-o", "grid.net.xml", folder=folder)
    return (folder / "grid.net.xml").read_text()


@pytest.fixture
def work(tmp_path, network):
    folder = tmp_path / "my work, été"
    files = {
        "run.sumo.cfg": CONFIGURATION.encode("utf-16"),
        "nets/grid.net.xml": network.encode(),
        "cars.rou.xml.gz": gzip.compress(ROUTES.encode()),
        "things.add.xml": ADDITIONAL.format(folder=folder).encode(),
        "shapes.poly.xml": SHAPES.encode(),
        "more/types.xml": b'<additional><vType id="slow" maxSpeed="9"/></additional>',
        "more/steps.xml": b'<vss><step time="0" speed="4"/></vss>',
    }
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder


def load_work(folder):
    return load_map(MapSettings(str(folder / "run.sumo.cfg")))


def simulate(road_map, arguments, folder):
    """The trips that SUMO completes."""
    common = ["-n", road_map.net_file, "-b", road_map.begin_s, *road_map.sumo_arguments]
    sumo("sumo", *common, *arguments, "--tripinfo-output", "done.xml", folder=folder)
    return (folder / "done.xml").read_text()


def test_an_unprojected_network_is_a_map(load, network, tmp_path):
    road_map = load(gzip.compress(network.encode("utf-16")), "a, b.XML")
    assert (len(road_map.roads), len(road_map.buildings)) == (24, 0)
    assert (road_map.own_demand, road_map.attribution, road_map.polygon_file) == (None, "", None)
    assert_routable(road_map, tmp_path)


def test_a_configuration_runs_with_or_without_its_demand_and_writes_nothing(work, tmp_path):
    before = sorted(work.rglob("*"))
    road_map = load_work(work)
    cached = sorted(road_map.net_file.parent.iterdir())
    assert road_map.begin_s == 57600
    with_demand = simulate(road_map, road_map.own_demand.arguments, tmp_path)
    assert 'id="own"' in with_demand
    assert 'id="extra"' in with_demand
    assert "<tripinfo " not in simulate(road_map, [], tmp_path)
    assert sorted(work.rglob("*")) == before
    assert sorted(road_map.net_file.parent.iterdir()) == cached
    assert {file.name for file in tmp_path.iterdir()} == {work.name, "done.xml"}


def test_buildings_come_from_the_polygons(work):
    road_map = load_work(work)
    assert [building.area for building in road_map.buildings] == [900]
    assert road_map.notes == ("Building outlines dropped: 1 degenerate.",)
    assert 'id="park"' in road_map.polygon_file.read_text()


def test_polygons_in_degrees_are_projected(load, tmp_path):
    town = grid()
    from_osm = load(town.xml())
    corners = [town.degrees(*at) for at in ((20, 20), (60, 20), (60, 60), (20, 60))]
    shape = " ".join(f"{lon},{lat}" for lon, lat in corners)
    (tmp_path / "p.xml").write_text(
        f'<a><poly id="h" type="building" geo="1" shape="{shape}"/></a>'
    )
    text = f'<configuration><n v="{from_osm.net_file}"/><a v="p.xml"/></configuration>'
    assert load(text).buildings[0].equals(from_osm.buildings[0])


@pytest.mark.parametrize(("name", "old"), [("more/types.xml", "9"), ("more/steps.xml", "4")])
def test_a_change_to_a_nested_file_is_noticed(work, name, old):
    before = load_work(work).digest
    (work / name).write_text((work / name).read_text().replace(old, "7"))
    assert load_work(work).digest != before


def test_flows_without_an_end_keep_their_meaning(work, tmp_path):
    configuration = CONFIGURATION.replace("<time>", '<time><end value="57710"/>')
    (work / "run.sumo.cfg").write_text(configuration.replace("configuration", "c"))
    trip = 'begin="57610" from="A0A1" to="B1C1"'
    flows = f'<flow id="a" number="2" {trip}/><flow id="b" number="1" period="9" {trip}/>'
    (work / "cars.rou.xml.gz").write_text(f"<routes>{flows}</routes>")
    road_map = load_work(work)
    assert 'id="a.1" depart="57660.00"' in simulate(
        road_map, road_map.own_demand.arguments, tmp_path
    )


def test_time_starts_with_the_first_vehicle(work):
    (work / "run.sumo.cfg").write_text(CONFIGURATION.replace("16:00:00", "0"))
    assert load_work(work).begin_s == 57600


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("run.sumo.cfg", "<configuration/>", "must name one net-file"),
        ("run.sumo.cfg", CONFIGURATION.replace("cars", "gone"), "names gone.rou.xml.gz"),
        ("run.sumo.cfg", CONFIGURATION.replace("16:00:00", "noon"), "not a time"),
        ("cars.rou.xml.gz", ROUTES[:-5], "cars.rou.xml.gz: the file is truncated"),
        ("cars.rou.xml.gz", ROUTES.replace("B1C1", "Z9"), "SUMO refuses it.*Z9"),
        ("cars.rou.xml.gz", "version https://git-lfs.github.com/spec/v1", "Git LFS"),
        ("more/types.xml", '<a><include href="../things.add.xml"/></a>', "includes itself"),
        (
            "run.sumo.cfg",
            CONFIGURATION.replace("<time>", '<time><eager-insert value="--fcd-output=a.xml"/>'),
            "eager-insert is '--fcd-output",
        ),
        ("run.sumo.cfg", CONFIGURATION.replace("things", "a," * 1000), "more than 1000 files"),
        ("nets/grid.net.xml", "<net/>", "no car roads"),
        ("nets/grid.net.xml", "<osm/>", "not a SUMO network"),
    ],
    ids=lambda value: value[:20],
)
def test_a_fault_in_any_file_is_named(work, name, content, cause):
    (work / name).write_text(content)
    with pytest.raises(InputError, match=cause):
        load_work(work)


def test_files_that_include_each_other_many_times_over_are_refused(work, monkeypatch):
    monkeypatch.setattr("bridge.maps.sumo_files.MAX_REPEATED_ELEMENTS", 1000)
    for name, inner in pairwise(["types", *"abcdefghi", "steps"]):
        includes = f'<include href="{inner}.xml"/>' * 10
        (work / f"more/{name}.xml").write_text(f"<additional>{includes}</additional>")
    with pytest.raises(InputError, match="included over and over"):
        load_work(work)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (r'length="[^"]*"', 'length="-5"', "the length -5 is negative"),
        (r'length="[^"]*"', 'length="1e308"', "1e308 is not a number within"),
        (r'<lane id="A0A1_0"[^>]*>', r"\g<0>" * 257, "more than 256 lanes"),
    ],
    ids=["negative", "huge", "lanes"],
)
def test_an_impossible_network_is_refused(load, network, old, new, cause):
    with pytest.raises(InputError, match=rf"line \d+: <lane>.*{cause}"):
        load(re.sub(old, new, network))


def test_roads_without_length_and_a_blank_offset_still_give_trips(network, tmp_path):
    text = re.sub(r'length="[^"]*"', 'length="0"', re.sub(r"<connection[^>]*>", "", network))
    (tmp_path / "a.net.xml").write_text(re.sub(r'netOffset="[^"]*"', 'netOffset=" "', text))
    found = read_network(tmp_path / "a.net.xml")
    assert found.offset_m == (0, 0)
    assert set(plan_trips(found).draw(Random(1))) <= {road.id for road in found.roads}


def test_polygons_that_cannot_be_placed_or_mended_are_counted(work, network):
    random = Random(1)
    scribble = " ".join(f"{random.random() * 99},{random.random() * 99}" for _ in range(300))
    comb = "0,0 " + " ".join(f"{n * 2 + n % 2 * 99 + 9},{n % 2 * 99 + 9}" for n in range(301))
    shapes = [(scribble, 0), ("1e308,0 0,1e308 5,5", 0), ("11,48 12,48 12,49", 1), (comb, 0)]
    rows = (
        f'<poly id="{n}" type="building" shape="{s}" geo="{geo}"/>'
        for n, (s, geo) in enumerate(shapes)
    )
    (work / "shapes.poly.xml").write_text(f"<shapes>{''.join(rows)}</shapes>")
    (work / "nets/grid.net.xml").write_text(network.replace('"!"', '"+proj=unheard"'))
    with patch("bridge.maps.sumo_import.run_sumo_program", return_value=None):
        road_map = load_work(work)
    assert road_map.notes == ("Building outlines dropped: 3 degenerate.",)
    assert len(road_map.buildings) == 1


def test_a_signal_in_the_network_keeps_no_log(tmp_path):
    logs = """<param value="a.xml" key="file"/><param key = 'file' value='b.xml'></param>"""
    (tmp_path / "a.net.xml").write_text(f'<net>{logs}<param key="b" value="file"/></net>')
    _copy_network(tmp_path / "a.net.xml", tmp_path / "copy.xml")
    values = [param.get("value") for param in ElementTree.parse(tmp_path / "copy.xml").getroot()]
    assert values == ["NUL", "NUL", "file"]


def test_settings_for_osm_are_not_silently_ignored(load, network):
    with pytest.raises(InputError, match="bbox clips OSM files only"):
        load(network, bbox=(1, 2, 3, 4))
    with pytest.raises(InputError, match="driving side built in"):
        load(network, driving_side="left")
