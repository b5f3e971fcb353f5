"""Judging a BFCV run from the log and the ground truth."""

import math
from collections import Counter
from dataclasses import dataclass, field

from bridge import SECOND, Event, Referee, Verdict, World, to_ns
from protocols.bfcv.definitions import Hearing, consensus_on, overall
from protocols.bfcv.settings import BfcvSettings


@dataclass
class _Execution:
    """Everything that happened about one report."""

    time_ns: int
    is_true: bool
    witnesses: list[str]
    faulty: set[str]  # compromised witnesses, and honest ones with the wrong opinion
    running: set[str] = field(default_factory=set)
    hearings: list[Hearing] = field(default_factory=list)
    members: list[str] = field(default_factory=list)  # in the first correct decision
    awaited: set[str] = field(default_factory=set)  # honest members that hold no decision yet
    done_ns: int | None = None


class BfcvReferee(Referee):
    """Gives one verdict a run. The wreck never moves, so "collision occurred" is always true."""

    def __init__(self, world: World, settings: BfcvSettings) -> None:
        self._world = world
        self._settings = settings
        self._collision_ns: int | None = None
        self._executions: dict[str, _Execution] = {}
        self._holding: set[str] = set()
        self._misled: set[str] = set()
        world.at(0, self._watch)

    def observe(self, event: Event) -> None:
        if event.staged:
            if event.name == "collision":
                self._collision_ns = event.time_ns
        elif event.name == "reported":
            self._on_report(event)
        elif event.name == "accepted":
            self._on_acceptance(event)
        elif execution := self._executions.get(event.details.get("report", "")):
            self._on_progress(execution, event)

    def verdicts(self) -> list[Verdict]:
        executions, first_round = list(self._executions.values()), self._first_round()
        done = min((e for e in executions if e.done_ns), key=lambda e: e.done_ns or 0, default=None)
        outcome, first_outcome = self._outcome(executions), self._outcome(first_round)
        start_ns = first_round[0].time_ns if first_round else 0
        faulty = max((len(execution.faulty) for execution in executions), default=0)
        measures: dict[str, float | int | bool | str] = {
            "first_outcome": first_outcome,
            "consensus_time_s": _seconds(done.time_ns, done.done_ns) if done else math.nan,
            "decision_time_s": _seconds(start_ns, done.done_ns) if done else math.nan,
            "rounds": self._rounds(until=done),
            "reports": len(executions),
            "collision_s": _seconds(0, self._collision_ns),
            "witnesses": len(first_round[0].witnesses) if first_round else 0,
            "faulty_witnesses": faulty,
            "group_size": len(done.members) if done else 0,
            "informed": len(self._holding - self._misled),
            "misled": len(self._misled),
        }
        went_wrong = outcome == "FC" or bool(self._misled)
        return [Verdict(outcome, measures, went_wrong and 3 * faulty < self._settings.u_min)]

    def _on_report(self, event: Event) -> None:
        world, details = self._world, event.details
        place_m = details["x_m"], details["y_m"]
        witnesses = [node for node in world.nodes() if world.can_see(node, *place_m)]
        compromised = [node for node in witnesses if world.is_compromised(node)]
        is_true = details["present"] == (self._collision_ns is not None)
        self._executions[details["report"]] = _Execution(
            event.time_ns, is_true, witnesses, set(compromised)
        )
        world.log("witnesses", report=details["report"], nodes=witnesses)

    def _on_progress(self, execution: _Execution, event: Event) -> None:
        details = event.details
        if event.name == "joined":
            execution.running.add(event.node)
            self._world.paint(event.node, "involved")
            if details["agrees"] != execution.is_true:
                execution.faulty.add(event.node)
        elif event.name == "left":
            execution.running.discard(event.node)
            sides = frozenset(details["heard_true"]), frozenset(details["heard_false"])
            execution.hearings.append(Hearing(*(sides if execution.is_true else sides[::-1])))
        elif event.name == "decided" and details["present"] and not execution.members:
            execution.members = details["members"]
            present = set(self._world.nodes())
            execution.awaited = {
                member
                for member in execution.members
                if member in present - self._holding and not self._world.is_compromised(member)
            }
            self._note_done(execution, event.time_ns)

    def _on_acceptance(self, event: Event) -> None:
        if self._world.is_compromised(event.node):
            return
        self._holding.add(event.node)
        self._world.paint(event.node, "informed")
        if event.details["present"] != (self._collision_ns is not None):
            self._misled.add(event.node)
        for execution in self._executions.values():
            execution.awaited.discard(event.node)
            self._note_done(execution, event.time_ns)

    @staticmethod
    def _note_done(execution: _Execution, time_ns: int) -> None:
        if execution.members and not execution.awaited and execution.done_ns is None:
            execution.done_ns = time_ns

    def _watch(self) -> None:
        """Twice a second: excuse members whose trip has ended, and stop early if asked to."""
        world = self._world
        executions = self._executions.values()
        for execution in executions:
            if execution.awaited:
                execution.awaited &= set(world.nodes())
                self._note_done(execution, world.now_ns)
        if self._may_stop():
            world.finish()
        world.at(world.now_ns + SECOND // 2, self._watch)

    def _may_stop(self) -> bool:
        executions = list(self._executions.values())
        if self._settings.stop_after == "round":
            return bool(executions) and all(map(self._is_settled, self._first_round()))
        decided = any(execution.done_ns for execution in executions)
        wanted = self._settings.stop_after == "decision"
        return wanted and decided and all(map(self._is_settled, executions))

    def _is_settled(self, execution: _Execution) -> bool:
        """Nobody can join any more, and those still in it are too few to make a consensus."""
        u_min = self._settings.u_min
        closed = self._world.now_ns > execution.time_ns + to_ns(self._settings.t_q_s)
        alike = Counter(right | wrong for right, wrong in execution.hearings)
        most_alike = max((n for known, n in alike.items() if len(known) >= u_min), default=0)
        could_grow = (
            bool(execution.running) and 3 * (most_alike + len(execution.running)) > 2 * u_min
        )
        # Those that stay after a correct decision are liars, who matter only as a group.
        if execution.done_ns:
            could_grow = 3 * len(execution.running) > 2 * u_min
        return closed and not execution.awaited and not could_grow

    def _first_round(self) -> list[_Execution]:
        """The first report, and those made while it could still be solved."""
        executions = list(self._executions.values())
        solve_ns = to_ns(self._settings.t_q_s)
        return [e for e in executions if e.time_ns < executions[0].time_ns + solve_ns]

    def _rounds(self, until: _Execution | None) -> int:
        rounds, open_until_ns = 0, -1
        for execution in self._executions.values():
            if execution.time_ns >= open_until_ns:
                rounds += 1
                open_until_ns = execution.time_ns + to_ns(self._settings.t_q_s)
            if execution is until:
                break
        return rounds

    def _outcome(self, executions: list[_Execution]) -> str:
        return overall(consensus_on(e.hearings, self._settings.u_min) for e in executions)


def _seconds(start_ns: int, end_ns: int | None) -> float:
    return math.nan if end_ns is None else (end_ns - start_ns) / SECOND
