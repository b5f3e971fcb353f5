"""Checks of the installation. Each returns what it found, or raises."""

import os
import subprocess
from collections.abc import Callable
from importlib.metadata import version

from bridge.errors import RunError
from bridge.folders import cache
from bridge.sumo_install import sumo_binary, sumo_environment, sumo_home
from bridge.system_libraries import require_system_libraries


def _system_libraries() -> str:
    require_system_libraries()
    return "all present"


def _sumo_packages() -> str:
    versions = {name: version(name) for name in ("eclipse-sumo", "libsumo", "traci", "sumolib")}
    if len(set(versions.values())) > 1:
        raise RunError(f"their versions differ: {versions}. Install v2x-bridge again with pip.")
    other = os.environ.get("SUMO_HOME", str(sumo_home())) != str(sumo_home())
    return versions["eclipse-sumo"] + ("; SUMO_HOME is set, and is not used" if other else "")


def _sumo_programs() -> str:
    for program in ("sumo", "netconvert"):
        command = [str(sumo_binary(program)), "--version"]
        done = subprocess.run(command, env=sumo_environment(), capture_output=True, text=True)
        if done.returncode:
            raise RunError(f"{program} does not start: {done.stderr.strip()}")
    return "sumo and netconvert start"


def _short_run() -> str:
    from bridge.running import run

    settings = {"duration_s": 1, "traffic.vehicles": 50, "traffic.warmup_s": 1}
    return f"{run('beacons', settings=settings).links['delivered'].sum()} beacons received"


CHECKS: dict[str, Callable[[], str]] = {
    "system libraries": _system_libraries,
    "SUMO packages": _sumo_packages,
    "SUMO programs": _sumo_programs,
    "cache": lambda: str(cache("maps").parent),
    "a short run": _short_run,
}
