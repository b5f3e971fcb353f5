"""The 802.11p radio beside a live ns-3, on cases that the stored reference does not cover.

    python benchmarks/radio_peer.py [CASE]...

Both get the same places and sending phases. Exits 1 if a delivery or busy ratio is more than 0.03
from ns-3's. Needs g++, libns3-dev, libgsl-dev and libsqlite3-dev.
"""

import hashlib
import json
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from bridge.clock import SECOND
from bridge.folders import cache
from bridge.radio.base import BROADCAST, LINK_BIN_M, BeaconBatch, Window
from bridge.radio.settings import RATES_MBPS, RadioSettings

SOURCE = Path(__file__).parent / "ns3" / "peer.cc"
LIBRARIES = ("wave", "wifi", "propagation", "mobility", "network", "core")
TOLERANCE = 0.03
FEWEST_ATTEMPTS = 2000  # in a bin that is compared, so that chance alone stays under the tolerance
WARM_UP_S = 0.2


@dataclass
class Case:
    """Fixed nodes that each send ten messages a second."""

    xy_m: np.ndarray
    duration_s: float
    size_bytes: int = 300
    settings: dict = field(default_factory=dict)
    addressees: np.ndarray | int = BROADCAST
    priorities: np.ndarray | int = 1
    senders: int | None = None  # only the first so many send

    def nodes(self):
        """Rows of x, y, phase, addressee and priority."""
        count = len(self.xy_m)
        phases_s = np.random.default_rng(0).uniform(0, 0.1, count)
        phases_s[self.senders or count :] = -1
        addressees, priorities = np.broadcast_arrays(self.addressees, self.priorities, phases_s)[:2]
        return list(zip(*self.xy_m.T, phases_s, addressees, priorities, strict=True))


def cases():
    random = np.random.default_rng(1)

    def area(count, width_m, height_m):
        return random.uniform(0, (width_m, height_m), (count, 2))

    line = np.column_stack([np.r_[0, np.arange(25, 1000, 50)], np.zeros(21)])
    clusters = area(60, 100, 100) + np.outer(np.arange(60) % 3, (600, 0))
    partners = np.arange(40) ^ 1
    return {
        **{
            f"link at {rate} Mbit/s": Case(
                line, 500, senders=1, settings={"rate_mbps": rate, "nakagami_m": 3}
            )
            for rate in RATES_MBPS
        },
        "square": Case(area(150, 1000, 1000), 2),
        "rayleigh": Case(area(100, 1200, 600), 4, settings={"nakagami_m": 1}),
        "hidden clusters": Case(clusters, 8, 800, {"rate_mbps": 3}),
        "log distance": Case(
            area(100, 400, 400),
            4,
            1000,
            {"rate_mbps": 12, "path_loss": "log_distance", "path_loss_exponent": 2.4},
        ),
        "two ray": Case(area(80, 3000, 20), 8, 600, {"path_loss": "two_ray", "power_dbm": 23}),
        "four priorities": Case(area(60, 300, 300), 8, 1000, priorities=np.arange(60) % 4),
        "unicast": Case(area(40, 900, 200), 100, 1000, addressees=partners),
    }


def build_peer():
    program = cache("ns3") / hashlib.sha256(SOURCE.read_bytes()).hexdigest()[:16]
    if not program.exists():
        libraries = [f"-lns3-{name}" for name in LIBRARIES]
        subprocess.run(["g++", "-std=c++17", "-O2", SOURCE, "-o", program, *libraries], check=True)
    return program


def run_peer(case):
    options = {"duration_s": case.duration_s, "bytes": case.size_bytes, **case.settings}
    options["mode"] = f"OfdmRate{options.pop('rate_mbps', 6)}MbpsBW10MHz".replace(".", "_")
    finished = subprocess.run(
        [build_peer(), *(f"--{name}={value}" for name, value in options.items())],
        input="\n".join(" ".join(map(str, node)) for node in case.nodes()),
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    return json.loads(finished.stdout)


class Tally:
    """A sink that counts whole messages by distance."""

    def __init__(self, case, senders):
        apart_m = np.linalg.norm(case.xy_m[:, None] - case.xy_m, axis=2)
        self.bins, self.senders = (apart_m // LINK_BIN_M).astype(int), senders
        self.delivered = np.zeros(self.bins.max() + 1)

    def deliver(self, ticket, receivers, arrival_ns):
        np.add.at(self.delivered, self.bins[self.senders[ticket], receivers], 1)

    def finish(self, ticket, in_range):
        pass


def run_ours(case):
    from bridge.radio.wave.radio import WaveRadio

    nodes, random = case.nodes(), np.random.default_rng(2)
    count, end_ns = len(nodes), round(case.duration_s * SECOND)
    plan = sorted(
        (round((node[2] + beat / 10 + random.uniform(0, 0.005)) * SECOND), slot)
        for slot, node in enumerate(nodes[: case.senders])
        for beat in range(round(case.duration_s * 10))
    )
    tally = Tally(case, [slot for _, slot in plan])
    radio = WaveRadio(RadioSettings(**case.settings), 1, 1, np.empty(0, object), 0, tally)
    on, nothing = np.ones(count, bool), np.empty(0, np.int64)
    window = Window(0, end_ns + SECOND, case.xy_m, 0 * case.xy_m, on, ~on, on.astype(int), ~on)
    radio.begin(window, BeaconBatch(0, nothing, nothing))
    for ticket, (time_ns, slot) in enumerate([*plan, (window.end_ns - 1, None)]):
        while radio.next_event_ns <= time_ns:
            radio.advance(time_ns)
        if slot is not None:
            radio.send(time_ns, ticket, slot, nodes[slot][3], case.size_bytes, nodes[slot][4])
    figures = [radio.node_statistics(slot) for slot in range(count)]
    return {
        "delivered": tally.delivered,
        "busy_ratio": np.mean([each["busy_ratio"] for each in figures]) * window.end_ns / end_ns,
        "access_delay_us": np.nanmean([each["access_delay_us"] for each in figures]),
        "sends_a_message": sum(each["frames_sent"] for each in figures) / len(plan),
    }


def main():
    print("| case | bins | worst delivery gap | busy ratio | access delay, us | sends a message |")
    print("|---|---|---|---|---|---|")
    worst = 0.0
    for name, case in cases().items():
        if sys.argv[1:] and name not in sys.argv[1:]:
            continue
        peer, ours = run_peer(case), run_ours(case)
        attempts = np.array(peer["attempts"])
        bins = np.flatnonzero(attempts >= FEWEST_ATTEMPTS)
        gap = np.abs(ours["delivered"][bins] - np.array(peer["delivered"])[bins]) / attempts[bins]
        worst = max(worst, gap.max(), abs(ours["busy_ratio"] - peer["busy_ratio"]))
        shown = {"busy_ratio": ".3f", "access_delay_us": ".0f", "sends_a_message": ".2f"}
        pairs = [f"{ours[key]:{form}} / {peer[key]:{form}}" for key, form in shown.items()]
        print(f"| {name} | {len(bins)} | {gap.max():.3f} | {' | '.join(pairs)} |", flush=True)
    print("Pairs are ours / ns-3's.")
    return int(worst > TOLERANCE)


if __name__ == "__main__":
    sys.exit(main())
