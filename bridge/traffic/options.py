"""SUMO's command line."""

from collections.abc import Mapping, Sequence

from bridge.maps.road_map import RoadMap
from bridge.streams import stream_seed
from bridge.traffic.fleet import fleet_options
from bridge.traffic.settings import TrafficSettings


def sumo_options(road_map: RoadMap, settings: TrafficSettings, seed: int) -> dict[str, str]:
    """The options of a run, each with its value."""
    if settings.vehicles is None and road_map.own_demand:
        demand = _pairs(road_map.own_demand.arguments)
    else:
        demand = fleet_options()
    return {
        **_pairs(road_map.sumo_arguments),
        **demand,
        "--net-file": str(road_map.net_file),
        "--begin": f"{road_map.begin_s:.3f}",
        "--step-length": f"{settings.step_s:.3f}",
        "--seed": str(stream_seed(seed, "sumo") % 2**31),
        "--time-to-teleport": str(settings.teleport_after_s or -1),
        # Only touching counts as a collision, and the vehicles stay where they are.
        "--collision.action": "warn",
        "--collision.mingap-factor": "0",
        # Validation would look for schemas in SUMO_HOME or on the web.
        "--xml-validation": "never",
        "--xml-validation.net": "never",
        "--xml-validation.routes": "never",
        "--no-step-log": "true",
        "--no-warnings": "true",
    }


def gui_options(road_map: RoadMap, options: Mapping[str, str]) -> dict[str, str]:
    """The same run on the screen, with buildings, at a pace one can follow."""
    shown = {**options, "--start": "true", "--quit-on-end": "true", "--delay": "200"}
    if road_map.polygon_file:
        files = [options.get("--additional-files", ""), str(road_map.polygon_file)]
        shown["--additional-files"] = ",".join(filter(None, files))
    return shown


def _pairs(arguments: Sequence[str]) -> dict[str, str]:
    return dict(zip(arguments[::2], arguments[1::2], strict=True))
