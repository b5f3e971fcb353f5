"""The trials behind each figure of section 5."""

from dataclasses import dataclass
from itertools import product
from typing import Any

from protocols.vguard.evaluation.trial import Trial

PROTOCOLS = ("vguard", "pbft", "hotstuff")
PAPER_BATCH = {"vguard": 3000, "pbft": 500, "hotstuff": 1000}
"""The batch sizes at which the paper compares them."""
_CHAIN_WINDOW = 5  # HotStuff has four blocks under way; more would only wait
_SLOW_PBFT = 31  # beyond this size, one delayed trial of PBFT takes minutes to simulate
_JITTER_MS = {0: 0, 10: 5, 50: 10, 100: 20}


@dataclass(frozen=True)
class Plan:
    """The defaults are the paper's grids. It does not list those of Figures 5, 6, 9 and 10."""

    live_s: float = 2.0
    peak_s: float = 4.0
    repeats: int = 3
    ordering_batches: tuple[int, ...] = (1, 100, 500, 1000, 3000, 5000, 10_000, 30_000)
    batches: tuple[int, ...] = (500, 1000, 3000, 5000)
    windows: tuple[int, ...] = (2, 8, 32)
    sizes: tuple[int, ...] = (4, 16, 31, 61, 100)
    entry_bytes: tuple[int, ...] = (32, 64, 128)
    delays_ms: tuple[int, ...] = (0, 10, 50, 100)
    large: int = 61
    instances: tuple[tuple[int, ...], tuple[int, ...]] = ((1, 2, 3, 4), (1, 4, 16, 31, 61))
    changing: tuple[tuple[int, ...], tuple[int, ...]] = ((0, 1, 2), (0, 15, 30, 59))

    def figure5(self) -> list[Trial]:
        """Ordering, by batch size."""
        return [self._trial(True, batch=batch, window=8) for batch in self.ordering_batches]

    def figure6(self) -> list[Trial]:
        """Throughput against latency, under a growing load."""
        grid = product(PROTOCOLS, self.batches, self.windows)
        return [self._trial(True, protocol=p, batch=b, window=w) for p, b, w in grid]

    def figure7(self, live: bool) -> list[Trial]:
        """The peak at the paper's batch sizes, the baselines at V-Guard's too, and both schemes."""
        settings: list[dict[str, Any]] = [
            {"protocol": protocol, "batch": batch}
            for protocol in PROTOCOLS
            for batch in dict.fromkeys((PAPER_BATCH[protocol], PAPER_BATCH["vguard"]))
        ]
        timing = {"seconds": self.peak_s} if live else {}
        return [self._trial(live, **each | timing) for each in (*settings, {"scheme": "threshold"})]

    def figure8(self, live: bool) -> list[Trial]:
        """By cluster size, entry size and delay. Simulated, the last two vary one at a time."""
        grid = product((4,) if live else self.sizes, PROTOCOLS, self.entry_bytes, self.delays_ms)
        trials = [
            self._trial(
                live,
                nodes=n,
                protocol=p,
                entry_bytes=m,
                delay_ms=float(d),
                jitter_ms=float(_JITTER_MS[d]),
            )
            for n, p, m, d in grid
            if live or not d or (m == self.entry_bytes[0] and (p != "pbft" or n <= _SLOW_PBFT))
        ]
        return trials + (
            [] if live else [self._trial(live, nodes=n, scheme="threshold") for n in self.sizes]
        )

    def figure9(self, live: bool) -> list[Trial]:
        """By catering factor. The instances share one cluster's worth of window."""
        cases = [(4, self.instances[0])] + ([] if live else [(self.large, self.instances[1])])
        return [
            self._trial(
                live, nodes=n, entry_bytes=m, instances=gamma, window=-(-_window(n) // gamma)
            )
            for n, gammas in cases
            for m, gamma in product(self.entry_bytes if n == 4 else self.entry_bytes[:1], gammas)
        ]

    def figure10(self, live: bool) -> list[Trial]:
        """By changing members. With none, the three protocols are one and the same."""
        cases = [(4, self.changing[0])] + ([] if live else [(self.large, self.changing[1])])
        seconds = 1.5 * self.live_s if live else self.live_s  # several of MC's epochs
        return [
            self._trial(live, nodes=n, changing=k, reconfiguration=how, seconds=seconds)
            for n, counts in cases
            for k in counts
            for how in (("booths", "dyno", "mc") if k else ("booths",))
        ]

    def _trial(self, live: bool, **values: Any) -> Trial:
        protocol = values.get("protocol", "vguard")
        defaults: dict[str, Any] = {
            "batch": PAPER_BATCH[protocol],
            "window": _CHAIN_WINDOW if protocol == "hotstuff" else _window(values.get("nodes", 4)),
            "warmup_s": 0.5 if live else 0.2,
            "seconds": self.live_s if live else 0.4,
        }
        return Trial(**defaults | values)


QUICK = Plan(
    live_s=0.5,
    peak_s=0.5,
    repeats=1,
    ordering_batches=(100, 3000),
    batches=(3000,),
    windows=(16,),
    sizes=(4, 16),
    entry_bytes=(32,),
    delays_ms=(0, 100),
    large=16,
    instances=((1, 4), (1, 4)),
    changing=((0, 1), (0, 8)),
)


def _window(nodes: int) -> int:
    """A large cluster is slow for each batch, so more in flight would only wait in a queue."""
    return 16 if nodes == 4 else 6
