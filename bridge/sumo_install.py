"""The SUMO that came from PyPI. SUMO_HOME and PATH are never consulted."""

import importlib.util
import os
from pathlib import Path

from bridge.errors import RunError


def sumo_home() -> Path:
    """The folder of the eclipse-sumo package, found without importing it."""
    spec = importlib.util.find_spec("sumo")
    if spec is None or spec.origin is None:
        raise RunError("The eclipse-sumo package is missing. Install v2x-bridge again with pip.")
    return Path(spec.origin).parent


def sumo_binary(name: str) -> Path:
    """The path of `sumo`, `sumo-gui`, `netconvert` or another SUMO program."""
    return sumo_home() / "bin" / (f"{name}.exe" if os.name == "nt" else name)


def sumo_environment() -> dict[str, str]:
    """This process's environment, with SUMO pointed at its own data."""
    home = sumo_home()
    projections = str(home / "data" / "proj")
    return {**os.environ, "SUMO_HOME": str(home), "PROJ_LIB": projections, "PROJ_DATA": projections}
