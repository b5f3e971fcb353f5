"""Where entries come from, and when a batch of them closes."""

import struct
from abc import ABC, abstractmethod
from collections import deque
from typing import NamedTuple

import numpy as np

from bridge import SECOND, Node
from protocols.vguard.context import short
from protocols.vguard.records import Header
from protocols.vguard.settings import LogSettings, ns

MAX_WAITING_ENTRIES = 1_000_000
DRIVING_ENTRY = struct.Struct("<qddff")  # time_ns, x_m, y_m, speed_mps, heading_deg


class Chunk(NamedTuple):
    """A closed batch's entries, and when the first and the last of them were submitted."""

    data: bytes
    first_ns: int
    last_ns: int


def log_proposal(node: Node, header: Header, chunk: Chunk) -> None:
    """Say what a batch holds, and when its entries were submitted. Latencies count from that."""
    node.log(
        "proposed",
        batch=header.number,
        digest=short(header.digest),
        entries=header.entries,
        first_ns=chunk.first_ns,
        last_ns=chunk.last_ns,
    )


class Source(ABC):
    """Entries in the order of their submission."""

    recorded = 0

    def start(self, node: Node) -> None:  # noqa: B027
        """The node has started."""

    @abstractmethod
    def take(self, now_ns: int) -> Chunk | None:
        """The next batch, if it is full or its time is up."""

    @abstractmethod
    def wait_ns(self, now_ns: int) -> int:
        """How long until it is worth asking again."""


class EntryQueue(Source):
    """Entries submitted one by one. One other thread may submit while the agent takes."""

    def __init__(self, settings: LogSettings) -> None:
        self._settings = settings
        self._timeout_ns = ns(settings.batch_ms)
        self._waiting: deque[tuple[int, bytes]] = deque()

    @property
    def waiting(self) -> int:
        """How many entries are in no batch yet."""
        return len(self._waiting)

    def submit(self, entry: bytes, now_ns: int) -> bool:
        """Add an entry, padded with zeros. False if the queue is full."""
        if len(entry) > self._settings.entry_bytes:
            raise ValueError(f"{len(entry)} bytes, but entry_bytes is {self._settings.entry_bytes}")
        if len(self._waiting) >= MAX_WAITING_ENTRIES:
            return False
        self._waiting.append((now_ns, entry.ljust(self._settings.entry_bytes, b"\0")))
        return True

    def take(self, now_ns: int) -> Chunk | None:
        count = min(len(self._waiting), self._settings.batch_entries)
        if not count or (
            count < self._settings.batch_entries and now_ns < self._waiting[0][0] + self._timeout_ns
        ):
            return None
        taken = [self._waiting.popleft() for _ in range(count)]
        return Chunk(b"".join(entry for _, entry in taken), taken[0][0], taken[-1][0])

    def wait_ns(self, now_ns: int) -> int:
        due_ns = (
            self._waiting[0][0] + self._timeout_ns if self._waiting else now_ns + self._timeout_ns
        )
        return min(due_ns - now_ns, self._fill_ns())

    def _fill_ns(self) -> int:
        return ns(10)


class DrivingLog(EntryQueue):
    """The vehicle's own time, position, speed and heading."""

    def start(self, node: Node) -> None:
        self._node = node
        self._period_ns = round(SECOND / self._settings.entry_rate_hz)
        self._next_ns = node.now_ns + node.random.randrange(self._period_ns)
        node.set_timer(self._sample, self._next_ns - node.now_ns)

    def _sample(self) -> None:
        node = self._node
        if pose := node.sensors.pose(self._next_ns):
            self.recorded += 1
            self.submit(DRIVING_ENTRY.pack(self._next_ns, *pose), self._next_ns)
        # A node that was busy or off goes on from now, on the same beat.
        self._next_ns += self._period_ns * (
            1 + max(0, node.now_ns - self._next_ns) // self._period_ns
        )
        node.set_timer(self._sample, self._next_ns - node.now_ns)

    def _fill_ns(self) -> int:
        return max(1, self._settings.batch_entries - len(self._waiting)) * self._period_ns


class Synthetic(Source):
    """Distinct entries for measuring: a counter, then random bytes.

    At a rate, entry k is submitted at k / rate whether or not the ledger keeps up. With no rate,
    a full batch is submitted whenever the ledger has room for one.
    """

    def __init__(self, settings: LogSettings, rate_hz: float | None, seed: int = 0) -> None:
        self._settings = settings
        self._gap_ns = SECOND / rate_hz if rate_hz else 0.0
        self._start_ns: int | None = None
        shape = (settings.batch_entries, settings.entry_bytes // 4)
        self._words = np.random.default_rng(seed).integers(2**32, size=shape, dtype="<u4")
        self._counter = np.ndarray(shape[:1], "<u8", self._words, strides=(settings.entry_bytes,))

    def take(self, now_ns: int) -> Chunk | None:
        if self._start_ns is None:
            self._start_ns = now_ns
        first, count = self.recorded, self._settings.batch_entries
        if self._gap_ns:
            if self.wait_ns(now_ns) > 0:
                return None
            count = max(1, min(count, round((now_ns - self._start_ns) / self._gap_ns) + 1 - first))
        self._counter[:count] = np.arange(first, first + count)
        self.recorded += count
        data = self._words[:count].tobytes()
        if not self._gap_ns:
            return Chunk(data, now_ns, now_ns)
        return Chunk(data, self._submitted_ns(first), self._submitted_ns(first + count - 1))

    def wait_ns(self, now_ns: int) -> int:
        if not self._gap_ns:
            return 0
        full_ns = self._submitted_ns(self.recorded + self._settings.batch_entries - 1)
        return (
            min(full_ns, self._submitted_ns(self.recorded) + ns(self._settings.batch_ms)) - now_ns
        )

    def _submitted_ns(self, entry: int) -> int:
        return (self._start_ns or 0) + round(entry * self._gap_ns)
