"""Forming clusters: who calls whom, and which call a node follows."""

import math
from collections.abc import Iterator, Sequence

from protocols.rtap.messages import Call
from protocols.rtap.pe import MIN_SIZE
from protocols.rtap.tree import Names

MAX_CALLS = 1024


class Calls:
    """The calls that a node has heard in one epoch: the first of each commander."""

    def __init__(self) -> None:
        self._by_commander: dict[str, Call] = {}
        self.named: set[str] = set()

    def is_new(self, call: Call) -> bool:
        """Whether a call is worth checking."""
        return call.signer.node not in self._by_commander and len(self._by_commander) < MAX_CALLS

    def add(self, call: Call) -> None:
        """Remember a call that is new and genuine."""
        self._by_commander[call.signer.node] = call
        self.named.update(call.founders)

    def standing(self) -> Iterator[Call]:
        """Earliest first, less those whose commander follows an earlier call itself."""
        taken: set[str] = set()
        for call in sorted(self._by_commander.values(), key=lambda c: (c.time_ns, c.signer.node)):
            if call.signer.node not in taken:
                taken.update(call.founders)
                yield call


def pick_lieutenants(free: Sequence[str], max_size: int) -> Names:
    """The first of the free neighbours, so many that a large group splits evenly. May be none."""
    group = len(free) + 1
    if group < MIN_SIZE:
        return ()
    size = max(MIN_SIZE, math.ceil(group / math.ceil(group / max_size)))
    return tuple(sorted(free[: size - 1]))
