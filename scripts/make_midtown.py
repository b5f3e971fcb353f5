"""Write the synthetic `midtown` map: a US-style grid with one-way avenues and signals.

python scripts/make_midtown.py osm_maps/midtown.osm.gz
"""

import gzip
import itertools
import random
import sys
from pathlib import Path

from bridge.maps.osm_elements import SYNTHETIC_GENERATOR

AVENUES = 7
STREETS = 9
BLOCK_WIDTH_M = 200
BLOCK_DEPTH_M = 150
SETBACK_M = 13  # from the middle of a street to the walls
# The grid lies on the equator in the open Atlantic, so nobody takes it for a real town.
WEST_DEGREES = -30.0
METRES_PER_DEGREE_EAST = 111_319.5
METRES_PER_DEGREE_NORTH = 110_574.3


class Town:
    def __init__(self) -> None:
        self.nodes: list[str] = []
        self.ways: list[str] = []

    def node(self, x_m: float, y_m: float, **tags: str) -> int:
        lon, lat = WEST_DEGREES + x_m / METRES_PER_DEGREE_EAST, y_m / METRES_PER_DEGREE_NORTH
        number = len(self.nodes) + 1
        self.nodes.append(
            f'<node id="{number}" lat="{lat:.7f}" lon="{lon:.7f}">{_xml(tags)}</node>'
        )
        return number

    def way(self, nodes: list[int], **tags: str) -> None:
        references = "".join(f'<nd ref="{node}"/>' for node in nodes)
        self.ways.append(f'<way id="{len(self.ways) + 1}">{references}{_xml(tags)}</way>')

    def text(self) -> str:
        root = f'<osm version="0.6" generator="{SYNTHETIC_GENERATOR}">'
        return "\n".join([root, *self.nodes, *self.ways, "</osm>\n"])


def _xml(tags: dict[str, str]) -> str:
    return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())


def _ordinal(number: int) -> str:
    ending = "th" if number % 100 in (11, 12, 13) else {1: "st", 2: "nd", 3: "rd"}.get(number % 10)
    return f"{number}{ending or 'th'}"


def lay_streets(town: Town, avenues: int, streets: int) -> None:
    crossings = {
        (a, s): town.node(a * BLOCK_WIDTH_M, s * BLOCK_DEPTH_M, highway="traffic_signals")
        for a in range(avenues)
        for s in range(streets)
    }
    for a in range(avenues):
        nodes = [crossings[a, s] for s in range(streets)]
        outer = a in (0, avenues - 1)  # two-way, so that no corner is a trap
        town.way(
            nodes if a % 2 else nodes[::-1],
            highway="primary",
            name=f"{_ordinal(a + 1)} Avenue",
            oneway="no" if outer else "yes",
            lanes="4" if outer else "3",
            maxspeed="30 mph",
        )
    for s in range(streets):
        main_street = s % 4 == 0
        town.way(
            [crossings[a, s] for a in range(avenues)],
            highway="secondary" if main_street else "residential",
            name=f"{_ordinal(s + 1)} Street",
            lanes="4" if main_street else "2",
            maxspeed="30 mph" if main_street else "25 mph",
        )


def build_block(town: Town, west_m: float, south_m: float, rng: random.Random) -> None:
    """Two rows of four lots with alleys between them; now and then a lot is empty."""
    width_m, depth_m = (BLOCK_WIDTH_M - 2 * SETBACK_M) / 4, (BLOCK_DEPTH_M - 2 * SETBACK_M) / 2
    for column, row in itertools.product(range(4), range(2)):
        if rng.random() < 0.1:
            continue
        x_m, y_m = west_m + SETBACK_M + column * width_m, south_m + SETBACK_M + row * depth_m
        left, right = x_m + 4 * rng.random(), x_m + width_m - 4 * rng.random()
        near, far = y_m + 4 * rng.random(), y_m + depth_m - 4 * rng.random()
        corners = [
            town.node(*at) for at in ((left, near), (right, near), (right, far), (left, far))
        ]
        town.way([*corners, corners[0]], building="yes")


def grid(avenues: int = AVENUES, streets: int = STREETS) -> str:
    """The town as OSM XML."""
    town, rng = Town(), random.Random(1)
    lay_streets(town, avenues, streets)
    for a, s in itertools.product(range(avenues - 1), range(streets - 1)):
        build_block(town, a * BLOCK_WIDTH_M, s * BLOCK_DEPTH_M, rng)
    return town.text()


if __name__ == "__main__":
    Path(sys.argv[1]).write_bytes(gzip.compress(grid().encode(), mtime=0))
