"""Correct, false and no consensus, as section 3.4 defines them."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple


class Hearing(NamedTuple):
    """From whom one vehicle had heard each evaluation when its execution ended."""

    right: frozenset[str]
    wrong: frozenset[str]


def consensus_on(hearings: Iterable[Hearing], u_min: int) -> str:
    """The outcome of one report's evaluation, given one hearing for each vehicle in it."""
    false: Counter[frozenset[str]] = Counter()
    correct: Counter[frozenset[str]] = Counter()
    for right, wrong in hearings:
        known = right | wrong
        if len(known) >= u_min:
            false[known] += 3 * len(wrong) > 2 * len(known)
            correct[known] += 3 * len(right) > 2 * len(known)
    for outcome, groups in (("FC", false), ("CC", correct)):
        if any(3 * size > 2 * u_min for size in groups.values()):
            return outcome
    return "NC"


def overall(outcomes: Iterable[str]) -> str:
    """One false consensus outweighs any number of correct ones."""
    found = set(outcomes)
    return next((outcome for outcome in ("FC", "CC") if outcome in found), "NC")
