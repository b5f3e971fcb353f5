"""Latency for each entry, from what is known of each batch."""

import math
from collections.abc import Sequence

import numpy as np

_POINTS = 16


class Latencies:
    """A batch's entries are taken to be submitted evenly between its first and its last."""

    def __init__(self) -> None:
        self._batches: list[tuple[int, int, int]] = []

    def add(self, entries: int, first_ns: int, last_ns: int, done_ns: int) -> None:
        """A batch is done."""
        self._batches.append((entries, done_ns - first_ns, done_ns - last_ns))

    def extend(self, other: "Latencies") -> None:
        """Take in another's batches."""
        self._batches += other._batches

    def quantiles_ms(self, shares: Sequence[float]) -> list[float]:
        """Over all entries; NaN if there are none."""
        if not self._batches:
            return [math.nan] * len(shares)
        entries, longest_ns, shortest_ns = np.array(self._batches, float).T
        spread_ns = np.linspace(shortest_ns, longest_ns, _POINTS)
        weights = np.broadcast_to(entries, spread_ns.shape)
        found = np.quantile(
            spread_ns.ravel(), shares, weights=weights.ravel(), method="inverted_cdf"
        )
        return [float(value_ns) / 1e6 for value_ns in found]
