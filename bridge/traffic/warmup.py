"""Warming up a fleet once for each map, size and seed."""

import contextlib
import hashlib
import os
import zlib
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

from bridge.folders import cache
from bridge.maps.road_map import RoadMap
from bridge.traffic import fleet
from bridge.traffic.connection import Connection
from bridge.traffic.settings import TrafficSettings

MAX_CACHED_STATES = 2000


def warm_state(
    road_map: RoadMap,
    settings: TrafficSettings,
    vehicles: int,
    seed: int,
    options: Mapping[str, str],
    scratch: Path,
) -> Path:
    """A SUMO state file in `scratch`, taken at the end of the warm-up.

    Every run starts from such a file, whether it was cached or not, because saving a state rounds
    it: a run that simply carried on from its own warm-up would differ from one that loaded it.
    """
    folder = cache("warmups")
    entry = folder / f"{_key(road_map, settings, vehicles, seed, options)}.state"
    state = scratch / "state.xml"
    with contextlib.suppress(OSError, zlib.error):
        state.write_bytes(zlib.decompress(entry.read_bytes()))
        return state
    _warm_up(road_map, settings, vehicles, seed, options, state)
    # The cache only saves time, so failing to write it is no reason to stop.
    with contextlib.suppress(OSError), TemporaryDirectory(dir=folder) as draft_folder:
        draft = Path(draft_folder, "draft")
        draft.write_bytes(zlib.compress(state.read_bytes()))
        draft.replace(entry)
        _prune(folder)
    return state


def warmup_steps(settings: TrafficSettings) -> int:
    """At least one, in which the first vehicles enter."""
    return max(1, round(settings.warmup_s / settings.step_s))


def _warm_up(
    road_map: RoadMap,
    settings: TrafficSettings,
    vehicles: int,
    seed: int,
    options: Mapping[str, str],
    state: Path,
) -> None:
    connection = Connection(
        {**options, "--save-state.precision": "6"}, socket=settings.backend == "traci"
    )
    try:
        traffic = fleet.Fleet(connection.api, road_map, vehicles, seed)
        for _ in range(warmup_steps(settings)):
            traffic.top_up()
            connection.api.simulationStep()
        connection.api.simulation.saveState(str(state))
    except connection.errors as error:
        raise connection.failure(error) from None
    finally:
        connection.close()


def _key(
    road_map: RoadMap,
    settings: TrafficSettings,
    vehicles: int,
    seed: int,
    options: Mapping[str, str],
) -> str:
    code = [Path(fleet.__file__).read_bytes(), fleet.TYPES_FILE.read_bytes()]
    steps = warmup_steps(settings)
    parts = (road_map.digest, vehicles, seed, steps, sorted(options.items()), code)
    return hashlib.sha256(repr((*parts, version("eclipse-sumo"))).encode()).hexdigest()[:32]


def _prune(folder: Path) -> None:
    entries = list(folder.glob("*.state"))
    if len(entries) > MAX_CACHED_STATES:
        entries.sort(key=os.path.getmtime)
        for entry in entries[: len(entries) // 4]:
            entry.unlink(missing_ok=True)
