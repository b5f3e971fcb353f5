"""The test kit: a protocol on the real engine, radio and keys, but without SUMO."""

import math
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import shapely

from bridge.agents.protocol import Protocol
from bridge.engine.setting import Setting
from bridge.errors import InputError
from bridge.job import Job
from bridge.results.run import Run
from bridge.scenario.form import check_protocol
from bridge.scenario.guard import guard
from bridge.scenario.loading import scenario_for
from bridge.scenario.registry import find_protocol, make_protocol
from bridge.traffic.scripted import Course, Point, ScriptedTraffic


def sandbox(
    protocol: type[Protocol[Any]] | str | os.PathLike[str],
    vehicles: Mapping[str, Course],
    *,
    seed: int = 1,
    settings: Mapping[str, object] | None = None,
    buildings: Sequence[Sequence[Point]] = (),
) -> Run:
    """Run a protocol, given as a class, an installed name or a file, and return the tables.

    Each vehicle has a fixed (x, y) in metres, or a function from the time in seconds to (x, y),
    which gives None before it enters and after it leaves. A building is a list of corners.
    `settings` maps dotted scenario keys to values.
    """
    if isinstance(protocol, str | os.PathLike):
        protocol = find_protocol(os.fspath(protocol))
    check_protocol(protocol)
    scenario = scenario_for(protocol, {**(settings or {}), "seed": seed})
    outlines = np.array([shapely.Polygon(corners) for corners in buildings], object)
    courses = {name: _checked(name, course) for name, course in _named(vehicles).items()}
    setting = Setting(ScriptedTraffic(courses, scenario.traffic.step_s), None, outlines)
    job = Job(scenario, guard(make_protocol(scenario, protocol)), setting)
    return job.run_in_memory(summary=False)


def _named(vehicles: object) -> Mapping[str, Course]:
    if not isinstance(vehicles, Mapping) or not all(isinstance(name, str) for name in vehicles):
        raise InputError('vehicles maps names to places, as in {"a": (0, 0), "b": (100, 0)}.')
    return vehicles


def _checked(name: str, course: Course) -> Course:
    if callable(course):
        return course
    try:
        x_m, y_m = map(float, course)
        if math.isfinite(x_m + y_m):
            return x_m, y_m
    except (TypeError, ValueError):
        pass
    raise InputError(f"vehicles[{name!r}] is {course!r}; it must be (x, y) or a function of time.")
