"""Turning clean streets into a SUMO network."""

import re
import subprocess
import tempfile
from pathlib import Path

from bridge.errors import InputError, RunError
from bridge.maps.road_tags import ROAD_CLASSES
from bridge.maps.streets import Streets, write_streets
from bridge.sumo_install import sumo_binary, sumo_environment

_OPTIONS = {
    "geometry.remove": "true",
    "junctions.join": "true",
    "junctions.corner-detail": "0",
    "junctions.internal-link-detail": "4",
    # OSM draws lights at each stop line; this moves them onto the junction they belong to.
    "tls.guess-signals": "true",
    "tls.guess-signals.dist": "35",
    "tls.guess-signals.slack": "1",
    "tls.discard-simple": "true",
    "tls.join": "true",
    "tls.cycle.time": "60",
    # Turning round is for dead ends. Elsewhere it blocks the lane and is what few drivers do.
    "no-turnarounds.except-deadend": "true",
    "output.street-names": "true",
    "no-warnings": "true",
}


def convert(streets: Streets, projection: str, left_hand: bool, source: Path, target: Path) -> None:
    """Write the network of `streets` to `target`. `source` is the file to blame."""
    with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
        write_streets(streets, Path(scratch, "streets.osm"))
        Path(scratch, "types.xml").write_text(_types(), encoding="utf-8")
        options = {
            **_OPTIONS,
            "osm-files": "streets.osm",
            "type-files": "types.xml",
            "output-file": "net.xml",
            "proj": projection,
            "lefthand": str(left_hand).lower(),
        }
        words = [word for key, value in options.items() for word in (f"--{key}", value)]
        if complaint := run_sumo_program("netconvert", words, Path(scratch)):
            raise InputError(f"{source}: SUMO cannot build a network from its roads: {complaint}")
        network = Path(scratch, "net.xml").read_bytes()
    # The opening comment holds the time of day; without it equal maps are equal files.
    target.write_bytes(re.sub(rb"<!--.*?-->\s*", b"", network, count=1, flags=re.DOTALL))


def run_sumo_program(name: str, arguments: list[str], folder: Path) -> str | None:
    """Run a SUMO program in `folder`, and return its objection to the input if it has one."""
    try:
        done = subprocess.run(
            [str(sumo_binary(name)), "--xml-validation", "never", *arguments],
            cwd=folder,
            env=sumo_environment(),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
        )
    except OSError as error:
        raise RunError(f"Cannot start SUMO's {name} ({error}). Run `v2x doctor`.") from None
    if done.returncode == 0:
        return None
    if errors := re.findall(r"^Error: (.*(?:\n .*)*)", done.stderr, re.MULTILINE):
        return " ".join(" ".join(errors[:3]).split())
    raise RunError(
        f"SUMO's {name} stopped with status {done.returncode}: {done.stderr.strip()[-400:]} "
        "Run `v2x doctor`."
    )


def _types() -> str:
    rows = (
        f'<type id="highway.{name}" priority="{kind.priority}" numLanes="{kind.lanes}" '
        f'speed="{kind.speed_kmh / 3.6:.2f}" oneway="false"/>'
        for name, kind in ROAD_CLASSES.items()
    )
    return f"<types>{''.join(rows)}</types>"
