"""Sensors that read the scene, as far as range, buildings and memory allow."""

from typing import TYPE_CHECKING

import numpy as np

from bridge.agents.sensors import Beacons, Hazard, Pose, Sensors, Sighting
from bridge.clock import SECOND
from bridge.engine.scene import Body
from bridge.radio.base import Ints
from bridge.streams import chance

if TYPE_CHECKING:
    from bridge.engine.simulation import Simulation


class Perception(Sensors):
    """One body's sensors."""

    def __init__(self, simulation: "Simulation", body: Body) -> None:
        self._simulation = simulation
        self._scene = simulation.scene
        self._body = body

    def pose(self, at_ns: int | None = None) -> Pose | None:
        time_ns = self._time_ns(at_ns)
        if time_ns < self._simulation.agenda.now_ns - self._scene.memory_ns:
            return None
        stride = self._scene.stride_at(time_ns)
        return stride.pose(self._body, time_ns) if stride else None

    def can_see(self, x_m: float, y_m: float, at_ns: int | None = None) -> bool:
        eye = self.pose(at_ns)
        return eye is not None and self._simulation.sight.sees(eye[:2], (x_m, y_m))

    def vehicles(self, at_ns: int | None = None) -> list[Sighting]:
        time_ns = self._time_ns(at_ns)
        eye, stride = self.pose(at_ns), self._scene.stride_at(time_ns)
        if eye is None or stride is None:
            return []
        slots = np.flatnonzero(stride.on_road)
        poses = stride.poses_at(time_ns, slots)
        seen = self._simulation.sight.visible((eye.x_m, eye.y_m), poses[:, :2])
        return [
            Sighting(Pose(*pose), body.colour, body.vehicle.body, body.vehicle.length_m)
            for slot, pose in zip(slots[seen].tolist(), poses[seen].tolist(), strict=True)
            if (body := stride.bodies[slot]) and body.kind == "vehicle"
        ]

    def hazards(self, at_ns: int | None = None) -> list[Hazard]:
        scenario = self._simulation.scenario
        return [
            hazard
            for number, (hazard, since_ns) in enumerate(self._scene.hazards)
            if since_ns <= self._time_ns(at_ns)
            and self.can_see(hazard.x_m, hazard.y_m, at_ns)
            and chance(scenario.seed, "miss", self._body.id, number) >= scenario.sensors.miss_rate
        ]

    def beacons(self, since_ns: int) -> Beacons:
        numbers, arrival_ns = self._heard(since_ns)
        order = np.lexsort((numbers, arrival_ns))
        return self._simulation.beacons.read(numbers[order], arrival_ns[order])

    def neighbours(self, max_age_ns: int = SECOND) -> Beacons:
        source = self._simulation.beacons
        numbers, arrival_ns = self._heard(self._simulation.agenda.now_ns - max_age_ns)
        # A sender's beacons are numbered in the order of sending, so the last one stays.
        order = np.argsort(numbers)
        senders = source.read(numbers[order], arrival_ns[order]).sender.tolist()
        newest = list(dict(zip(senders, order.tolist(), strict=True)).values())
        return source.read(numbers[newest], arrival_ns[newest])

    def _heard(self, since_ns: int) -> tuple[Ints, Ints]:
        simulation, body = self._simulation, self._body
        now_ns = simulation.agenda.now_ns
        since_ns = max(since_ns, now_ns - self._scene.memory_ns, body.born_ns)
        numbers, arrival_ns = simulation.network.radio.heard(body.slot, since_ns, now_ns)
        # Earlier beacons were meant for the slot's last holder.
        own = numbers >= max(body.first_beacon, simulation.beacons.oldest)
        return numbers[own], arrival_ns[own]

    def _time_ns(self, at_ns: int | None) -> int:
        """An agent's own clock runs ahead while it computes, but it cannot see the future."""
        now_ns = self._simulation.agenda.now_ns
        return now_ns if at_ns is None else min(at_ns, now_ns)


class AnchorPerception(Perception):
    """Beacons have no bytes here, so the check of an anchor's signature on one is modelled."""

    def _heard(self, since_ns: int) -> tuple[Ints, Ints]:
        numbers, arrival_ns = super()._heard(since_ns)
        true = self._simulation.beacons.are_true(numbers)
        return numbers[true], arrival_ns[true]
