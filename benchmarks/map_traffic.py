"""How well a map drives: a constant fleet of cars for ten minutes, in SUMO alone.

python benchmarks/map_traffic.py helsinki midtown --vehicles 250 450 700
"""

import argparse
import itertools
import random
import statistics

import libsumo

from bridge.maps.loading import load_map
from bridge.maps.road_map import RoadMap
from bridge.maps.settings import MapSettings

STEP_S = 0.5
STUCK_S = 120  # two signal cycles


def drive(road_map: RoadMap, size: int, seed: int, duration_s: int) -> str:
    options = f"--step-length {STEP_S} --seed {seed} --no-warnings --no-step-log"
    options += " --max-depart-delay 0 --eager-insert --collision.action warn"
    libsumo.start(
        ["sumo", "-n", str(road_map.net_file), *road_map.sumo_arguments, *options.split()]
    )
    simulation, vehicle = libsumo.simulation, libsumo.vehicle
    rng, names = random.Random(seed), map(str, itertools.count())
    teleports, speeds = 0, []
    for step in range(round(duration_s / STEP_S)):
        for name in itertools.islice(names, size - simulation.getMinExpectedNumber()):
            libsumo.route.add(name, simulation.findRoute(*road_map.draw_trip(rng)).edges)
            vehicle.add(name, name, departLane="best", departPos="random_free", departSpeed="max")
        libsumo.simulationStep()
        teleports += simulation.getStartingTeleportNumber()
        if step * STEP_S >= duration_s - 120 and step % 10 == 0:
            speeds += map(vehicle.getSpeed, vehicle.getIDList())
    present = vehicle.getIDList()
    stuck = sum(vehicle.getWaitingTime(name) > STUCK_S for name in present)
    libsumo.close()
    speed_kmh = 3.6 * statistics.fmean(speeds)
    return f"{len(present):8} {speed_kmh:5.1f} {teleports:9} {stuck:5}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("maps", nargs="+")
    parser.add_argument("--vehicles", type=int, nargs="+", help="default: the map's own fleet")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--duration-s", type=int, default=600)
    arguments = parser.parse_args()
    print(f"{'map':24} fleet seed  driving  km/h teleports stuck")
    for source in arguments.maps:
        road_map = load_map(MapSettings(source))
        sizes = arguments.vehicles or [road_map.fleet_size(None)[0]]
        for size, seed in itertools.product(sizes, range(1, arguments.seeds + 1)):
            row = drive(road_map, size, seed, arguments.duration_s)
            print(f"{road_map.name[:24]:24} {size:5} {seed:4} {row}", flush=True)


if __name__ == "__main__":
    main()
