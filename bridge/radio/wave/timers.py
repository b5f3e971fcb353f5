"""One timer a node, in a tournament tree: row 1 holds the earliest, and ties go to the low slot."""

import numpy as np

from bridge.clock import NEVER
from bridge.radio.base import Ints
from bridge.radio.jit import inner


def grown(timers: Ints, slots: int) -> Ints:
    """A tree with room for `slots`, that keeps the timers of another."""
    leaves = 1 << (slots - 1).bit_length()
    tree = np.full((2 * leaves, 2), NEVER, np.int64)
    tree[leaves:, 1] = np.arange(leaves)
    kept = timers[len(timers) // 2 :]
    tree[leaves : leaves + len(kept)] = kept
    while leaves > 1:
        left, right = tree[leaves : 2 * leaves : 2], tree[leaves + 1 : 2 * leaves : 2]
        tree[leaves // 2 : leaves] = np.where(left[:, :1] <= right[:, :1], left, right)
        leaves //= 2
    return tree


@inner
def set_timer(timers: Ints, slot: int, time_ns: int) -> None:
    """Move a node's timer. NEVER stops it."""
    row = len(timers) // 2 + slot
    timers[row, 0] = time_ns
    while row > 1:
        row >>= 1
        winner = 2 * row + (timers[2 * row + 1, 0] < timers[2 * row, 0])
        if timers[row, 0] == timers[winner, 0] and timers[row, 1] == timers[winner, 1]:
            break
        timers[row, 0], timers[row, 1] = timers[winner, 0], timers[winner, 1]
