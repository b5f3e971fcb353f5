"""The queue of things that will happen."""

from collections.abc import Callable
from heapq import heappop, heappush
from itertools import count
from typing import Any

from bridge.radio.base import Radio


class Agenda:
    """Events run in order of time, and at equal times in the order in which they were added."""

    def __init__(self) -> None:
        self.now_ns = 0
        self._heap: list[tuple[int, int, Callable[[Any], None], Any]] = []
        self._order = count()

    def add(self, time_ns: int, action: Callable[[Any], None], argument: Any) -> None:
        """Have `action(argument)` called at a time that is not in the past."""
        heappush(self._heap, (time_ns, next(self._order), action, argument))

    def run_until(self, end_ns: int, radio: Radio) -> None:
        """Run every event before `end_ns`, in step with the radio's own events."""
        heap = self._heap
        while True:
            due = bool(heap) and heap[0][0] < end_ns
            horizon_ns = heap[0][0] if due else end_ns - 1
            if radio.next_event_ns <= horizon_ns:
                radio.advance(horizon_ns)
            elif due:
                self.now_ns, _, action, argument = heappop(heap)
                action(argument)
            else:
                self.now_ns = end_ns
                return
