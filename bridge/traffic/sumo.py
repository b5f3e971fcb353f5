"""Traffic driven by SUMO through the TraCI API."""

from collections.abc import Callable, Mapping, Sequence
from itertools import chain, compress
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

import numpy as np

from bridge.errors import InputError
from bridge.maps.road_map import RoadMap
from bridge.traffic.base import Impact, Snapshot, Traffic, Vehicle
from bridge.traffic.collision import Collision
from bridge.traffic.connection import Connection
from bridge.traffic.fleet import TYPE_PREFIX, Fleet
from bridge.traffic.options import gui_options, sumo_options
from bridge.traffic.settings import TrafficSettings
from bridge.traffic.warmup import warm_state, warmup_steps

STUCK_AFTER_S = 120
_INVALID_BELOW = -1e9  # SUMO marks a value it does not have as -2**30
_BLOCKED_TRAVEL_TIME_S = 1e5
_POSITION, _SPEED, _ANGLE = 0x42, 0x40, 0x43


class SumoTraffic(Traffic):
    """A constant fleet when `settings.vehicles` is set, otherwise the map's own demand."""

    def __init__(
        self,
        road_map: RoadMap,
        settings: TrafficSettings,
        seed: int,
        extra_options: Mapping[str, str],
        gui: bool = False,
    ) -> None:
        self._map = road_map
        self._settings = settings
        self._seed = seed
        self._options = {**sumo_options(road_map, settings, seed), **extra_options}
        self._gui = gui
        self._zero_s = road_map.begin_s + warmup_steps(settings) * settings.step_s
        self._connection: Connection | None = None
        self._fleet: Fleet | None = None
        self._last = Snapshot([], np.empty((0, 4)))
        self._on_road: list[str] = []
        self._present: set[str] = set()
        self._subscribed: set[str] | None = None
        self._wrecks: set[str] = set()
        self._avoided: dict[str, Sequence[str]] = {}
        self._collisions: list[tuple[Collision, Callable[[Impact], None]]] = []
        self._teleports = 0

    def start(self) -> Snapshot:
        settings = self._settings
        if settings.vehicles is None:
            self._connect(self._options)
            self._advance(self._zero_s)
        else:
            with TemporaryDirectory(prefix="v2x-state-") as scratch:
                state = warm_state(
                    self._map, settings, settings.vehicles, self._seed, self._options, Path(scratch)
                )
                resume = {"--load-state": str(state), "--begin": f"{self._zero_s:.3f}"}
                self._connect({**self._options, **resume})
                self._fleet = Fleet(self.traci, self._map, settings.vehicles, self._seed)
        self._last = self._read()
        return self._last

    def step(self) -> Snapshot:
        if self._fleet:
            self._fleet.top_up()
        for collision, _ in self._collisions:
            collision.before_step(self._on_road)
        self._advance()
        simulation = self.traci.simulation
        teleported = simulation.getStartingTeleportIDList()
        self._teleports += len(teleported)
        self._last = self._with_arrivals(self._read(), simulation.getArrivedIDList(), teleported)
        for collision, on_impact in list(self._collisions):
            if impact := collision.after_step():
                self._collisions.remove((collision, on_impact))
                on_impact(impact)
        return self._last

    def describe(self, vehicle: str) -> Vehicle:
        api = self.traci.vehicle
        depart_s = round(api.getDeparture(vehicle) - self._zero_s + self._settings.step_s, 3)
        body = api.getTypeID(vehicle).removeprefix(TYPE_PREFIX)
        return Vehicle(body, api.getLength(vehicle), depart_s)

    def stage_collision(self, random: Random, on_impact: Callable[[Impact], None]) -> None:
        collision = Collision(self.traci, random, self._settings.step_s, self._wrecks)
        self._collisions.append((collision, on_impact))

    def limit_speed(self, vehicle: str, speed_mps: float | None) -> None:
        if self._obeys(vehicle):
            self.traci.vehicle.setSpeed(vehicle, -1 if speed_mps is None else speed_mps)

    def avoid(self, vehicle: str, roads: Sequence[str]) -> None:
        if not self._obeys(vehicle):
            return
        api = self.traci.vehicle
        reopened = [road for road in self._avoided.get(vehicle, ()) if road not in roads]
        self._avoided[vehicle] = closed = [road for road in roads if road in self._map.roads]
        for road in reopened:
            api.setAdaptedTraveltime(vehicle, road)
        for road in closed:
            api.setAdaptedTraveltime(vehicle, road, _BLOCKED_TRAVEL_TIME_S)
        ahead = api.getRoute(vehicle)[api.getRouteIndex(vehicle) + 1 :]
        if reopened or any(road in ahead for road in closed):
            api.rerouteTraveltime(vehicle, False)

    def paint(self, vehicle: str, colour: tuple[int, int, int]) -> None:
        if self._gui and vehicle in self._present:
            self.traci.vehicle.setColor(vehicle, (*colour, 255))

    def statistics(self) -> dict[str, int]:
        waits_s = map(self.traci.vehicle.getWaitingTime, self._on_road)
        stuck = sum(wait_s >= STUCK_AFTER_S for wait_s in waits_s)
        return {"teleports": self._teleports, "stuck_vehicles": stuck}

    def explain(self, error: Exception) -> Exception:
        if self._connection and isinstance(error, self._connection.errors):
            return self._connection.failure(error)
        return error

    def close(self) -> None:
        if self._connection:
            self._connection.close()

    def _connect(self, options: Mapping[str, str]) -> None:
        if self._gui:
            options = gui_options(self._map, options)
        socket = self._settings.backend == "traci"
        self._connection = Connection(options, socket=socket, gui=self._gui)
        self.traci = self._connection.api
        self._subscribed = set() if self._connection.over_socket else None

    def _advance(self, until_s: float = 0.0) -> None:
        """By default one step. SUMO finds a fault in a user's route only as its time draws near."""
        connection = self._connection
        assert connection is not None
        try:
            self.traci.simulationStep(until_s)
        except connection.errors as error:
            if self._settings.vehicles is None and (cause := connection.objection(error)):
                raise InputError(f"{self._map.name}: SUMO refuses its demand: {cause}") from None
            raise

    def _obeys(self, vehicle: str) -> bool:
        return vehicle in self._present and vehicle not in self._wrecks

    def _read(self) -> Snapshot:
        ids = list(self.traci.vehicle.getIDList())
        positions, speeds, angles = self._raw_poses(ids)
        poses = np.empty((len(ids), 4))
        poses[:, :2] = np.fromiter(chain.from_iterable(positions), float).reshape(-1, 2)
        poses[:, 2] = speeds
        poses[:, 3] = angles
        valid = (poses > _INVALID_BELOW).all(axis=1)
        if not valid.all():
            ids, poses = list(compress(ids, np.ravel(valid))), poses[valid]
        self._on_road, self._present = ids, set(ids)
        return Snapshot(ids, poses)

    def _raw_poses(
        self, ids: list[str]
    ) -> tuple[list[tuple[float, float]], list[float], list[float]]:
        """Getters are cheapest in-process, and subscriptions over a socket."""
        api = self.traci.vehicle
        if self._subscribed is None:
            getters = (api.getPosition, api.getSpeed, api.getAngle)
            positions, speeds, angles = (list(map(getter, ids)) for getter in getters)
            return positions, speeds, angles
        for vehicle in ids:
            if vehicle not in self._subscribed:
                api.subscribe(vehicle, (_POSITION, _SPEED, _ANGLE))
        self._subscribed = set(ids)
        results = api.getAllSubscriptionResults()
        positions, speeds, angles = (
            [results[vehicle][key] for vehicle in ids] for key in (_POSITION, _SPEED, _ANGLE)
        )
        return positions, speeds, angles

    def _with_arrivals(
        self, now: Snapshot, arrived: Sequence[str], teleported: Sequence[str]
    ) -> Snapshot:
        """SUMO forgets a vehicle as it arrives; it drove straight on for that last step."""
        for vehicle in arrived:
            self._avoided.pop(vehicle, None)
        last = self._last
        ending = [vehicle for vehicle in arrived if vehicle in last.ids]
        if not ending:
            return Snapshot(now.ids, now.poses, arrived, teleported)
        poses = last.poses[[last.ids.index(vehicle) for vehicle in ending]]
        driven_m, heading = poses[:, 2] * self._settings.step_s, np.radians(poses[:, 3])
        poses[:, 0] += driven_m * np.sin(heading)
        poses[:, 1] += driven_m * np.cos(heading)
        return Snapshot([*now.ids, *ending], np.vstack([now.poses, poses]), arrived, teleported)
