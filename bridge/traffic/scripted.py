"""Nodes that stand still or follow a script, with no map and no SUMO."""

import math
from collections.abc import Callable, Mapping
from random import Random

import numpy as np

from bridge.traffic.base import Impact, Snapshot, Traffic, Vehicle

Point = tuple[float, float]
Course = Point | Callable[[float], Point | None]
"""A fixed (x, y) in metres, or one for each time in seconds; None before and after the trip."""


class ScriptedTraffic(Traffic):
    """Driving commands have no effect here."""

    def __init__(self, courses: Mapping[str, Course], step_s: float) -> None:
        self._courses = dict(courses)
        self._moves = any(map(callable, courses.values()))
        self._step_s = step_s
        self._steps = 0
        self._due: list[tuple[Random, Callable[[Impact], None]]] = []
        self._last = Snapshot([], np.empty((0, 4)))

    def start(self) -> Snapshot:
        self._last = self._snapshot()
        return self._last

    def step(self) -> Snapshot:
        self._steps += 1
        if self._moves:
            self._last = self._snapshot()
        while self._due and self._last.ids:
            random, on_impact = self._due.pop()
            wreck = random.choice(self._last.ids)
            row = self._last.ids.index(wreck)
            self._courses[wreck] = tuple(self._last.poses[row, :2])
            on_impact(Impact((wreck,), "", float(self._last.poses[row, 2])))
        return self._last

    def describe(self, vehicle: str) -> Vehicle:
        return Vehicle(depart_s=self._steps * self._step_s)

    def stage_collision(self, random: Random, on_impact: Callable[[Impact], None]) -> None:
        """One node, picked at random, stops for good and counts as the wreck."""
        self._due.append((random, on_impact))

    def _snapshot(self) -> Snapshot:
        poses = {node: pose for node, c in self._courses.items() if (pose := self._pose(c))}
        arrived = [node for node in self._last.ids if node not in poses]
        for node in arrived:
            del self._courses[node]
        return Snapshot(list(poses), np.array(list(poses.values()), float).reshape(-1, 4), arrived)

    def _pose(self, course: Course) -> tuple[float, float, float, float] | None:
        if not callable(course):
            return course[0], course[1], 0, 0
        time_s = self._steps * self._step_s
        here = course(time_s)
        if here is None:
            return None
        ahead = course(time_s + self._step_s) or here
        east_m, north_m = ahead[0] - here[0], ahead[1] - here[1]
        heading_deg = math.degrees(math.atan2(east_m, north_m)) % 360
        return here[0], here[1], math.hypot(east_m, north_m) / self._step_s, heading_deg
