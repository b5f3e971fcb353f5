"""Judging a BFCV run from the log and the ground truth."""

import math
from collections import Counter
from dataclasses import dataclass, field
from itertools import combinations

from bridge import SECOND, Event, Referee, Verdict, World, to_ns
from protocols.bfcv.definitions import Hearing, consensus_on, overall
from protocols.bfcv.messages import SAME_PLACE_M
from protocols.bfcv.settings import BfcvSettings


@dataclass
class _Execution:
    """Everything that happened about one report."""

    time_ns: int
    round: int  # 0 for a report on anything but the wreck
    is_true: bool
    witnesses: list[str]
    faulty: set[str]  # compromised witnesses, and whoever signed the wrong opinion
    mostly_honest: bool  # under a third of the witnesses were compromised
    running: set[str] = field(default_factory=set)
    hearings: list[Hearing] = field(default_factory=list)
    members: list[str] = field(default_factory=list)  # in the first correct decision
    awaited: set[str] = field(default_factory=set)  # honest members that hold no decision yet
    done_ns: int | None = None


class BfcvReferee(Referee):
    """Gives one verdict a run. The wreck never moves, so "collision occurred" is always true."""

    def __init__(self, world: World, settings: BfcvSettings, range_m: float) -> None:
        self._range_m = range_m
        self._world = world
        self._settings = settings
        self._collision_ns: int | None = None
        self._wrecks: set[str] = set()
        self._wreck_m: tuple[float, float] | None = None
        self._executions: dict[str, _Execution] = {}  # until they are over; then the totals below
        self._first_round: list[_Execution] = []  # the first report, and those within T_q of it
        self._done: _Execution | None = None
        self._reports = self._rounds = self._round_ends_ns = self._most_faulty = 0
        self._past_outcome = "NC"
        self._captured_until_ns: dict[str, int] = {}  # reports on which attackers had a third
        self._has_sybils = False
        self._holding: set[str] = set()
        self._misled: set[str] = set()
        self._misled_by_minority: set[str] = set()
        world.at(0, self._watch)

    def observe(self, event: Event) -> None:
        if event.staged:
            if event.name == "collision":
                self._collision_ns = event.time_ns
                self._wrecks = set(event.details["vehicles"])
                self._wreck_m = event.details["x_m"], event.details["y_m"]
            self._has_sybils |= event.name == "spare_identity"
        elif event.name == "reported":
            self._on_report(event)
        elif event.name == "accepted":
            self._on_acceptance(event)
        elif execution := self._executions.get(event.details.get("report", "")):
            self._on_progress(execution, event)

    def verdicts(self) -> list[Verdict]:
        executions, first_round, done = self._executions.values(), self._first_round, self._done
        outcome = overall([self._past_outcome, *map(self._outcome, executions)])
        first_outcome = overall(map(self._outcome, first_round))
        start_ns = first_round[0].time_ns if first_round else 0
        faulty = max([self._most_faulty, *(len(execution.faulty) for execution in executions)])
        measures: dict[str, float | int | bool | str] = {
            "first_outcome": first_outcome,
            "consensus_time_s": _seconds(done.time_ns, done.done_ns) if done else math.nan,
            "decision_time_s": _seconds(start_ns, done.done_ns) if done else math.nan,
            "warning_time_s": _seconds(self._collision_ns or 0, done.done_ns if done else None),
            "rounds": done.round if done else self._rounds,
            "reports": self._reports,
            "collision_s": _seconds(0, self._collision_ns),
            "witnesses": len(first_round[0].witnesses) if first_round else 0,
            "faulty_witnesses": faulty,
            "group_size": len(done.members) if done else 0,
            "informed": len(self._holding - self._misled),
            "misled": len(self._misled),
            "misled_by_minority": len(self._misled_by_minority),
        }
        went_wrong = outcome == "FC" or bool(self._misled)
        in_bound = 3 * faulty < self._settings.u_min and not self._has_sybils
        return [
            Verdict(
                outcome,
                measures,
                violation=went_wrong and in_bound,
                excused=went_wrong and not in_bound,
            )
        ]

    def made_progress(self, healed_ns: int) -> bool | None:
        """The paper promises none. We ask that all are warned, once one is or u_min can tell."""
        world = self._world
        honest = {node for node in world.nodes() if not world.is_compromised(node)}
        honest -= self._wrecks  # they may have stopped out of everybody's range
        if honest & self._holding:
            return honest <= self._holding
        places_m = [pose[:2] for pose in map(world.pose, world.nodes()) if pose]
        # A challenge may ask about any vehicle. And reports are not relayed, so two reporters who
        # cannot hear each other can split every round.
        able = sum(all(world.can_see(node, *place_m) for place_m in places_m) for node in honest)
        in_range = all(math.dist(*pair) <= self._range_m for pair in combinations(places_m, 2))
        if self._wrecks and in_range and able >= self._settings.u_min:
            return False
        world.finish()
        return None

    def _on_report(self, event: Event) -> None:
        world, details = self._world, event.details
        place_m = details["x_m"], details["y_m"]
        witnesses = [node for node in world.nodes() if world.can_see(node, *place_m)]
        compromised = [node for node in witnesses if world.is_compromised(node)]
        is_wreck = self._is_wreck(event)
        if is_wreck and event.time_ns >= self._round_ends_ns:
            self._rounds += 1
            self._round_ends_ns = event.time_ns + to_ns(self._settings.t_q_s)
        self._reports += 1
        execution = self._executions[details["report"]] = _Execution(
            event.time_ns,
            self._rounds if is_wreck else 0,
            details["present"] == is_wreck,
            witnesses,
            set(compromised),
            not compromised or 3 * len(compromised) < len(witnesses),
        )
        if execution.round == 1:
            self._first_round.append(execution)
        world.log("witnesses", report=details["report"], nodes=witnesses)

    def _is_wreck(self, event: Event) -> bool:
        """Whether a report or a decision is about the one real event."""
        details = event.details
        return (
            self._wreck_m is not None
            and details["event_type"] == "collision"
            and math.dist((details["x_m"], details["y_m"]), self._wreck_m) <= SAME_PLACE_M
        )

    def _on_progress(self, execution: _Execution, event: Event) -> None:
        details = event.details
        if event.name in ("joined", "signed") and not execution.mostly_honest:
            until_ns = execution.time_ns + to_ns(self._settings.event_lifetime_s)
            self._captured_until_ns[details["report"]] = until_ns
        if event.name == "signed":  # by a forger, outside any group
            execution.faulty.add(details["signer"])
        elif event.name == "joined":
            execution.running.add(event.node)
            self._world.paint(event.node, "involved")
            if details["agrees"] != execution.is_true:
                execution.faulty.add(event.node)
        elif event.name == "left":
            execution.running.discard(event.node)
            sides = frozenset(details["heard_true"]), frozenset(details["heard_false"])
            execution.hearings.append(Hearing(*(sides if execution.is_true else sides[::-1])))
        elif event.name == "decided" and details["present"] and execution.round:
            if execution.members:
                return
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
        # A decision is true or false of its report's moment, which may lie before the collision.
        is_wreck = self._is_wreck(event) and event.details["moment_ns"] >= (self._collision_ns or 0)
        if event.details["present"] != is_wreck:
            self._misled.add(event.node)
            if event.details["report"] not in self._captured_until_ns:
                self._misled_by_minority.add(event.node)
        if not is_wreck:
            return
        self._holding.add(event.node)
        self._world.paint(event.node, "informed")
        for execution in self._executions.values():
            execution.awaited.discard(event.node)
            self._note_done(execution, event.time_ns)

    def _note_done(self, execution: _Execution, time_ns: int) -> None:
        if execution.members and not execution.awaited and execution.done_ns is None:
            execution.done_ns = time_ns
            if self._done is None or time_ns < (self._done.done_ns or 0):
                self._done = execution

    def _watch(self) -> None:
        """Twice a second: excuse members whose trip has ended, and stop early if asked to."""
        world = self._world
        executions = self._executions.values()
        for execution in executions:
            if execution.awaited:
                execution.awaited &= set(world.nodes())
                self._note_done(execution, world.now_ns)
        self._forget_the_past()
        if self._may_stop():
            world.finish()
        world.at(world.now_ns + SECOND // 2, self._watch)

    def _forget_the_past(self) -> None:
        """Of a report that is over only its outcome is kept, so that no flood can fill memory."""
        now_ns, kept_ns = self._world.now_ns, 2 * to_ns(self._settings.t_c_s)
        for label, execution in list(self._executions.items()):
            if now_ns > execution.time_ns + kept_ns and not execution.running | execution.awaited:
                del self._executions[label]
                self._past_outcome = overall([self._past_outcome, self._outcome(execution)])
                self._most_faulty = max(self._most_faulty, len(execution.faulty))
        captured = self._captured_until_ns.items()
        self._captured_until_ns = {label: ns for label, ns in captured if ns >= now_ns}

    def _may_stop(self) -> bool:
        if self._settings.stop_after == "round":
            return bool(self._first_round) and all(map(self._is_settled, self._first_round))
        wanted = self._settings.stop_after == "decision" and self._done is not None
        return wanted and all(map(self._is_settled, self._executions.values()))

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

    def _outcome(self, execution: _Execution) -> str:
        """To refute a decoy is no correct consensus on the wreck."""
        outcome = consensus_on(execution.hearings, self._settings.u_min)
        return outcome if execution.round or outcome == "FC" else "NC"


def _seconds(start_ns: int, end_ns: int | None) -> float:
    return math.nan if end_ns is None else (end_ns - start_ns) / SECOND
