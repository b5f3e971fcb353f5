"""The network, its trips and its fleet."""

import random

import pytest
import shapely

from bridge.errors import InputError
from bridge.maps.driving_side import drives_on_left
from bridge.maps.loading import bundled_maps, load_map
from bridge.maps.network import read_network
from bridge.maps.road_tags import clean_road_tags
from bridge.maps.settings import MapSettings
from tests.bridge.maps.towns import Town, assert_routable, grid


def names(road_map, ids=None):
    return {road_map.roads[road].name for road in ids or road_map.roads}


def test_only_public_car_roads_are_kept(load):
    town = grid()
    spurs = {
        "path": {"highway": "footway"},
        "aisle": {"highway": "service", "service": "parking_aisle"},
        "private": {"highway": "residential", "access": "private"},
        "buses": {"highway": "secondary", "motor_vehicle": "no", "bus": "yes"},
        "square": {"highway": "residential", "area": "yes"},
        "excepted": {"highway": "residential", "access": "no", "motorcar": "yes"},
        "tunnel": {"highway": "primary", "tunnel": "yes"},
    }
    for number, (name, tags) in enumerate(spurs.items()):
        town.way((0, 200), (-200, 100 * number), name=name, **tags)
    assert names(load(town.xml())) & set(spurs) == {"excepted", "tunnel"}


def test_a_campus_of_service_roads_is_driven(load, tmp_path):
    town = Town()
    town.square(0, 0, 200, highway="service")
    campus = load(town.xml())
    assert "service roads are used" in campus.notes[0]
    assert_routable(campus, tmp_path)


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ({"maxspeed": "25 mph"}, {"maxspeed": "40.23"}),
        ({"maxspeed": "signals", "lanes": "0"}, {}),
        ({"maxspeed": "0", "lanes": "2;3"}, {"lanes": "2"}),
        ({"lanes": "2", "lanes:forward": "2"}, {"lanes": "2"}),
        ({"oneway": "yes", "lanes": "3", "lanes:forward": "2"}, {"oneway": "yes", "lanes": "2"}),
        ({"junction": "roundabout"}, {"junction": "roundabout", "oneway": "yes"}),
    ],
)
def test_tags_are_read_as_mappers_write_them(tags, expected):
    road = {"highway": "primary"}
    assert clean_road_tags(road | tags) == road | {"oneway": "no"} | expected


def test_dual_carriageways_cross_in_one_signalled_junction(load):
    town = Town()
    for side in (-4, 4):
        line = [-200, -20, -4, 4, 200] if side < 0 else [200, 20, 4, -4, -200]
        town.way(*((at, side) for at in line), highway="primary", oneway="yes")
        town.way(*((-side, at) for at in line), highway="primary", oneway="yes")
        town.node((line[1], side), highway="traffic_signals")
        town.node((-side, line[1]), highway="traffic_signals")
    crossing = load(town.xml())
    assert (len(crossing.roads), crossing.signals) == (8, 1)


def test_a_turn_restriction_is_obeyed(load):
    town = Town()
    before = town.way((-200, 0), (0, 0), highway="residential")
    ahead = town.way((0, 0), (200, 0), highway="residential")
    left = town.way((0, 0), (0, 200), highway="residential")
    members = [("way", before, "from"), ("node", town.node((0, 0)), "via"), ("way", left, "to")]
    town.relation(members, type="restriction", restriction="no_left_turn")
    network = read_network(load(town.xml()).net_file)
    turns = {(network.roads[a].id, network.roads[b].id) for a, b in network.turns}
    assert {after for road, after in turns if road == str(before)} == {str(ahead)}


def test_trips_avoid_islands_and_one_way_traps(load, tmp_path):
    town = grid()
    town.way((400, 200), (600, 200), highway="residential", oneway="yes", name="trap")
    town.way((-200, 200), (0, 200), highway="residential", oneway="yes", name="source")
    town.way((0, 600), (400, 600), highway="residential", name="island")
    road_map = load(town.xml())
    trips = assert_routable(road_map, tmp_path)
    assert all(origin != destination for origin, destination in trips)
    assert names(road_map, sum(trips, ())) == {"", "Mühlgäßchen & Co"}


def test_a_motorway_without_loops_is_driven_from_end_to_end(load, tmp_path):
    town = Town()
    town.way((0, 0), (1000, 0), (2000, 0), highway="motorway", name="east")
    town.way((2000, 30), (1000, 30), (0, 30), highway="motorway", name="west")
    town.way((1000, 0), (1300, -60), highway="motorway_link", name="exit")
    road_map = load(town.xml())
    trips = assert_routable(road_map, tmp_path)
    journeys = {tuple(road_map.roads[road].name for road in trip) for trip in trips}
    assert journeys == {("east", "east"), ("east", "exit"), ("west", "west")}


