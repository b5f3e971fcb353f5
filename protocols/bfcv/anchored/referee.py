"""Judging a run of bfcv-anchored from the log, the anchors' records and the ground truth."""

import math
from dataclasses import dataclass, field

from bridge import SECOND, Event, Hazard, Referee, Verdict, World, to_ns
from protocols.bfcv.anchored.messages import Report, label
from protocols.bfcv.anchored.settings import LISTEN_NS, AnchoredSettings


@dataclass
class _Case:
    """What really was so for one report that an anchor signed."""

    is_true: bool
    # The signers that were witnesses, and the true moments that their anchors spoke of.
    signers: dict[str, set[int]] = field(default_factory=dict)
    # The rest is looked up only when it may matter, because lines of sight are costly.
    witnesses: set[str] = field(default_factory=set)
    compromised: set[str] = field(default_factory=set)
    faulty: set[str] = field(default_factory=set)  # compromised, or with sensors that erred
    deaf: set[str] = field(default_factory=set)  # signers that heard under half of the correct


class AnchoredReferee(Referee):
    """Gives one verdict a run.

    The promise: an honest vehicle accepts a false report only if `least_opinions` faulty witnesses
    signed it, and then only if a third of its witnesses were faulty, or else that many signers each
    heard under half of the correct ones.
    """

    def __init__(self, world: World, settings: AnchoredSettings) -> None:
        self._world = world
        self._settings = settings
        self._least = 2 * settings.u_min // 3 + 1
        self._wreck: Hazard | None = None
        self._collision_ns: int | None = None
        self._crashed: set[str] = set()
        self._cases: dict[Report, _Case] = {}  # those that can still be signed, or accepted
        self._rounds: list[int] = []
        self._reports = self._first_witnesses = self._most_faulty = 0
        self._decided: Report | None = None  # the first true warning
        self._group_size = 0
        self._awaited: set[str] = set()
        self._done_ns: int | None = None
        self._first_outcome = "NC"
        self._informed: set[str] = set()
        self._misled: set[str] = set()
        self._misled_by_minority: set[str] = set()
        self._violation = False
        world.at(0, self._watch)

    def on_collision(self, wreck: Hazard) -> None:
        """The wreck never moves, and is the only event there is."""
        self._wreck, self._collision_ns = wreck, self._world.now_ns

    def on_signature(self, vehicle: str, report: Report, moment_ns: int) -> None:
        """An anchor in this vehicle signed, of what was truly that moment."""
        if not self._world.can_see(vehicle, *report.place_m, moment_ns):
            return
        is_new = report not in self._cases
        case = self._cases.setdefault(report, _Case(self._is_true(report)))
        self._reports += is_new
        if moment_ns in case.signers.get(vehicle, ()):
            return
        could_pass = len(case.signers) >= self._least
        case.signers.setdefault(vehicle, set()).add(moment_ns)
        self._note_witness(case, report, vehicle)
        if is_new and report.event == self._wreck:
            self._open(case, report, vehicle)
        if not case.is_true and len(case.signers) >= self._least:
            if not could_pass:
                self._survey(case, report)
            if 3 * len(case.faulty) >= len(case.witnesses):
                return  # beyond the bound, whatever they heard
            for signer in [vehicle] if could_pass else case.signers:
                if not all(self._heard_half(case, report, signer, n) for n in case.signers[signer]):
                    case.deaf.add(signer)

    def observe(self, event: Event) -> None:
        if event.staged and event.name == "collision":
            self._crashed = set(event.details["vehicles"])
        if event.staged or self._world.is_compromised(event.node):
            return
        if event.name == "joined":
            self._world.paint(event.node, "involved")
        elif event.name == "accepted":
            keys = ("event_type", "x_m", "y_m", "road", "present", "moment_ns")
            self._on_acceptance(event, Report(*(event.details[key] for key in keys)))

    def verdicts(self) -> list[Verdict]:
        decided, done_ns = self._decided, self._done_ns
        start_ns = self._rounds[0] if self._rounds else None
        measures: dict[str, float | int | bool | str] = {
            "first_outcome": self._first_outcome,
            "consensus_time_s": _seconds(decided.time_ns if decided else None, done_ns),
            "decision_time_s": _seconds(start_ns, done_ns),
            "warning_time_s": _seconds(self._collision_ns, done_ns),
            "rounds": sum(not decided or ns <= decided.time_ns for ns in self._rounds),
            "reports": self._reports,
            "collision_s": _seconds(0, self._collision_ns),
            "witnesses": self._first_witnesses,
            "faulty_witnesses": self._most_faulty,
            "group_size": self._group_size,
            "informed": len(self._informed - self._misled),
            "misled": len(self._misled),
            "misled_by_minority": len(self._misled_by_minority),
        }
        outcome = "FC" if self._misled else "CC" if decided else "NC"
        excused = bool(self._misled) and not self._violation
        return [Verdict(outcome, measures, violation=self._violation, excused=excused)]

    def made_progress(self, healed_ns: int) -> bool | None:
        """All are owed a warning once one has it, or if honest witnesses can make a quorum."""
        world, wreck = self._world, self._wreck
        honest = {node for node in world.nodes() if not world.is_compromised(node)}
        honest -= self._crashed  # they may have stopped out of everybody's range
        if self._misled:  # a later "cleared" has taken the warning's place
            world.finish()
            return None
        if honest & self._informed:
            return honest <= self._informed
        seeing = [n for n in world.nodes() if wreck and world.can_see(n, wreck.x_m, wreck.y_m)]
        places = {node: pose[:2] for node in seeing if (pose := world.pose(node))}
        able = sum(
            node in honest
            and sum(math.dist(at, p) <= self._settings.same_vehicle_m for p in places.values()) == 1
            for node, at in places.items()
        )
        if able >= self._least and 2 * able > len(places):
            return False
        world.finish()
        return None

    def _is_true(self, report: Report) -> bool:
        has_happened = self._collision_ns is not None and self._collision_ns <= report.time_ns
        return report.present == (has_happened and report.event == self._wreck)

    def _open(self, case: _Case, report: Report, reporter: str) -> None:
        """The first signature under a report on the wreck."""
        world, name = self._world, label(report)
        self._survey(case, report)
        place = {"x_m": report.x_m, "y_m": report.y_m}
        world.log("reported", reporter, report=name, present=report.present, **place)
        world.log("witnesses", report=name, nodes=sorted(case.witnesses))
        if not self._rounds:
            self._first_witnesses = len(case.witnesses)
        if not self._rounds or report.time_ns >= self._rounds[-1] + to_ns(self._settings.t_q_s):
            self._rounds.append(report.time_ns)

    def _survey(self, case: _Case, report: Report) -> None:
        for node in self._world.nodes():
            if self._world.can_see(node, *report.place_m, report.time_ns):
                self._note_witness(case, report, node)
        self._most_faulty = max(self._most_faulty, len(case.faulty))

    def _note_witness(self, case: _Case, report: Report, node: str) -> None:
        case.witnesses.add(node)
        if self._world.is_compromised(node):
            case.compromised.add(node)
            case.faulty.add(node)
        elif sensors := self._world.sensors(node):
            sensed = report.present == (report.event in sensors.hazards(report.time_ns))
            if sensed != case.is_true and sensors.can_see(*report.place_m, report.time_ns):
                case.faulty.add(node)

    def _heard_half(self, case: _Case, report: Report, signer: str, moment_ns: int) -> bool:
        """Whether, of half the correct witnesses, the newest beacon it had came from in sight."""
        sensors = self._world.sensors(signer)
        correct = case.witnesses - case.faulty
        if sensors is None:
            return False
        beacons = sensors.beacons(moment_ns - LISTEN_NS)
        in_time = beacons.received_ns <= moment_ns
        pairs = zip(beacons.sent_ns[in_time].tolist(), beacons.sender[in_time], strict=True)
        sent_ns = {sender: ns for ns, sender in sorted(pairs) if sender in correct}
        heard = sum(self._world.can_see(n, *report.place_m, ns) for n, ns in sent_ns.items())
        return 2 * heard >= len(correct)

    def _on_acceptance(self, event: Event, report: Report) -> None:
        self._world.paint(event.node, "informed")
        case = self._cases.get(report) or _Case(self._is_true(report))
        if not case.is_true:
            self._on_false_acceptance(event.node, case)
        elif report.present:
            self._informed.add(event.node)
            if self._decided is None:
                self._on_first_warning(event, report, case)
            self._awaited.discard(event.node)
            self._note_done(event.time_ns)
        in_first_round = not self._rounds[1:] or report.time_ns < self._rounds[1]
        if in_first_round and self._first_outcome != "FC" and (report.present or not case.is_true):
            self._first_outcome = "CC" if case.is_true else "FC"

    def _on_false_acceptance(self, node: str, case: _Case) -> None:
        self._misled.add(node)
        if 3 * len(case.compromised) < len(case.witnesses) or not case.compromised:
            self._misled_by_minority.add(node)
        faulty_signers = case.faulty.intersection(case.signers)
        within_bound = 3 * len(case.faulty) < len(case.witnesses)
        able = faulty_signers & case.deaf if within_bound else faulty_signers
        self._violation |= len(able) < self._least

    def _on_first_warning(self, event: Event, report: Report, case: _Case) -> None:
        """As for BFCV, the time runs until every honest member holds a decision."""
        self._decided, self._group_size = report, len(case.signers)
        self._awaited = (set(case.signers) - case.compromised) & set(self._world.nodes())

    def _note_done(self, time_ns: int) -> None:
        if self._decided and not self._awaited and self._done_ns is None:
            self._done_ns = time_ns

    def _watch(self) -> None:
        """Twice a second: excuse those who left, forget old reports, and stop early if asked to."""
        world, settings = self._world, self._settings
        if self._awaited:
            self._awaited &= set(world.nodes())
            self._note_done(world.now_ns)
        round_ns = to_ns(settings.t_q_s) + settings.precision_ns
        for report, case in list(self._cases.items()):
            could_pass = len(case.signers) >= self._least
            kept_ns = to_ns(settings.event_lifetime_s) if could_pass else 2 * round_ns
            if world.now_ns > report.time_ns + kept_ns:
                del self._cases[report]
        has_ended = bool(self._rounds) and world.now_ns > self._rounds[0] + round_ns
        is_done = self._done_ns is not None
        if (settings.stop_after == "round" and has_ended and not self._awaited) or (
            settings.stop_after == "decision" and is_done
        ):
            world.finish()
        world.at(world.now_ns + SECOND // 2, self._watch)


def _seconds(start_ns: int | None, end_ns: int | None) -> float:
    return math.nan if start_ns is None or end_ns is None else (end_ns - start_ns) / SECOND
