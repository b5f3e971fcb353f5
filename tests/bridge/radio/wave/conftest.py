"""Drives the radio as the engine does, with no agents and no traffic."""

import csv
from pathlib import Path

import numpy as np
import pytest

from bridge.clock import SECOND, to_ns
from bridge.radio.base import BROADCAST, BeaconBatch, Window
from bridge.radio.settings import RadioSettings
from bridge.radio.wave.radio import WaveRadio

REFERENCE = Path(__file__).resolve().parents[5] / "shared" / "radio" / "ns3"


class Air:
    def __init__(self, xy_m, *, seed=1, beacon_bytes=300, obstacles=(), memory_s=1, **settings):
        self.xy_m = np.array([(x, 0) if np.isscalar(x) else x for x in xy_m], float)
        count = len(self.xy_m)
        self.velocity_mps = np.zeros((count, 2))
        self.on = np.ones(count, bool)
        self.jammed = np.zeros(count, bool)
        self.wants_beacons = np.zeros(count, bool)
        self.side = np.zeros(count, np.int64)
        self.slots = count
        self.random = np.random.default_rng(seed)
        self.phase_s = self.random.uniform(0, 0.1, count)
        self.now_ns = self.beacons_made = self.tickets = 0
        self.outbox, self.beacons = [], []
        self.arrivals, self.in_range = {}, {}
        self.radio = WaveRadio(
            RadioSettings(model="80211p", **settings),
            beacon_bytes,
            seed,
            np.array(obstacles, object),
            to_ns(memory_s),
            self,
        )

    def deliver(self, ticket, receivers, arrival_ns):
        assert ticket not in self.in_range
        assert not set(receivers.tolist()) & set(self.arrivals[ticket])
        self.arrivals[ticket] |= dict(zip(receivers.tolist(), arrival_ns.tolist(), strict=True))

    def finish(self, ticket, in_range):
        assert ticket not in self.in_range
        assert len(self.arrivals[ticket]) <= in_range
        self.in_range[ticket] = in_range

    def deliver_beacons(self, numbers, receivers, arrival_ns):
        self.beacons += zip(numbers.tolist(), receivers.tolist(), arrival_ns.tolist(), strict=True)

    def send(self, at_s, sender, receiver=BROADCAST, size=300, priority=1):
        """Plan a message. Returns its ticket."""
        ticket, self.tickets = self.tickets, self.tickets + 1
        self.arrivals[ticket] = {}
        self.outbox.append((to_ns(at_s), ticket, sender, receiver, size, priority))
        return ticket

    def run(self, seconds, beacons_from=(), window_s=0.5):
        """Go on for a time, with beacons at 10 Hz from some slots."""
        stop_ns = self.now_ns + to_ns(seconds)
        self.outbox.sort(reverse=True)
        while self.now_ns < stop_ns:
            end_ns = min(self.now_ns + to_ns(window_s), stop_ns)
            rows = self.xy_m, self.velocity_mps, self.on, self.jammed, self.side, self.wants_beacons
            window = Window(self.now_ns, end_ns, *(row[: self.slots].copy() for row in rows))
            self.radio.begin(window, self._batch(np.array(beacons_from, np.int64), end_ns))
            while self.outbox and self.outbox[-1][0] < end_ns:
                self._advance(self.outbox[-1][0])
                self.radio.send(*self.outbox.pop())
            self._advance(end_ns - 1)
            self.xy_m += self.velocity_mps * (end_ns - self.now_ns) / SECOND
            self.now_ns = end_ns
        return self

    def totals(self):
        """The columns of `links` that are not zero, summed over distance."""
        return {name: int(row.sum()) for name, row in self.radio.links().items() if row.any()}

    def mean(self, statistic):
        return np.mean([self.radio.node_statistics(slot)[statistic] for slot in range(self.slots)])

    def _advance(self, until_ns):
        while self.radio.next_event_ns <= until_ns:
            self.radio.advance(until_ns)

    def _batch(self, senders, end_ns):
        rounds = np.arange(max(self.now_ns * 10 // SECOND - 2, 0), end_ns * 10 // SECOND + 1)
        key = self.phase_s[:1].view(np.int64)[0]
        jitter_s = [
            np.random.default_rng([key, k]).uniform(0, 0.005, len(self.on))[senders] for k in rounds
        ]
        time_s = self.phase_s[senders, None] + rounds / 10 + np.transpose(jitter_s)
        time_ns = (time_s * SECOND).astype(np.int64)
        due = (self.now_ns <= time_ns) & (time_ns < end_ns) & self.on[senders, None]
        first, self.beacons_made = self.beacons_made, self.beacons_made + int(due.sum())
        return BeaconBatch(first, senders[np.nonzero(due)[0]], time_ns[due])


@pytest.fixture
def air():
    return Air


@pytest.fixture
def reference():
    """Reads the rows of an ns-3 result file that have the given values."""
    if not REFERENCE.is_dir():
        pytest.skip("the ns-3 reference results are not beside the repository")

    def read(name, **wanted):
        with (REFERENCE / name).open() as file:
            rows = csv.DictReader(file)
            return [row for row in rows if all(row[k] == str(v) for k, v in wanted.items())]

    return read
