"""An imported map, as the rest of the simulator sees it."""

import random
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bridge.errors import InputError
from bridge.maps.settings import Box
from bridge.maps.trips import Trips

USUAL_FLEET = 250
FITTING_VEHICLES_PER_LANE_KM = 14
MAX_VEHICLES_PER_LANE_KM = 50  # a standing queue holds about 130
THIN_VEHICLES_PER_LANE_KM = 2


@dataclass(frozen=True, eq=False)
class Road:
    """One direction of a street between two junctions: a SUMO edge that cars may use."""

    id: str
    name: str
    shape_m: NDArray[np.float64]
    lanes: int
    length_m: float
    speed_mps: float
    from_junction: str
    to_junction: str


@dataclass(frozen=True)
class Junction:
    """Where roads meet or end."""

    id: str
    x_m: float
    y_m: float
    signal: bool


@dataclass(frozen=True)
class OwnDemand:
    """The SUMO options that load the traffic of a user's configuration."""

    arguments: tuple[str, ...]


@dataclass(frozen=True, eq=False, repr=False)
class RoadMap:
    """A SUMO network with its buildings. Coordinates are the network's, in metres."""

    name: str
    digest: str
    attribution: str
    net_file: Path
    sumo_arguments: tuple[str, ...]
    begin_s: float
    own_demand: OwnDemand | None
    roads: dict[str, Road]
    junctions: dict[str, Junction]
    buildings: NDArray[np.object_]
    polygon_file: Path | None
    bounds_m: Box
    left_hand: bool
    trips: Trips
    notes: tuple[str, ...]  # what the import left out or mended

    @property
    def lane_km(self) -> float:
        return sum(road.lanes * road.length_m for road in self.roads.values()) / 1000

    @property
    def signals(self) -> int:
        """How many junctions have traffic lights."""
        return sum(junction.signal for junction in self.junctions.values())

    @property
    def fitting_vehicles(self) -> int:
        """The fleet that makes busy but flowing traffic."""
        return max(1, round(self.trips.lane_km * FITTING_VEHICLES_PER_LANE_KM))

    @property
    def max_vehicles(self) -> int:
        """The largest fleet that is accepted."""
        return max(1, round(self.trips.lane_km * MAX_VEHICLES_PER_LANE_KM))

    def draw_trip(self, rng: random.Random) -> tuple[str, str]:
        """The first and last road of a trip that a car can drive.

        They differ, unless a road is a single edge from one side of the map to the other.
        """
        return self.trips.draw(rng)

    def fleet_size(self, wanted: int | None) -> tuple[int, str | None]:
        """How many vehicles to run, and a note if the user should know something about it."""
        room = f"{self.name} has {self.trips.lane_km:,.1f} lane-km of connected road"
        if wanted is None and self.fitting_vehicles < USUAL_FLEET:
            return self.fitting_vehicles, (
                f"{room}, so the fleet is {self.fitting_vehicles} instead of {USUAL_FLEET}. "
                "traffic.vehicles sets another size."
            )
        size = USUAL_FLEET if wanted is None else wanted
        if size > self.max_vehicles:
            raise InputError(
                f"traffic.vehicles = {size} is too many: {room}. At most {self.max_vehicles} "
                f"vehicles fit, and {self.fitting_vehicles} make busy traffic."
            )
        if size < self.trips.lane_km * THIN_VEHICLES_PER_LANE_KM:
            return size, (
                f"A fleet of {size} is thin: {room}, so vehicles will seldom meet. Raise "
                f"traffic.vehicles (up to {self.fitting_vehicles}) or use a smaller map (map.bbox)."
            )
        return size, None
