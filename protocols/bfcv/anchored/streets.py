"""Tying a report's road to its place. Or colluders in a car park could close any street."""

import shapely

from bridge import World
from protocols.bfcv.anchored.messages import Report

_LANE_M = 4.0
_JUNCTION_M = 40.0  # a wreck inside a junction counts to a road that ends at its edge


class Streets:
    """The map that every vehicle carries."""

    def __init__(self, world: World) -> None:
        self._roads = world.road_map.roads if world.road_map else {}

    def bear_out(self, report: Report) -> bool:
        """Whether its road passes its place. One that is not on the map turns nobody away."""
        road = self._roads.get(report.road)
        if road is None:
            return True
        off_m = shapely.LineString(road.shape_m).distance(shapely.Point(report.place_m))
        return bool(off_m <= road.lanes * _LANE_M + _JUNCTION_M)
