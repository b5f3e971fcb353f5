"""Staging a rear-end collision that SUMO's own collision check confirms."""

from random import Random
from typing import Any

from bridge.traffic.base import Impact

_MIN_SPEED_MPS = 3.0
_NEAR_GAP_M = 30.0
_FAR_GAP_M = 150.0
_OVERLAP_M = 0.3
_PATIENCE_S = 5.0
_FOR_GOOD_S = 1e7
_NO_CHECKS = 0
_SUMO_DEFAULT_SPEED_MODE = 31
_SUMO_DEFAULT_LANE_CHANGE_MODE = 1621


class Collision:
    """A leader stops dead, and the vehicle behind it does not brake.

    Where no vehicle follows another for some seconds, a single vehicle crashes instead.
    """

    def __init__(self, traci: Any, random: Random, step_s: float, wrecks: set[str]) -> None:
        self._traci = traci
        self._random = random
        self._step_s = step_s
        self._wrecks = wrecks  # shared with the traffic, which lets no agent drive them
        self._waited_s = 0.0
        self._vehicles: tuple[str, ...] = ()  # the follower, then the leader
        self._speed_mps = 0.0

    def before_step(self, on_road: list[str]) -> None:
        """Choose the vehicles if that is still to do, and steer them."""
        if self._vehicles and not self._still_lined_up(on_road):
            self._release(on_road)
        if not self._vehicles:
            self._choose(on_road)
            self._waited_s += self._step_s
        if len(self._vehicles) == 2:
            # Close the gap exactly: at a long step it would otherwise pass through the leader.
            closing_mps = (self._gap_m(*self._vehicles) + _OVERLAP_M) / self._step_s
            speed_mps = max(0.0, min(self._speed_mps, closing_mps))
            self._traci.vehicle.setSpeed(self._vehicles[0], speed_mps)

    def after_step(self) -> Impact | None:
        """The impact, if it happened in this step."""
        if not self._vehicles:
            return None
        colliding = self._traci.simulation.getCollidingVehiclesIDList()
        if len(self._vehicles) == 2 and self._vehicles[0] not in colliding:
            return None
        api = self._traci.vehicle
        for vehicle in self._vehicles:
            api.setSpeed(vehicle, 0)
            api.setPreviousSpeed(vehicle, 0)
            # SUMO never teleports a vehicle that waits at a stop.
            api.setStop(
                vehicle,
                api.getRoadID(vehicle),
                api.getLanePosition(vehicle),
                api.getLaneIndex(vehicle),
                _FOR_GOOD_S,
            )
        return Impact(self._vehicles, api.getRoadID(self._vehicles[0]), self._speed_mps)

    def _choose(self, on_road: list[str]) -> None:
        api = self._traci.vehicle
        candidates = [vehicle for vehicle in on_road if self._can_crash(vehicle)]
        self._random.shuffle(candidates)
        impatient = self._waited_s >= _PATIENCE_S
        for follower in candidates:
            if api.getSpeed(follower) < _MIN_SPEED_MPS:
                continue
            leader, _ = api.getLeader(follower, _FAR_GAP_M) or ("", 0)
            if (
                leader in candidates
                and api.getLaneID(leader) == api.getLaneID(follower)
                and self._gap_m(follower, leader) < (_FAR_GAP_M if impatient else _NEAR_GAP_M)
            ):
                self._take(follower, leader)
                return
        if impatient and candidates:
            self._take(candidates[0])

    def _can_crash(self, vehicle: str) -> bool:
        api = self._traci.vehicle
        lane = api.getLaneID(vehicle)
        in_junction = lane.startswith(":")
        return bool(lane) and not (in_junction or vehicle in self._wrecks or api.isStopped(vehicle))

    def _take(self, *vehicles: str) -> None:
        api = self._traci.vehicle
        self._vehicles = vehicles
        self._wrecks.update(vehicles)
        self._speed_mps = api.getSpeed(vehicles[0])
        for vehicle in vehicles:
            api.setSpeedMode(vehicle, _NO_CHECKS)
            api.setLaneChangeMode(vehicle, _NO_CHECKS)
            api.setSpeed(vehicle, 0)

    def _still_lined_up(self, on_road: list[str]) -> bool:
        """A third vehicle may cut in between, or SUMO may teleport one of the two."""
        if not all(vehicle in on_road for vehicle in self._vehicles):
            return False
        follower, leader = self._vehicles
        ahead, _ = self._traci.vehicle.getLeader(follower, _FAR_GAP_M) or ("", 0)
        return bool(ahead == leader and self._gap_m(follower, leader) >= 0)

    def _release(self, on_road: list[str]) -> None:
        api = self._traci.vehicle
        for vehicle in self._vehicles:
            self._wrecks.discard(vehicle)
            if vehicle in on_road:
                api.setSpeedMode(vehicle, _SUMO_DEFAULT_SPEED_MODE)
                api.setLaneChangeMode(vehicle, _SUMO_DEFAULT_LANE_CHANGE_MODE)
                api.setSpeed(vehicle, -1)
        self._vehicles = ()

    def _gap_m(self, follower: str, leader: str) -> float:
        api = self._traci.vehicle
        rear_m = api.getLanePosition(leader) - api.getLength(leader)
        return float(rear_m - api.getLanePosition(follower))
