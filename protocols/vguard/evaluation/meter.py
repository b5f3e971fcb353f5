"""Throughput and latency, from one node's log."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import msgspec

from bridge import SECOND, to_ns
from protocols.vguard.evaluation.trial import Trial
from protocols.vguard.latency import Latencies

_MIN_STEPS = 3


class Result(msgspec.Struct, frozen=True):
    """Rates are summed over the instances, and latencies averaged."""

    seconds: float
    committed_per_s: float
    latency_median_ms: float
    latency_p99_ms: float
    ordered_per_s: float | None
    ordering_median_ms: float | None
    slowest_copy: float | None = None
    """The part of the committed entries that the slowest validator had checked and stored."""

    @classmethod
    def of_all(cls, results: Sequence["Result"], slowest_copy: float | None) -> "Result":
        """Several proposers together."""

        def total(name: str) -> float:
            return float(sum(getattr(result, name) or 0 for result in results))

        count = len(results)
        return cls(
            total("seconds") / count,
            total("committed_per_s"),
            total("latency_median_ms") / count,
            total("latency_p99_ms") / count,
            total("ordered_per_s") or None,
            total("ordering_median_ms") / count or None,
            slowest_copy,
        )

    def __str__(self) -> str:
        lines = [
            f"Committed {self.committed_per_s:,.0f} entries/s for {self.seconds:.1f} s. From "
            f"submission: median {self.latency_median_ms:.1f} ms, 99th percentile "
            f"{self.latency_p99_ms:.1f} ms."
        ]
        if self.ordered_per_s:
            lines.append(
                f"Ordered {self.ordered_per_s:,.0f} entries/s, "
                f"median {self.ordering_median_ms:.1f} ms."
            )
        if self.slowest_copy is not None:
            lines.append(
                f"The slowest validator had stored {self.slowest_copy:.1%} of the entries."
            )
        return "\n".join(lines)


class Meter:
    """Measures from the first commit after the warm-up to the first after `seconds` more.

    Starting and ending on a commit keeps the count exact, though commits come in bursts.
    """

    def __init__(self, trial: Trial, node: str) -> None:
        self.result: Result | None = None
        self.copied = 0
        """Entries that this node has committed, whoever proposed them."""
        self._trial = trial
        self._node = node
        self._proposed: dict[int, tuple[int, int, int]] = {}
        self._first_ns: int | None = None
        self._start_ns: int | None = None
        self._steps = 0
        self._entries = {"ordered": 0, "committed": 0}
        self._latencies = {"ordered": Latencies(), "committed": Latencies()}

    def __call__(self, time_ns: int, event: str, details: Mapping[str, Any]) -> None:
        """Take one logged event."""
        if event == "proposed":
            self._proposed[details["batch"]] = (
                details["entries"],
                details["first_ns"],
                details["last_ns"],
            )
        elif event == "ordered" and details["proposer"] == self._node:
            self._count("ordered", self._proposed[details["batch"]], time_ns)
        elif event in ("committed", "executed"):
            self.copied += details["entries"]
            if details["proposer"] == self._node:
                first = details.get("first_batch", details.get("batch"))
                for number in range(first, first + len(details.get("digests", "."))):
                    self._count("committed", self._proposed.pop(number), time_ns)
                self._step(time_ns)

    def _count(self, stage: str, batch: tuple[int, int, int], time_ns: int) -> None:
        if self._start_ns is not None and self.result is None:
            self._entries[stage] += batch[0]
            self._latencies[stage].add(*batch, time_ns)

    def _step(self, time_ns: int) -> None:
        self._first_ns = self._first_ns or time_ns
        if self._start_ns is None:
            # The first window's batches all begin at once, which is not how later ones fare.
            steady = (
                self._trial.rate_hz or next(iter(self._proposed), math.inf) >= self._trial.window
            )
            if steady and time_ns - self._first_ns >= to_ns(self._trial.warmup_s):
                self._start_ns = time_ns
            return
        self._steps += 1
        seconds = (time_ns - self._start_ns) / SECOND
        if self.result is None and seconds >= self._trial.seconds and self._steps >= _MIN_STEPS:
            median_ms, p99_ms = self._latencies["committed"].quantiles_ms([0.5, 0.99])
            (ordering_ms,) = self._latencies["ordered"].quantiles_ms([0.5])
            self.result = Result(
                seconds,
                self._entries["committed"] / seconds,
                median_ms,
                p99_ms,
                self._entries["ordered"] / seconds or None,
                None if math.isnan(ordering_ms) else ordering_ms,
            )


def slowest_copy(trial: Trial, copied: Mapping[str, int]) -> float | None:
    """Each node's entries against the proposer's, where all of them see the same single ledger."""
    if trial.changing or trial.instances > 1:
        return None
    return min(1.0, min(copied.values()) / copied[trial.proposers[0]])
