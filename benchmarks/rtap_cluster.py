"""CPU time for one RTAP decision, for all of a cluster's nodes together.

Each figure is a whole epoch on the real engine: beacons, forming the cluster, keys, signatures,
the rounds, DEC and the referee. Exits with 1 if a cluster of 13 takes a second or more.
"""

import sys
import time
from statistics import median

from bridge import sandbox
from protocols.rtap import Rtap

TARGET_SIZE, TARGET_S = 13, 1.0
TROUBLE = {"radio.loss": 0.2, "attack.share": 0.25, "attack.strategy": "equivocate"}


def cpu_s(size: int, settings: dict[str, object], seed: int) -> float:
    """A new seed means new keys, so no signature check is remembered from the last run."""
    vehicles = {f"PE{number}": (2.0 * number, 0.0) for number in range(1, size)}
    own = {"duration_s": 5.5, "protocol.max_size": size, "infrastructure.roadside_m": [[0, 0]]}
    started_s = time.process_time()
    run = sandbox(Rtap, vehicles, seed=seed, settings=own | settings)
    spent_s = time.process_time() - started_s
    first = run.outcomes.iloc[0]
    if (first["members"], first["outcome"]) != (size, "agreed"):
        sys.exit(f"The cluster of {size} did not agree, so its time means nothing:\n{first}")
    return spent_s


def main() -> int:
    cpu_s(4, {}, seed=0)  # imports
    worst_s = 0.0
    print(" n  no faults  25% equivocate, 20% loss   (CPU seconds, median of 5)")
    for size in (13, 16, 18):
        calm_s, troubled_s = (
            median(cpu_s(size, settings, 10 * size + first + seed) for seed in range(5))
            for first, settings in ((0, {}), (5, TROUBLE))
        )
        print(f"{size:2}  {calm_s:9.3f}  {troubled_s:9.3f}")
        if size == TARGET_SIZE:
            worst_s = max(calm_s, troubled_s)
    print(f"A cluster of {TARGET_SIZE} takes {worst_s / TARGET_S:.0%} of its {TARGET_S:g} s.")
    return int(worst_s >= TARGET_S)


if __name__ == "__main__":
    sys.exit(main())
