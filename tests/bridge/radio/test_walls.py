import numpy as np
import pytest
import shapely

from bridge.radio.walls import Walls

COURTYARD = shapely.box(0, 0, 100, 100).difference(shapely.box(20, 20, 80, 80))


def loss(buildings, start, end):
    return Walls(np.array(buildings)).loss_db(np.array([start]), np.array([end]), 9, 0.4)[0]


@pytest.mark.parametrize(
    ("start", "end", "walls", "indoors_m"),
    [
        ((-50, 50), (150, 50), 4, 40),
        ((50, -5000), (50, 50), 2, 20),
        ((30, 30), (70, 70), 0, 0),
        ((10, 10), (10, 90), 0, 80),
        ((10, 50), (-10, 50), 1, 10),
        ((-10, -10), (110, 110), 4, 40 * 2**0.5),  # through four corners
        ((-10, 101), (110, 101), 0, 0),
        ((10, 10), (10, 10), 0, 0),
    ],
)
def test_loss_counts_walls_and_metres_indoors(start, end, walls, indoors_m):
    expected = pytest.approx(9 * walls + 0.4 * indoors_m)
    assert loss([COURTYARD], start, end) == expected
    assert loss([COURTYARD.reverse()], end, start) == expected


def test_random_rays_agree_with_shapely():
    random = np.random.default_rng(1)
    centres = random.uniform(0, 600, (80, 1, 2)) + np.array([385_000, 6_672_000])
    buildings = shapely.convex_hull(shapely.multipoints(centres + random.normal(0, 15, (80, 6, 2))))
    ends = random.uniform(-100, 700, (600, 2, 2)) + np.array([385_000, 6_672_000])
    ends[:50, 1, 0] = ends[:50, 0, 0]
    ends[50:100, 1, 1] = ends[50:100, 0, 1]
    rays = shapely.linestrings(ends)[:, None]
    cuts = shapely.get_num_coordinates(shapely.intersection(rays, shapely.boundary(buildings)))
    indoors_m = shapely.length(shapely.intersection(rays, buildings))

    walls = Walls(buildings)

    expected_db = 9 * cuts.sum(axis=1) + 0.4 * indoors_m.sum(axis=1)
    assert walls.loss_db(ends[:, 0], ends[:, 1], 9, 0.4) == pytest.approx(expected_db, abs=1e-6)
    assert (walls.blocked(ends[:, 0], ends[:, 1]) == cuts.any(axis=1)).all()
    assert 0.2 < cuts.any(axis=1).mean() < 0.9


def test_no_buildings_and_no_rays():
    points = np.array([[0.0, 0.0], [5.0, 5.0]])
    assert Walls(np.array([])).blocked(points, points[::-1]).tolist() == [False, False]
    assert Walls(np.array([COURTYARD])).blocked(points[:0], points[:0]).shape == (0,)
