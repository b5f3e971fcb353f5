"""Running a scenario."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import msgspec
import numpy as np
from msgspec.structs import replace

from bridge.engine.setting import Setting
from bridge.errors import InputError
from bridge.job import Job, Progress
from bridge.maps.loading import load_map
from bridge.maps.road_map import RoadMap
from bridge.maps.settings import MapSettings
from bridge.results.folder import check_free
from bridge.results.run import Run
from bridge.scenario.loading import Overrides, load_scenario
from bridge.scenario.registry import make_protocol
from bridge.scenario.schema import Scenario
from bridge.traffic.positions import read_positions
from bridge.traffic.scripted import Point, ScriptedTraffic
from bridge.traffic.sumo import SumoTraffic


def run(
    scenario: str | os.PathLike[str],
    *,
    map: str | os.PathLike[str] | None = None,
    seed: int | None = None,
    settings: Mapping[str, object] | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    gui: bool = False,
    progress: Progress | None = None,
) -> Run:
    """Run a scenario file or a bundled scenario, as `v2x run` does.

    `settings` maps dotted keys to values, like `--set`. Without `out`, nothing is written and the
    tables stay in memory. `progress` is called after each step with the part that is done.
    """
    given = {
        key: value for key, value in (("map.source", map), ("seed", seed)) if value is not None
    }
    resolved = load_scenario(scenario, Overrides({**(settings or {}), **given}))
    if out is None:
        return prepare(resolved, gui).run_in_memory(progress=progress)
    check_free(Path(out), overwrite)
    return prepare(resolved, gui).run_into(Path(out).absolute(), overwrite, progress)


@dataclass
class Inputs:
    """The maps and positions files that have been read, so that many runs read each once."""

    maps: dict[str, RoadMap] = field(default_factory=dict)
    positions: dict[str, dict[str, Point]] = field(default_factory=dict)

    def road_map(self, settings: MapSettings) -> RoadMap:
        """The map that these settings name."""
        key = msgspec.json.encode(settings).decode()
        if key not in self.maps:
            self.maps[key] = load_map(settings)
        return self.maps[key]

    def fixed_nodes(self, path: str) -> dict[str, Point]:
        """The nodes in a positions file."""
        if path not in self.positions:
            self.positions[path] = read_positions(Path(path))
        return self.positions[path]


def prepare(scenario: Scenario, gui: bool = False, inputs: Inputs | None = None) -> Job:
    """Read and check all that a scenario needs. Nothing is started or written."""
    inputs = inputs or Inputs()
    if scenario.traffic.positions is not None:
        if gui:
            raise InputError("--gui shows SUMO, and with traffic.positions there is no SUMO.")
        nodes = inputs.fixed_nodes(scenario.traffic.positions)
        fixed = ScriptedTraffic(nodes, scenario.traffic.step_s)
        return Job(scenario, make_protocol(scenario), Setting(fixed, None, np.empty(0, object)))
    road_map = inputs.road_map(scenario.map)
    scenario, notes = _with_fleet(scenario, road_map)
    protocol = make_protocol(scenario)
    traffic = SumoTraffic(road_map, scenario.traffic, scenario.seed, protocol.sumo_options, gui)
    return Job(scenario, protocol, Setting(traffic, road_map, road_map.buildings, notes))


def _with_fleet(scenario: Scenario, road_map: RoadMap) -> tuple[Scenario, tuple[str, ...]]:
    wanted = scenario.traffic.vehicles
    # A fleet of none is for experiments that add their own vehicles.
    if wanted == 0 or (wanted is None and road_map.own_demand):
        return scenario, ()
    vehicles, note = road_map.fleet_size(wanted)
    traffic = replace(scenario.traffic, vehicles=vehicles)
    return replace(scenario, traffic=traffic), (note,) if note else ()
