"""Does the cost of an import grow faster than the map?

    python benchmarks/map_import.py

Imports a grid town the size of the usual city extract, one with ten times as many junctions, and
the large one clipped to the size of the small. Each runs in a new process with an empty cache.
Exits 1 if CPU time or peak memory grows more than the map does. Needs Linux or macOS.
"""

import json
import os
import resource
import runpy
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from bridge.maps import osm_import  # noqa: F401 (loaded before the clock starts)
from bridge.maps.loading import load_map
from bridge.maps.settings import MapSettings

SMALL, LARGE = 16, 51  # junctions along each side


def measure(source: str, bbox: list[float] | None) -> dict[str, float]:
    """The cost of one import, with netconvert but without loading Python's libraries."""
    settings = MapSettings(source, bbox and tuple(bbox))
    mb = 1e6 if sys.platform == "darwin" else 1e3
    start_s, start_mb = sum(os.times()[:4]), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / mb
    road_map = load_map(settings)
    cpu_s = sum(os.times()[:4]) - start_s
    python_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / mb - start_mb
    netconvert_mb = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / mb
    start_s = time.process_time()
    load_map(settings)
    return {
        "roads": len(road_map.roads),
        "buildings": len(road_map.buildings),
        "CPU s": cpu_s,
        "peak MB": python_mb + netconvert_mb,
        "cached CPU s": time.process_time() - start_s,
    }


def in_new_process(source: Path, bbox: list[float] | None = None) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as cache:
        command = [sys.executable, __file__, json.dumps([str(source), bbox])]
        return json.loads(subprocess.check_output(command, env={**os.environ, "V2X_CACHE": cache}))


def main() -> int:
    town = runpy.run_path(str(Path(__file__).parents[1] / "scripts" / "make_midtown.py"))
    east = town["WEST_DEGREES"] + (SMALL - 1) * 200 / town["METRES_PER_DEGREE_EAST"]
    north = (SMALL - 1) * 150 / town["METRES_PER_DEGREE_NORTH"]
    with tempfile.TemporaryDirectory() as scratch:
        small, large = Path(scratch, "small.osm"), Path(scratch, "large.osm")
        small.write_text(town["grid"](SMALL, SMALL))
        large.write_text(town["grid"](LARGE, LARGE))
        rows = {
            "usual": in_new_process(small),
            "ten times": in_new_process(large),
            "clipped": in_new_process(large, [town["WEST_DEGREES"], 0, east + 1e-5, north + 1e-5]),
        }
    ratio = {key: rows["ten times"][key] / value for key, value in rows["usual"].items()}
    print(" " * 10 + "".join(f"{key:>14}" for key in ratio))
    for name, row in {**rows, "ratio": ratio}.items():
        print(f"{name:10}" + "".join(f"{value:14.2f}" for value in row.values()))
    return int(max(ratio["CPU s"], ratio["peak MB"]) > ratio["roads"])


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(json.dumps(measure(*json.loads(sys.argv[1]))))
    else:
        sys.exit(main())
