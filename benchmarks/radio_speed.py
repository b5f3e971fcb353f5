"""CPU time of whole runs on the 802.11p radio, as ratios measured in one go.

    python benchmarks/radio_speed.py [ns3] [buildings] [scale] [driving]

Start-up, which ends with a run's first simulated second, is left out of every ratio. Exits 1 if a
target is missed. `ns3` needs what radio_peer.py does.
"""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from radio_peer import Case, run_peer

import bridge
from bridge.sumo_install import sumo_binary

ROUNDS = 5  # of each side in turn, so that a busy machine slows both alike


def cpu_s_per_s(duration_s, settings):
    """CPU seconds for each simulated second after the first."""
    stamps = []
    settings = {"radio.model": "80211p", "duration_s": 1 + duration_s, **settings}
    bridge.run("beacons", settings=settings, progress=lambda _: stamps.append(time.process_time()))
    steps_a_second = len(stamps) // (1 + duration_s)
    return (stamps[-1] - stamps[steps_a_second - 1]) / duration_s


def compare(title, base, other, limit):
    """Each side is a duration and settings."""
    times = [(cpu_s_per_s(*base), cpu_s_per_s(*other)) for _ in range(ROUNDS)]
    ratios = [second / first for first, second in times]
    first, second = np.median(times, axis=0)
    print(
        f"{title}: {second:.3f} s against {first:.3f} s, {statistics.median(ratios):.1f} times"
        f" ({min(ratios):.1f} to {max(ratios):.1f}; at most {limit})"
    )
    return statistics.median(ratios) <= limit


def scattered(folder, count):
    """Fixed nodes in a square, 250 to the square kilometre."""
    xy_m = np.random.default_rng(1).uniform(0, 1000 * (count / 250) ** 0.5, (count, 2))
    path = folder / f"{count}.csv"
    path.write_text("id,x,y\n" + "".join(f"{i},{x},{y}\n" for i, (x, y) in enumerate(xy_m)))
    return xy_m, {"traffic.positions": str(path)}


def start_up_s(settings):
    """A new process that simulates one step, with the compiled code in its cache."""
    settings = {"radio.model": "80211p", "duration_s": 0.5, **settings}
    code = f"import bridge, time; bridge.run('beacons', settings={settings})"
    return float(
        subprocess.check_output([sys.executable, "-c", f"{code}; print(time.process_time())"])
    )


def ns3(folder):
    xy_m, settings = scattered(folder, 250)
    before = [cpu_s_per_s(20, settings) for _ in range(3)]
    peer = run_peer(Case(xy_m, 1))
    ours = statistics.median(before + [cpu_s_per_s(20, settings) for _ in range(3)])
    ratio = peer["cpu_s_per_s"] / ours
    print(
        f"250 nodes: {ours:.3f} s, ns-3 {peer['cpu_s_per_s']:.1f} s, 1/{ratio:.0f} (at most 1/200)"
    )
    print(f"start-up: {start_up_s(settings):.1f} s, ns-3 {peer['start_up_s']:.1f} s")
    return ratio >= 200


def buildings(_):
    city = {"map.source": "helsinki", "traffic.vehicles": 250}
    without = {**city, "radio.buildings": False}
    return compare("helsinki with buildings and without", (30, without), (30, city), 3)


def scale(folder):
    few, many = (scattered(folder, count)[1] for count in (250, 2500))
    return compare("2,500 fixed nodes and 250", (30, few), (4, many), 15)


def driving(folder):
    sides = []
    for vehicles, junctions, duration_s in ((250, 7, 30), (2500, 20, 4)):
        path, block_m = (
            folder / f"{vehicles}.net.xml",
            2000 * (vehicles / 1000) ** 0.5 / (junctions - 1),
        )
        grid = ["--grid", f"--grid.number={junctions}", f"--grid.length={block_m}"]
        subprocess.run(
            [sumo_binary("netgenerate"), *grid, "-o", path], check=True, capture_output=True
        )
        sides.append((duration_s, {"map.source": str(path), "traffic.vehicles": vehicles}))
    return compare("2,500 vehicles on a grid of streets and 250", *sides, 15)


def main():
    parts = {part.__name__: part for part in (ns3, buildings, scale, driving)}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"No part called {unknown.pop()}. Choose from: {', '.join(parts)}.")
    print("Times are CPU seconds for each simulated second.")
    with tempfile.TemporaryDirectory() as folder:
        met = [parts[name](Path(folder)) for name in sys.argv[1:] or parts]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
