import pytest
import shapely

from tests.bridge.maps.towns import grid


def test_buildings_share_the_coordinates_of_the_network(load):
    town = load(grid().xml())
    (middle,) = (junction for junction in town.junctions.values() if junction.signal)
    house, block = town.buildings
    offset = house.centroid.x - middle.x_m, house.centroid.y - middle.y_m
    assert offset == pytest.approx((-160, -160), abs=0.5)
    assert block.area == pytest.approx(100**2 - 40**2, rel=0.01)
    assert len(block.interiors) == 1
    assert town.polygon_file.read_text().count("<poly ") == 2


def test_what_blocks_nothing_at_street_level_is_dropped_and_counted(load):
    town = grid()
    town.square(150, 150, 99, building="train_station", layer="-2")
    town.square(150, 150, 98, building="yes", location="underground")
    town.square(150, 150, 97, building="roof")
    town.square(150, 150, 96, building="yes", min_height="6 m")
    town.square(150, 150, 95, building="no")
    town.way((30, 100), (60, 100), (30, 100), building="yes")
    town.way((30, 110), (60, 110), (60, 140), building="yes")
    town.square(100, 100, 20, building="yes")
    town.nodes.remove(town.at[120, 120])
    town.square(100, 300, 20, building="yes", layer="-1", height="30")  # a tower with a basement
    road_map = load(town.xml())
    assert len(road_map.buildings) == 3
    assert road_map.notes == (
        "Building outlines dropped: 2 degenerate, 1 incomplete, 2 roof or overhead, 2 underground.",
    )


def test_an_outline_that_crosses_itself_is_mended(load):
    town = grid()
    town.way((100, 100), (140, 140), (140, 100), (100, 140), (100, 100), building="yes")
    buildings = load(town.xml()).buildings
    assert shapely.is_valid(buildings).all()
    assert sorted(shapely.area(buildings))[:2] == pytest.approx([400, 400], rel=0.01)


@pytest.mark.parametrize(("tunnel", "pieces"), [("building_passage", 2), ("yes", 1)])
def test_a_street_opens_a_building_but_a_tunnel_does_not(load, tunnel, pieces):
    town = grid()
    town.way((400, 200), (600, 200), highway="residential", tunnel=tunnel)
    town.square(480, 180, 40, building="yes")
    assert len(load(town.xml()).buildings) == 2 + pieces
