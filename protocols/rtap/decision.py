"""The function DEC, in three readings that differ only in what they make of λ."""

from typing import Literal

import numpy as np

from protocols.rtap.tree import ABSENT, Layer, McTree

Rule = Literal["sound", "printed", "dropped"]
"""printed: λ is a value like 0 and 1. dropped: λ has no vote.
sound: silence has no vote, but "I heard nothing" has one (Lincoln and Rushby's OMH)."""

RULES: tuple[Rule, ...] = ("printed", "dropped", "sound")

# Each value gets one byte of a 64-bit word, so one sum counts all eight values at once.
_TALLY = (1 << 8 * np.arange(8, dtype=np.uint64)).astype("<u8")


def dec(tree: McTree, depth: int, rule: Rule, default: int) -> int:
    """DEC(c) over the first `depth` layers: 0, 1, or λ for a commander that said nothing."""
    values = tree.layers[depth - 1]  # Rule 1
    if rule != "sound":
        values = np.minimum(values, ABSENT)
    for layer in range(depth - 1, 0, -1):
        children = values.reshape(-1, len(tree.names) - layer + 1)
        values = majority(children, default, absent_votes=rule == "printed")  # Rules 2 and 3
        if rule == "sound":
            values -= values > ABSENT
    return int(values[0])


def majority(rows: Layer, default: int, absent_votes: bool) -> Layer:
    """For each row, the value with more than half of the votes, or else the default."""
    words = _TALLY[rows].sum(axis=1).astype("<u8", copy=False)
    counts = words.view(np.uint8).reshape(-1, 8)
    voters = np.full(len(rows), rows.shape[1], np.uint8)
    if not absent_votes:
        voters -= counts[:, ABSENT]
        counts[:, ABSENT] = 0
    winners = np.where(voters, default, ABSENT).astype(np.uint8)
    row, value = np.nonzero(counts > voters[:, None] // 2)
    winners[row] = value
    return winners