def test_a_motorway_beside_a_village_gets_traffic_too(load, tmp_path):
    town = grid()
    town.way((-1500, -90), (200, -90), (1500, -90), highway="motorway", name="fast", lanes="3")
    town.way((200, -90), (400, 0), highway="motorway_link")
    road_map = load(town.xml())
    origins = [origin for origin, _ in assert_routable(road_map, tmp_path)]
    assert names(road_map, origins) >= {"fast", "Mühlgäßchen & Co"}


def test_trips_over_the_only_bridge_are_made_rarer(load, tmp_path):
    town = Town()
    for bank, west in (("west", 0), ("east", 1000)):
        for at in range(0, 500, 100):
            along = range(0, 500, 100)
            town.way(*((west + x, at) for x in along), highway="residential", name=bank)
            town.way(*((west + at, y) for y in along), highway="residential", name=bank)
    town.way((400, 200), (1000, 200), highway="residential", name="bridge")
    road_map = load(town.xml())
    trips = assert_routable(road_map, tmp_path)
    crossing = sum(names(road_map, trip) == {"west", "east"} for trip in trips)
    assert 0 < crossing / len(trips) < 0.25  # uniformly drawn, about half would cross


def test_random_street_plans_give_only_routable_trips(load, tmp_path):
    for seed in range(5):
        rng, town = random.Random(seed), Town()
        for _ in range(3 + 7 * seed):
            x, y, step = 90 * rng.randrange(4), 90 * rng.randrange(4), rng.choice([90, -90])
            end = rng.choice([(x + step, y), (x, y + step)])
            town.way((x, y), end, highway="residential", oneway=rng.choice(["yes", "-1", "no"]))
        assert_routable(load(town.xml()), tmp_path, count=100)


def test_a_town_on_the_date_line_keeps_its_size(load):
    across, beside = (load(grid(lon=lon, lat=-16.8).xml()) for lon in (179.998, 179.9))
    assert across.lane_km == pytest.approx(beside.lane_km, rel=0.001)


@pytest.mark.parametrize(
    ("lon", "lat", "left"),
    [
        *[(1.31, 51.13, True), (1.86, 50.95, False)],  # Dover, Calais
        *[(114.17, 22.32, True), (114.06, 22.55, False)],  # Kowloon, Shenzhen
        *[(14.51, 35.90, True), (-5.35, 36.14, False)],  # Valletta, Gibraltar
        *[(130.40, 33.59, True), (129.07, 35.18, False)],  # Fukuoka, Busan
        *[(100.50, 13.75, True), (96.16, 16.84, False)],  # Bangkok, Yangon
        *[(36.82, -1.29, True), (30.06, -1.95, False)],  # Nairobi, Kigali
        *[(-55.17, 5.85, True), (-84.39, 33.78, False)],  # Paramaribo, Atlanta
        *[(174.76, -36.85, True), (77.21, 28.61, True)],  # Auckland, Delhi
    ],
)
def test_the_driving_side_of_known_places(lon, lat, left):
    assert drives_on_left(lon, lat) == left


@pytest.mark.parametrize(("side", "left"), [("auto", True), ("right", False)])
def test_lanes_lie_on_the_driving_side(load, side, left):
    london = load(grid(lon=-0.1, lat=51.5).xml(), driving_side=side)
    eastbound, westbound = london.roads["102#0"], london.roads["-102#0"]
    assert london.left_hand == left
    assert (eastbound.shape_m[0, 1] > westbound.shape_m[0, 1]) == left


def test_the_fleet_fits_the_map(load):
    small, midtown = load(grid().xml()), load_map(MapSettings("midtown"))
    size, note = small.fleet_size(None)
    assert size == small.fitting_vehicles < 250
    assert f"{size} instead of 250" in note
    assert small.fleet_size(small.max_vehicles) == (small.max_vehicles, None)
    with pytest.raises(InputError, match=f"At most {small.max_vehicles} vehicles fit"):
        small.fleet_size(small.max_vehicles + 1)
    assert midtown.fleet_size(None) == (250, None)
    assert "thin" in midtown.fleet_size(20)[1]


@pytest.mark.parametrize("name", bundled_maps())
def test_a_bundled_map_is_a_city_for_700_vehicles(name, tmp_path):
    city = load_map(MapSettings(name))
    assert city.fleet_size(700) == (700, None)
    assert city.signals > 30
    assert len(city.buildings) > 300
    assert ("Synthetic" in city.attribution) == (name == "midtown")
    trips = assert_routable(city, tmp_path)
    assert min(city.roads[origin].length_m for origin, _ in trips) >= 20
    assert city.draw_trip(random.Random(1)) == trips[0]
    lanes = [shapely.LineString(road.shape_m) for road in city.roads.values()]
    indoors = shapely.intersection(shapely.union_all(lanes), shapely.union_all(city.buildings))
    assert indoors.length < 0.002 * sum(shapely.length(lanes))
