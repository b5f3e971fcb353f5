"""Making beacons, and remembering what they said."""

from collections import deque
from typing import Any, NamedTuple

import numpy as np

from bridge.agents.sensors import Beacons, Pose
from bridge.clock import MILLISECOND, SECOND
from bridge.engine.beacon_lies import LIES, Claims, Liars
from bridge.engine.scene import Stride
from bridge.radio.base import BeaconBatch, Flags, Ints, Window
from bridge.streams import array_stream

MAX_JITTER_NS = 5 * MILLISECOND


class _Made(NamedTuple):
    batch: BeaconBatch
    stride: Stride
    claims: Claims | None  # None in a run where nobody lies

    def truth(self) -> Claims:
        slots = self.batch.sender
        ids = np.array([body and body.id for body in self.stride.bodies], object)
        poses = self.stride.poses_at(self.batch.time_ns, slots)
        return Claims(ids[slots], poses, np.zeros(len(slots), np.uint8))


class BeaconSource:
    """Every node's beacons, and those of the liars' ghosts, which use their liar's radio."""

    def __init__(
        self, rate_hz: float, seed: int, memory_ns: int, liars: Liars | None = None
    ) -> None:
        period_ns = round(SECOND / max(rate_hz, 1e-9)) if rate_hz else 0
        self._memory_ns = memory_ns
        self._liars = liars
        self._beats = [_Beat(period_ns, array_stream(seed, "beacons"))] + [
            _Beat(period_ns, array_stream(seed, "beacon lies", "ghost", ghost))
            for ghost in range(liars.ghosts if liars else 0)
        ]
        self.made = 0
        self._history: deque[_Made] = deque()
        self._contents = _Contents()

    @property
    def oldest(self) -> int:
        """The number of the first beacon that is still remembered."""
        return self._history[0].batch.first

    def make(self, window: Window, stride: Stride) -> BeaconBatch:
        """The beacons of the next window."""
        due = [self._beats[0].due(window.on, window)]
        if self._liars:
            haunted = self._liars.follow(stride) & window.on
            due += [beat.due(haunted, window) for beat in self._beats[1:]]
        sender, time_ns = map(np.concatenate, zip(*due, strict=True))
        order = np.lexsort((time_ns, sender))
        batch = BeaconBatch(self.made, sender[order], time_ns[order])
        self.made += len(sender)
        claims = None
        if self._liars:
            identity = np.repeat(np.arange(len(due)), [len(slots) for slots, _ in due])[order]
            claims = self._liars.claims(stride, batch.sender, identity, batch.time_ns)
        self._history.append(_Made(batch, stride, claims))
        while self._history[0].stride.end_ns < window.start_ns - self._memory_ns:
            self._history.popleft()
        return batch

    def read(self, numbers: Ints, arrival_ns: Ints) -> Beacons:
        """What these beacons said."""
        rows = self._contents.rows(self._history, numbers)
        sender, poses, _ = self._contents.claims
        return Beacons(sender[rows], self._contents.sent_ns[rows], arrival_ns, *poses[rows].T)

    def are_true(self, numbers: Ints) -> Flags:
        """Which of these beacons told no lie."""
        rows = self._contents.rows(self._history, numbers)
        true: Flags = self._contents.claims.lie[rows] == 0
        return true

    def newest_rows(self) -> dict[str, Any]:
        """The last window's beacons in the order of sending, as columns of the beacons table."""
        made = self._history[-1]
        truth = made.truth()
        claims = made.claims or truth
        columns = {
            "time_s": made.batch.time_ns / SECOND,
            "sender": truth.sender,
            **dict(zip(Pose._fields, truth.poses.T, strict=True)),
            "claimed_sender": claims.sender,
            **{f"claimed_{name}": claims.poses[:, n] for n, name in enumerate(Pose._fields)},
            "lie": np.array(LIES, object)[claims.lie],
        }
        order = np.argsort(made.batch.time_ns, kind="stable")
        return {name: values[order] for name, values in columns.items()}


class _Beat:
    """A node's beacon k is made at its own phase + k periods + a jitter that does not add up."""

    def __init__(self, period_ns: int, random: np.random.Generator) -> None:
        self._period_ns = period_ns
        self._random = random
        self._was_on = np.zeros(0, bool)
        self._beat_ns = np.zeros(0, np.int64)
        self._next_ns = np.zeros(0, np.int64)

    def due(self, on: Flags, window: Window) -> tuple[Ints, Ints]:
        """The slot and the time of each beacon in the window."""
        senders, times = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
        if self._period_ns:
            self._start_newcomers(on, window.start_ns)
            while len(due := np.flatnonzero(on & (self._next_ns < window.end_ns))):
                senders.append(due)
                times.append(self._next_ns[due])
                self._schedule(due, self._beat_ns[due] + self._period_ns)
        return np.concatenate(senders), np.concatenate(times)

    def _start_newcomers(self, on: Flags, now_ns: int) -> None:
        if extra := len(on) - len(self._was_on):
            self._was_on = np.pad(self._was_on, (0, extra))
            self._beat_ns = np.pad(self._beat_ns, (0, extra))
            self._next_ns = np.pad(self._next_ns, (0, extra))
        new = np.flatnonzero(on & ~self._was_on)
        self._schedule(new, now_ns + self._random.integers(self._period_ns, size=len(new)))
        self._was_on = on

    def _schedule(self, slots: Ints, beat_ns: Ints) -> None:
        self._beat_ns[slots] = beat_ns
        self._next_ns[slots] = beat_ns + self._random.integers(MAX_JITTER_NS, size=len(slots))


class _Contents:
    """The remembered beacons as one table, brought up to date only when somebody reads it."""

    def __init__(self) -> None:
        self._first = 0
        self.sent_ns: Ints = np.empty(0, np.int64)
        self.claims = Claims(np.empty(0, object), np.empty((0, 4)), np.empty(0, np.uint8))

    def rows(self, history: deque[_Made], numbers: Ints) -> Ints:
        """Where these beacons are in the table."""
        newest = history[-1].batch
        if self._first + len(self.sent_ns) < newest.first + len(newest.sender):
            self._catch_up(history)
        return numbers - self._first

    def _catch_up(self, history: deque[_Made]) -> None:
        known, first = self._first + len(self.sent_ns), history[0].batch.first
        kept = slice(first - self._first, None)
        new = [made for made in history if made.batch.first >= known]
        claims = [[column[kept] for column in self.claims], *(m.claims or m.truth() for m in new)]
        self._first = first
        self.sent_ns = np.concatenate([self.sent_ns[kept], *(made.batch.time_ns for made in new)])
        self.claims = Claims(*map(np.concatenate, zip(*claims, strict=True)))
