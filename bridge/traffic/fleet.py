"""A fleet of constant size: each vehicle that arrives is replaced by a new trip."""

import shutil
from pathlib import Path
from typing import Any

from bridge.errors import RunError
from bridge.folders import cache
from bridge.maps.road_map import RoadMap
from bridge.streams import stream

TYPES_FILE = Path(__file__).with_name("vehicle_types.rou.xml")
TYPE_PREFIX = "v2x_"
_TYPE_SHARES = {"car": 0.40, "compact": 0.25, "estate": 0.20, "van": 0.11, "lorry": 0.04}
_MAX_DRAWS = 100


def fleet_options() -> dict[str, str]:
    """What SUMO must be started with."""
    types = TYPES_FILE
    if "," in str(types):  # SUMO would split the path there
        types = Path(shutil.copyfile(types, cache("traffic") / types.name))
    return {
        "--route-files": str(types),
        # A trip whose first road is full is dropped, and another is drawn in its place.
        "--max-depart-delay": "0",
        "--eager-insert": "true",
    }


class Fleet:
    """Trip number k follows from the seed and k alone, whatever else happens in the run."""

    def __init__(self, traci: Any, road_map: RoadMap, size: int, seed: int) -> None:
        self._traci = traci
        self._map = road_map
        self._size = size
        self._seed = seed
        loaded = traci.vehicle.getLoadedIDList()
        self._next_trip = 1 + max((int(vehicle[1:]) for vehicle in loaded), default=-1)

    def top_up(self) -> None:
        """Add the vehicles that are missing. They enter in the next step."""
        for _ in range(self._size - self._traci.simulation.getMinExpectedNumber()):
            self._add(self._next_trip)
            self._next_trip += 1

    def _add(self, trip: int) -> None:
        random = stream(self._seed, "demand", trip)
        body = random.choices(list(_TYPE_SHARES), list(_TYPE_SHARES.values()))[0]
        for _ in range(_MAX_DRAWS):
            if roads := self._traci.simulation.findRoute(*self._map.draw_trip(random)).edges:
                break
        else:
            raise RunError(f"{self._map.name}: SUMO found no route for {_MAX_DRAWS} trips running.")
        # A named route would stay in SUMO's memory for good; one set on the vehicle goes with it.
        self._traci.vehicle.add(
            f"v{trip}",
            "",
            TYPE_PREFIX + body,
            departLane="best",
            departPos="random_free",
            departSpeed="max",
        )
        self._traci.vehicle.setRoute(f"v{trip}", roads)
