"""Where a run takes place."""

from typing import Any, NamedTuple

from numpy.typing import NDArray

from bridge.maps.road_map import RoadMap
from bridge.traffic.base import Traffic


class Setting(NamedTuple):
    """The traffic, not yet started, and its surroundings."""

    traffic: Traffic
    road_map: RoadMap | None
    buildings: NDArray[Any]
    notes: tuple[str, ...] = ()  # for the user
