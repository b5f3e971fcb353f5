"""Making beacons, and remembering what they said."""

from collections import deque

import numpy as np

from bridge.agents.sensors import Beacons
from bridge.clock import MILLISECOND, SECOND
from bridge.engine.scene import Stride
from bridge.radio.base import BeaconBatch, Floats, Ints, Window
from bridge.streams import array_stream

MAX_JITTER_NS = 5 * MILLISECOND


class BeaconSource:
    """A node's beacon k is made at its own phase + k periods + a jitter that does not add up."""

    def __init__(self, rate_hz: float, seed: int, memory_ns: int) -> None:
        self._period_ns = round(SECOND / max(rate_hz, 1e-9)) if rate_hz else 0
        self._memory_ns = memory_ns
        self._random = array_stream(seed, "beacons")
        self._was_on = np.zeros(0, bool)
        self._beat_ns = np.zeros(0, np.int64)
        self._next_ns = np.zeros(0, np.int64)
        self.made = 0
        self._history: deque[tuple[BeaconBatch, Stride]] = deque()
        self._contents = _Contents()

    @property
    def oldest(self) -> int:
        """The number of the first beacon that is still remembered."""
        return self._history[0][0].first

    def make(self, window: Window, stride: Stride) -> BeaconBatch:
        """The beacons of the next window."""
        senders, times = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
        if self._period_ns:
            self._start_newcomers(window)
            while len(due := np.flatnonzero(window.on & (self._next_ns < window.end_ns))):
                senders.append(due)
                times.append(self._next_ns[due])
                self._schedule(due, self._beat_ns[due] + self._period_ns)
        sender = np.concatenate(senders)
        order = np.argsort(sender, kind="stable")
        batch = BeaconBatch(self.made, sender[order], np.concatenate(times)[order])
        self.made += len(sender)
        self._history.append((batch, stride))
        while self._history[0][1].end_ns < window.start_ns - self._memory_ns:
            self._history.popleft()
        return batch

    def read(self, numbers: Ints, arrival_ns: Ints) -> Beacons:
        """What these beacons said."""
        return self._contents.read(self._history, numbers, arrival_ns)

    def _start_newcomers(self, window: Window) -> None:
        if extra := len(window.on) - len(self._was_on):
            self._was_on = np.pad(self._was_on, (0, extra))
            self._beat_ns = np.pad(self._beat_ns, (0, extra))
            self._next_ns = np.pad(self._next_ns, (0, extra))
        new = np.flatnonzero(window.on & ~self._was_on)
        self._schedule(new, window.start_ns + self._random.integers(self._period_ns, size=len(new)))
        self._was_on = window.on

    def _schedule(self, slots: Ints, beat_ns: Ints) -> None:
        self._beat_ns[slots] = beat_ns
        self._next_ns[slots] = beat_ns + self._random.integers(MAX_JITTER_NS, size=len(slots))


class _Contents:
    """The remembered beacons as one table, brought up to date only when somebody reads it."""

    def __init__(self) -> None:
        self._first = 0
        self._sender = np.empty(0, object)
        self._sent_ns: Ints = np.empty(0, np.int64)
        self._poses: Floats = np.empty((0, 4))

    def read(
        self, history: deque[tuple[BeaconBatch, Stride]], numbers: Ints, arrival_ns: Ints
    ) -> Beacons:
        newest = history[-1][0]
        if self._first + len(self._sender) < newest.first + len(newest.sender):
            self._catch_up(history)
        rows = numbers - self._first
        x_m, y_m, speed_mps, heading_deg = self._poses[rows].T
        return Beacons(
            self._sender[rows], self._sent_ns[rows], arrival_ns, x_m, y_m, speed_mps, heading_deg
        )

    def _catch_up(self, history: deque[tuple[BeaconBatch, Stride]]) -> None:
        known = self._first + len(self._sender)
        kept = slice(history[0][0].first - self._first, None)
        senders, times, poses = [self._sender[kept]], [self._sent_ns[kept]], [self._poses[kept]]
        for batch, stride in history:
            if batch.first >= known:
                ids = np.array([body and body.id for body in stride.bodies], object)
                senders.append(ids[batch.sender])
                times.append(batch.time_ns)
                poses.append(stride.poses_at(batch.time_ns, batch.sender))
        self._first = history[0][0].first
        self._sender, self._sent_ns = np.concatenate(senders), np.concatenate(times)
        self._poses = np.concatenate(poses)
