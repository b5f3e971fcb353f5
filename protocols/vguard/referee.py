"""Checks the three theorems of section 4.4 from the log and the ground truth."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from bridge import SECOND, Event, Referee, Scenario, Verdict, World
from protocols.vguard.calm import Calm
from protocols.vguard.latency import Latencies
from protocols.vguard.settings import VGuardSettings


@dataclass
class _Ledger:
    """What the referee knows of one proposer's instance."""

    proposed: dict[int, Mapping[str, Any]] = field(default_factory=dict)
    voted: set[tuple[int, str]] = field(default_factory=set)
    ordered: dict[tuple[str, int], str] = field(default_factory=dict)
    transactions: dict[int, str] = field(default_factory=dict)
    digests: dict[int, str] = field(default_factory=dict)
    forked: bool = False
    blind_takeover: bool = False
    committed_up_to_ns: int = 0
    """When the newest committed entry was submitted."""
    booth_changes: int = -1


class VGuardReferee(Referee):
    """One verdict for the run. Only what honest nodes log counts as done."""

    def __init__(self, world: World, settings: VGuardSettings, scenario: Scenario) -> None:
        self._world = world
        self._settings = settings
        self._faults = (settings.booth_size - 1) // 3
        self._calm = Calm(world, settings, scenario)
        self._ledgers: dict[str, _Ledger] = {}
        self._faulty_pivot = "server0" if settings.faulty_pivot != "none" else None
        self._overrun: set[str] = set()
        """Booths with more than f faulty members."""
        self._latencies = Latencies()
        self._counts: Counter[str] = Counter()
        self._broken: dict[str, str] = {}
        self._excused = False
        link = scenario.cellular
        is_slow = 4 * link.delay_ms[1] > settings.pivot_timeout_ms
        self._may_be_cut_off = bool(scenario.faults or link.loss or is_slow)
        self._honest_proposers: list[str] = []
        world.at(SECOND, self._check_liveness)

    def observe(self, event: Event) -> None:
        if event.staged:
            return
        node, details = event.node, event.details
        if event.name == "booth":
            self._on_booth(node, details)
        if self._is_faulty(node):
            return
        ledger = self._ledger(details.get("proposer", node))
        match event.name:
            case "ledger_opened":
                self._honest_proposers.append(node)
                ledger.committed_up_to_ns = event.time_ns
            case "proposed":
                ledger.proposed[details["batch"]] = details
            case "order_vote":
                ledger.voted.add((details["batch"], details["digest"]))
            case "ordered":
                self._on_ordered(ledger, details)
            case "committed":
                self._on_committed(ledger, event)
            case "took_over":
                self._counts["pivot_changes"] += 1
                ledger.blind_takeover |= bool(details["quiet"]) and self._may_be_cut_off
            case "recorded":
                self._counts["recorded"] += details["entries"]
            case "booth":
                ledger.booth_changes += 1
            case "refused" | "gossip_stored":
                self._counts[event.name] += 1

    def made_progress(self, healed_ns: int) -> bool | None:
        """Each honest proposer has committed a new entry, if a booth of vehicles is left."""
        world, size = self._world, self._settings.booth_size
        vehicles = world.nodes("vehicle")
        ledgers = [self._ledgers[name] for name in self._honest_proposers if name in vehicles]
        honest = sum(not self._is_faulty(name) for name in vehicles)
        if not ledgers or honest < size:
            world.finish()
            return None
        return all(ledger.committed_up_to_ns > healed_ns for ledger in ledgers)

    def verdicts(self) -> list[Verdict]:
        counts = self._counts
        median_ms, p95_ms = self._latencies.quantiles_ms([0.5, 0.95])
        measures: dict[str, float | int | bool | str] = {
            **{
                theorem: theorem not in self._broken
                for theorem in ("validity", "safety", "liveness")
            },
            "cause": "; ".join(self._broken.values()),
            "ledgers": len(self._honest_proposers),
            "entries_recorded": counts["recorded"],
            "entries_committed": counts["committed"],
            "committed_share": counts["committed"] / counts["recorded"]
            if counts["recorded"]
            else float("nan"),
            "latency_median_ms": median_ms,
            "latency_p95_ms": p95_ms,
            "booth_changes": sum(max(0, ledger.booth_changes) for ledger in self._ledgers.values()),
            "pivot_changes": counts["pivot_changes"],
            "refusals": counts["refused"],
            "gossip_copies": counts["gossip_stored"],
            "liveness_checks": counts["liveness_checks"],
            "forks_beyond_bound": sum(ledger.forked for ledger in self._ledgers.values()),
        }
        outcome = "broken" if self._broken else "committed" if counts["committed"] else "idle"
        excused = self._excused or bool(measures["forks_beyond_bound"])
        return [Verdict(outcome, measures, violation=bool(self._broken), excused=excused)]

    def _on_booth(self, proposer: str, details: Mapping[str, Any]) -> None:
        members = [proposer, *details["vehicles"]]
        members += [details["pivot"]] if self._settings.pivot_orders else []
        if sum(map(self._is_faulty, members)) > self._faults:
            self._overrun.add(details["ordering"])

    def _on_ordered(self, ledger: _Ledger, details: Mapping[str, Any]) -> None:
        """Lemma 1."""
        booth, batch = details["booth"], details["batch"]
        first = ledger.ordered.setdefault((booth, batch), details["digest"])
        if first != details["digest"] and booth in self._overrun:
            self._excused = True
        elif first != details["digest"]:
            self._break("safety", f"one booth ordered two batches {batch} of {details['proposer']}")

    def _on_committed(self, ledger: _Ledger, event: Event) -> None:
        details = event.details
        proposer = details["proposer"]
        batches = list(enumerate(details["digests"], details["first_batch"]))
        for (number, digest), booth in zip(batches, details["ordered_in"], strict=True):
            if self._is_faulty(proposer):
                valid = (number, digest) in ledger.voted or booth in self._overrun
            else:
                valid = ledger.proposed.get(number, {}).get("digest") == digest
            if not valid:
                self._break("validity", f"batch {number} of {proposer} was never proposed")
        agrees = (
            ledger.transactions.setdefault(details["height"], details["transaction"])
            == details["transaction"]
        )
        if not (agrees and all(ledger.digests.setdefault(n, d) == d for n, d in batches)):
            self._on_fork(ledger, proposer, details["height"])
        if event.node == proposer:
            for proposal in filter(None, (ledger.proposed.get(number) for number, _ in batches)):
                times_ns = proposal["first_ns"], proposal["last_ns"], event.time_ns
                self._latencies.add(proposal["entries"], *times_ns)
                ledger.committed_up_to_ns = proposal["last_ns"]
                self._counts["committed"] += proposal["entries"]

    def _on_fork(self, ledger: _Ledger, proposer: str, height: int) -> None:
        """Across booths only the pivot stops a faulty proposer. One cut off counts as faulty."""
        unwitnessed = self._settings.faulty_pivot != "none" or ledger.blind_takeover
        if self._is_faulty(proposer) and unwitnessed:
            ledger.forked = True
        else:
            self._break("safety", f"honest nodes disagree on block {height} of {proposer}")

    def _check_liveness(self) -> None:
        now_ns = self._world.now_ns
        self._world.at(now_ns + SECOND, self._check_liveness)
        for proposer in self._calm.update(self._honest_proposers):
            self._counts["liveness_checks"] += 1
            if self._ledgers[proposer].committed_up_to_ns < now_ns - self._calm.grace_ns:
                waited_s = self._calm.grace_ns / SECOND
                self._break(
                    "liveness", f"{proposer} left entries uncommitted for {waited_s:g} calm s"
                )

    def _break(self, theorem: str, cause: str) -> None:
        self._broken.setdefault(theorem, cause)

    def _is_faulty(self, node: str) -> bool:
        return node == self._faulty_pivot or self._world.is_compromised(node)

    def _ledger(self, proposer: str) -> _Ledger:
        if proposer not in self._ledgers:
            self._ledgers[proposer] = _Ledger()
        return self._ledgers[proposer]
