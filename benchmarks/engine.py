"""The engine's speed and memory targets, each as a ratio measured in this one run.

python benchmarks/engine.py [overhead] [vehicles] [duration] [sweep]
"""

import statistics
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

import bridge
from bridge.maps.loading import load_map
from bridge.maps.settings import MapSettings
from bridge.sumo_install import sumo_binary, sumo_environment
from bridge.traffic.settings import TrafficSettings
from bridge.traffic.sumo import SumoTraffic

REPEATS = 3


def cpu_s(action) -> float:
    started = time.process_time()
    action()
    return time.process_time() - started


def paired_ratio(measured, reference) -> tuple[float, float, float]:
    """Medians of both and of their ratio. They take turns, so that load hits both alike."""
    measured(), reference()  # fills the caches
    pairs = [(measured(), reference()) for _ in range(REPEATS)]
    return tuple(map(statistics.median, (*zip(*pairs, strict=True), [a / b for a, b in pairs])))


def beacons_s(scratch: Path, duration_s: int, settings: dict) -> float:
    settings = {"duration_s": duration_s, **settings}
    return cpu_s(
        lambda: bridge.run("beacons", settings=settings, out=scratch / "r", overwrite=True)
    )


def sumo_alone_s(duration_s: int) -> float:
    """Loading the same state and stepping the same trips. Topping up the fleet is not counted."""
    traffic = SumoTraffic(load_map(MapSettings()), TrafficSettings(vehicles=250), 1, {})
    spent_s = cpu_s(traffic.start)
    for _ in range(2 * duration_s):
        traffic._fleet.top_up()
        spent_s += cpu_s(traffic.traci.simulationStep)
    traffic.close()
    return spent_s


def overhead(scratch: Path) -> bool:
    ours, sumo, ratio = paired_ratio(lambda: beacons_s(scratch, 120, {}), lambda: sumo_alone_s(120))
    print(f"120 s of beacons, 250 vehicles: {ours:.2f} CPU s; SUMO alone: {sumo:.2f} CPU s")
    return report("beacons / SUMO alone", ratio, 2.5)


def vehicles(scratch: Path) -> bool:
    """A grid and one of ten times its road length, with as many vehicles for each lane-km."""
    runs = []
    for columns, rows, fleet in ((12, 12, 250), (37, 37, 2500)):
        net = scratch / f"grid{fleet}.net.xml"
        shape = [f"--grid.x-number={columns}", f"--grid.y-number={rows}", "--grid.length=100"]
        command = [sumo_binary("netgenerate"), "--grid", *shape, "--no-turnarounds", "-o", net]
        subprocess.run(command, check=True, env=sumo_environment(), capture_output=True)
        settings = {"map.source": net, "traffic.vehicles": fleet}
        print(f"{fleet} vehicles on {load_map(MapSettings(str(net))).lane_km:.0f} lane-km")
        runs.append(lambda settings=settings: beacons_s(scratch, 30, settings))
    large, small, ratio = paired_ratio(runs[1], runs[0])
    print(f"30 s of beacons: {small:.2f} and {large:.2f} CPU s")
    return report("ten times the vehicles, time", ratio, 12)


def duration(scratch: Path) -> bool:
    # VmHWM starts afresh in a new program; ru_maxrss would inherit this process's peak.
    probe = (
        "import bridge, sys;"
        "bridge.run('beacons', settings={'duration_s': int(sys.argv[1])}, out=sys.argv[2]);"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    peaks_mb = [
        int(subprocess.check_output([sys.executable, "-c", probe, s, scratch / s])) / 1024
        for s in ("120", "1200")
    ]
    print(f"peak memory for 120 s and 1,200 s: {peaks_mb[0]:.0f} and {peaks_mb[1]:.0f} MB")
    return report("ten times the duration, memory", peaks_mb[1] / peaks_mb[0], 1.2)


def sweep(scratch: Path) -> bool:
    """The second cell reuses the warm-ups of the first, as all but one cell of a study do."""
    study = {
        "scenario": "accident",
        "seeds": 20,
        "set": {"protocol.stop_after": "round"},
        "grid": {"attack.share": [0.05, 0.1]},
    }
    bridge.sweep(study, out=scratch / "study", jobs=1)
    runs = pd.read_parquet(scratch / "study" / "runs.parquet")
    default = runs[runs["attack.share"] == 0.1]
    run_s, simulated_s = default["cpu_s"].mean(), round(default["simulated_s"].mean())
    print(f"a default BFCV round in a sweep: {run_s:.2f} CPU s for {simulated_s} simulated s")
    print(f"that is {run_s / sumo_alone_s(simulated_s):.1f} times SUMO alone")
    return True


def report(name: str, ratio: float, target: float) -> bool:
    print(f"{name}: {ratio:.2f} (target: at most {target}){'' if ratio <= target else '  MISSED'}")
    return ratio <= target


def main() -> None:
    benchmarks = {check.__name__: check for check in (overhead, vehicles, duration, sweep)}
    with TemporaryDirectory() as scratch:
        met = [benchmarks[name](Path(scratch)) for name in sys.argv[1:] or benchmarks]
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
