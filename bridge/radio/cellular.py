"""The cellular link between nodes and servers."""

from collections.abc import Hashable
from random import Random

from bridge.clock import MILLISECOND, SECOND

MAX_BACKLOG_NS = 5 * SECOND


class CellularLink:
    """Each node's uplink and downlink is a queue that drops what would wait too long."""

    def __init__(
        self, delay_ms: tuple[float, float], loss: float, bandwidth_mbps: float, random: Random
    ) -> None:
        self._delay_ms = delay_ms
        self._loss = loss
        self._ns_per_byte = 8000 / bandwidth_mbps
        self._random = random
        self._free_at_ns: dict[Hashable, int] = {}

    def arrival_ns(self, now_ns: int, queue: Hashable, size_bytes: int) -> int | None:
        """When a message arrives, or None if it is lost."""
        start_ns = max(now_ns, self._free_at_ns.get(queue, 0))
        if start_ns - now_ns > MAX_BACKLOG_NS:
            return None
        sent_ns = self._free_at_ns[queue] = start_ns + round(size_bytes * self._ns_per_byte)
        if self._random.random() < self._loss:
            return None
        return sent_ns + round(self._random.uniform(*self._delay_ms) * MILLISECOND)

    def forget_idle(self, now_ns: int) -> None:
        """Drop the empty queues, so that vehicles long gone take no memory."""
        self._free_at_ns = {queue: ns for queue, ns in self._free_at_ns.items() if ns > now_ns}
