"""The test kit: a protocol on the real engine, radio and keys, but without SUMO."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import shapely

from bridge.agents.protocol import Protocol
from bridge.engine.setting import Setting
from bridge.job import Job
from bridge.results.run import Run
from bridge.scenario.loading import scenario_for
from bridge.scenario.registry import make_protocol
from bridge.traffic.scripted import Course, Point, ScriptedTraffic


def sandbox(
    protocol: type[Protocol[Any]],
    vehicles: Mapping[str, Course],
    *,
    seed: int = 1,
    settings: Mapping[str, object] | None = None,
    buildings: Sequence[Sequence[Point]] = (),
) -> Run:
    """Run a protocol class, which need not be installed, and return the tables in memory.

    Each vehicle has a fixed (x, y) in metres, or a function from the time in seconds to (x, y),
    which gives None before it enters and after it leaves. A building is a list of corners.
    `settings` maps dotted scenario keys to values.
    """
    scenario = scenario_for(protocol, {**(settings or {}), "seed": seed})
    outlines = np.array([shapely.Polygon(corners) for corners in buildings], object)
    setting = Setting(ScriptedTraffic(vehicles, scenario.traffic.step_s), None, outlines)
    return Job(scenario, make_protocol(scenario, protocol), setting).run_in_memory(summary=False)
