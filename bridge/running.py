"""Running a scenario."""

import contextlib
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
from msgspec.structs import replace

from bridge.agents.protocol import Protocol
from bridge.engine.setting import Setting
from bridge.errors import InputError
from bridge.job import Job, Progress
from bridge.lockstep.proxy import Peer
from bridge.maps.loading import load_map
from bridge.maps.road_map import RoadMap
from bridge.maps.settings import MapSettings
from bridge.results.folder import check_free
from bridge.results.run import Run
from bridge.scenario.guard import guard
from bridge.scenario.loading import Overrides, load_scenario
from bridge.scenario.protocol_file import ProtocolFile
from bridge.scenario.registry import find_protocol, make_protocol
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
    peer: str | Sequence[str] | None = None,
    listen: str | None = None,
    peer_timeout_s: float = 60.0,
    allow_network: bool = False,
) -> Run:
    """Run a scenario file or a bundled scenario, as `v2x run` does.

    `settings` maps dotted keys to values, like `--set`. Without `out`, nothing is written and the
    tables stay in memory. `progress` is called after each step with the part that is done.

    The agents run in another process if `peer` is a command that starts one, or `listen` is an
    address at which to wait for one: see docs/remote.md.
    """
    given = {
        key: value for key, value in (("map.source", map), ("seed", seed)) if value is not None
    }
    resolved = load_scenario(scenario, Overrides({**(settings or {}), **given}))
    if out is not None:
        check_free(Path(out), overwrite)
    with contextlib.ExitStack() as stack:
        if peer is None and listen is None:
            job = prepare(resolved, gui)
        else:
            remote = Peer(peer, listen, peer_timeout_s, allow_network)
            job = prepare(resolved, gui, wrap=lambda own: stack.enter_context(remote.attach(own)))
        if out is None:
            return job.run_in_memory(progress=progress)
        return job.run_into(Path(out).absolute(), overwrite, progress)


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


def prepare(
    scenario: Scenario,
    gui: bool = False,
    inputs: Inputs | None = None,
    wrap: Callable[[Protocol[Any]], Protocol[Any]] = lambda protocol: protocol,
) -> Job:
    """Read and check all that a scenario needs. Nothing is started or written, but by `wrap`."""
    inputs = inputs or Inputs()
    protocol_class = find_protocol(scenario.protocol["name"])
    if file := ProtocolFile.named(scenario.protocol["name"]):
        scenario = replace(scenario, protocol={**scenario.protocol, "name": file.short_name})
    if scenario.traffic.positions is not None:
        if gui:
            raise InputError("--gui shows SUMO, and with traffic.positions there is no SUMO.")
        nodes = inputs.fixed_nodes(scenario.traffic.positions)
        protocol = make_protocol(scenario, protocol_class)
        fixed = ScriptedTraffic(nodes, scenario.traffic.step_s)
        setting = Setting(fixed, None, np.empty(0, object))
    else:
        road_map = inputs.road_map(scenario.map)
        scenario, notes = _with_fleet(scenario, road_map)
        protocol = make_protocol(scenario, protocol_class)
        traffic = SumoTraffic(road_map, scenario.traffic, scenario.seed, protocol.sumo_options, gui)
        setting = Setting(traffic, road_map, road_map.buildings, notes)
    return Job(scenario, guard(wrap(protocol)), setting)


def _with_fleet(scenario: Scenario, road_map: RoadMap) -> tuple[Scenario, tuple[str, ...]]:
    wanted = scenario.traffic.vehicles
    # A fleet of none is for experiments that add their own vehicles.
    if wanted == 0 or (wanted is None and road_map.own_demand):
        return scenario, ()
    vehicles, note = road_map.fleet_size(wanted)
    traffic = replace(scenario.traffic, vehicles=vehicles)
    return replace(scenario, traffic=traffic), (note,) if note else ()
