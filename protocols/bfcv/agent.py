"""The honest vehicle, in the order of the paper's section 4."""

from collections import deque
from collections.abc import Hashable
from dataclasses import dataclass

from bridge import SECOND, Agent, Hazard, Message, Node, to_ns
from protocols.bfcv import eligibility, messages
from protocols.bfcv.bulletin import Bulletin
from protocols.bfcv.evaluation import Evaluation
from protocols.bfcv.messages import Claim, Consensus, Decision, EventReport, Hello, Report
from protocols.bfcv.questions import POOL, Perception, Pool
from protocols.bfcv.settings import BfcvSettings
from protocols.bfcv.verification import is_authentic, is_valid

SENSING_PERIOD_NS = SECOND
RETRY_PERIOD_NS = SECOND // 4
MAX_REPORTS = 256
MAX_REPORTS_EACH = 4  # or one vehicle could take every place, with a new type each time
_REMEMBERED_CLEAR = 8
_SEALED = (Hello, Consensus)


@dataclass
class _Heard:
    """A genuine report whose T_c has not passed."""

    signed: EventReport
    perception: Perception
    missed: bool = False  # it solved the challenge, but was busy with an earlier round
    doubted: bool = False  # this vehicle saw the place, yet its answers did not match


class BfcvAgent(Agent):
    """Reports what it sees, evaluates what others report, and acts on decisions."""

    pool: Pool = POOL

    def __init__(self, node: Node, settings: BfcvSettings) -> None:
        super().__init__(node)
        self.settings = settings
        self.evaluations: dict[bytes, Evaluation] = {}
        self.bulletin = Bulletin(node, settings, self.send)
        self._heard: dict[tuple[str, str], _Heard] = {}  # by reporter and event type
        self._in_sight_since_ns: dict[Hazard, int] = {}
        self._backing_off = False
        self._found_clear: deque[Report] = deque(maxlen=_REMEMBERED_CLEAR)

    def on_start(self) -> None:
        self.node.set_timer("sense", self.node.random.randrange(SENSING_PERIOD_NS))

    def on_message(self, message: Message, sender: str) -> None:
        if isinstance(message, _SEALED):
            if evaluation := self.evaluations.get(message.report_digest):
                self._evaluate(evaluation, message)
        elif isinstance(message, Decision):
            self._on_decision(message)
        elif isinstance(message, EventReport):
            self._on_report(message)

    def on_timer(self, name: Hashable) -> None:
        match name:
            case "sense":
                self._sense()
            case "report":
                self._report()
            case ("repeat", EventReport() as signed):
                self._repeat(signed)
            case ("solve", str() as reporter, str() as event_type):
                self._solve(self._heard[reporter, event_type])
            case ("forget", str() as reporter, str() as event_type):
                self.node.cancel_timer(("solve", reporter, event_type))
                del self._heard[reporter, event_type]
            case ("deadline", bytes() as digest):
                self._leave(self.evaluations[digest], "timeout")
            case ("step" | "hello" | "consensus" as timer, bytes() as digest):
                self.evaluations[digest].on_timer(timer)
            case ("relay", int() as number):
                self.bulletin.on_timer(number)

    def on_stop(self) -> None:
        for evaluation in list(self.evaluations.values()):
            self._leave(evaluation, "stopped")

    def send(self, message: Message) -> None:
        """Everything this vehicle says goes through here."""
        self.node.broadcast(message)

    # Section 4.2: event report generation

    def _sense(self) -> None:
        self.node.set_timer("sense", SENSING_PERIOD_NS)
        hazards, before = self.node.sensors.hazards(), self._in_sight_since_ns
        self._in_sight_since_ns = {h: before.get(h, self.node.now_ns) for h in hazards}
        if hazards and not self._backing_off and self._unreported():
            self._backing_off = True
            longest_ns = to_ns(self.settings.report_backoff_s)
            self.node.set_timer("report", self.node.random.randint(0, longest_ns))

    def _unreported(self) -> Claim | None:
        for hazard, since_ns in self._in_sight_since_ns.items():
            claim = self.claim_about(hazard)
            if self.should_report(claim) and not self.came_late(claim, since_ns):
                return claim
        return None

    def came_late(self, claim: Claim, since_ns: int) -> bool:
        """Others are at it already. A report now would find them busy, and split the next round.

        A report counts if this vehicle solved it or had no chance to, so bogus ones cannot mute it.
        """
        return any(
            report.claim.same_event(claim)
            and report.claim.present == claim.present
            and (heard.missed or (report.time_ns <= since_ns and not heard.doubted))
            for heard in self._heard.values()
            for report in [heard.signed.report]
        )

    def claim_about(self, hazard: Hazard) -> Claim:
        """What this vehicle would say of something it sees."""
        lifetime_ns = to_ns(self.settings.event_lifetime_s)
        return Claim(hazard.kind, True, hazard.x_m, hazard.y_m, hazard.road, lifetime_ns)

    def should_report(self, claim: Claim) -> bool:
        """The event is undecided, and this vehicle is idle for its type."""
        held = self.bulletin.about(claim)
        return not (
            (held and not self._is_outdated(held))
            or self._busy_with(claim.event_type)
            or (self.node.id, claim.event_type) in self._heard
        )

    def _is_outdated(self, decision: Decision) -> bool:
        """This vehicle itself found the place clear then. A report from T_c on can replace it.

        Or one attacker could ask about the moment before a crash, and so bar the warning for good.
        """
        report = decision.report.report
        is_over = self.node.now_ns - report.time_ns >= to_ns(self.settings.t_c_s)
        return is_over and not decision.event_present and report in self._found_clear

    def _report(self) -> None:
        self._backing_off = False
        claim = self._unreported()
        solve_ns = to_ns(self.settings.t_q_s)
        challenge = claim and eligibility.set_challenge(self.node, claim, solve_ns, self.pool)
        if not challenge:
            return
        report, key = challenge
        signed = self.sign_report(report)
        self._remember(signed)
        self._join(signed, key)
        self._repeat(signed)

    def sign_report(self, report: Report) -> EventReport:
        """Put this vehicle's name to a report."""
        return announce(self.node, report)

    def _repeat(self, signed: EventReport) -> None:
        """For witnesses that missed the report, and for vehicles that come after T_q."""
        if messages.digest(signed.report) in self.evaluations:
            self.send(signed)
            self.node.set_timer(("repeat", signed), to_ns(self.settings.t_step_s))

    # Section 4.3: proof of eligibility (Algorithm 1)

    def _on_report(self, signed: EventReport) -> None:
        report = signed.report
        # A vehicle gets one report of a type for each T_c; this also drops repeats.
        if (
            _origin(report) not in self._heard
            and len(self._heard) < MAX_REPORTS
            and sum(name == report.reporter.node for name, _ in self._heard) < MAX_REPORTS_EACH
            and 0 <= self.node.now_ns - report.time_ns < to_ns(self.settings.t_c_s)
            and eligibility.is_fair(report, self.pool)
            and is_authentic(signed, self.node.keys)
        ):
            self._solve(self._remember(signed))

    def _solve(self, heard: _Heard) -> None:
        report = heard.signed.report
        claim = report.claim
        is_free = self.is_free_for(report)
        current = self._busy_with(claim.event_type)
        same_round = current and report.time_ns - current.report.time_ns < report.solve_ns
        if (same_round and not is_free) or not self._solvable(report):
            return
        if not self.node.sensors.can_see(claim.x_m, claim.y_m, report.time_ns):
            return
        if self._misdirects(report):
            heard.doubted = True
            return
        key = eligibility.solve(heard.perception, report, self.pool)
        heard.doubted = key is None
        if key is None:
            # The beacon that a question asks about may still be on its way.
            self.node.set_timer(("solve", *_origin(report)), RETRY_PERIOD_NS)
        elif is_free:
            self.make_room_for(report)
            self._join(heard.signed, key)
        else:
            heard.missed = True

    def is_free_for(self, report: Report) -> bool:
        """Line 2. Witnesses that reported at the same time gather at the earliest report."""
        current = self._busy_with(report.claim.event_type)
        if current is None:
            return True
        return (
            self.settings.merge_reports
            and current.report.claim.same_event(report.claim)
            and (report.time_ns, report.nonce) < (current.report.time_ns, current.report.nonce)
        )

    def make_room_for(self, report: Report) -> None:
        """A vehicle is in one group of a type at a time."""
        if current := self._busy_with(report.claim.event_type):
            self._leave(current, "merged")

    def _misdirects(self, report: Report) -> bool:
        """It names another road or lifetime. Neither "true" nor "false" would be a safe answer."""
        claim, hazards = report.claim, self.node.sensors.hazards(report.time_ns)
        roads = {h.road for h in hazards if claim.concerns(h.kind, h.x_m, h.y_m)}
        wrong_road = bool(roads) and claim.road not in roads
        return wrong_road or claim.lifetime_ns != to_ns(self.settings.event_lifetime_s)

    def _solvable(self, report: Report) -> bool:
        solve_ns = to_ns(self.settings.t_q_s)
        return report.solve_ns == solve_ns and 0 <= self.node.now_ns - report.time_ns < solve_ns

    def _remember(self, signed: EventReport) -> _Heard:
        report = signed.report
        heard = self._heard[_origin(report)] = _Heard(signed, Perception(self.node, report.nonce))
        left_ns = report.time_ns + to_ns(self.settings.t_c_s) - self.node.now_ns
        self.node.set_timer(("forget", *_origin(report)), left_ns)
        return heard

    def _busy_with(self, event_type: str) -> Evaluation | None:
        running = self.evaluations.values()
        return next((e for e in running if e.report.claim.event_type == event_type), None)

    # Section 4.4: evaluation group consensus (Algorithm 2 is in evaluation.py)

    def _join(self, signed: EventReport, key: bytes) -> None:
        agrees = self.opinion_of(signed.report)
        if agrees != signed.report.claim.present:
            self._found_clear.append(signed.report)
        evaluation = Evaluation(self.node, self.settings, signed, key, agrees, self.send)
        self.evaluations[evaluation.digest] = evaluation
        evaluation.begin()

    def opinion_of(self, report: Report) -> bool:
        """x_i: whether this vehicle's own sensors bear the report out."""
        claim, hazards = report.claim, self.node.sensors.hazards(report.time_ns)
        return claim.present == any(claim.concerns(h.kind, h.x_m, h.y_m) for h in hazards)

    def _evaluate(self, evaluation: Evaluation, message: Hello | Consensus) -> None:
        if isinstance(message, Hello):
            evaluation.on_hello(message)
        elif decision := evaluation.on_consensus(message):
            self._log_decision("decided", decision, members=sorted(evaluation.group.opinions))
            self._leave(evaluation, "decided")
            self.send(decision)
            if self.bulletin.is_news(decision):
                self.accept(decision)

    def _leave(self, evaluation: Evaluation, reason: str) -> None:
        del self.evaluations[evaluation.digest]
        evaluation.end(reason)

    # Section 4.5: event report verification

    def _on_decision(self, decision: Decision) -> None:
        node = self.node
        if self.bulletin.is_news(decision) and is_valid(
            decision, node.keys, self.settings, node.now_ns
        ):
            self.accept(decision)

    def accept(self, decision: Decision) -> None:
        """Take the group's word, even against one's own sensors."""
        self._log_decision("accepted", decision, signatures=len(decision.opinions))
        self.bulletin.post(decision)
        if evaluation := self.evaluations.get(messages.digest(decision.report.report)):
            self._leave(evaluation, "informed")

    def _log_decision(self, event: str, decision: Decision, **details: object) -> None:
        report = decision.report.report
        about = {**_about(report), "moment_ns": report.time_ns}
        self.node.log(event, present=decision.event_present, **about, **details)


def announce(node: Node, report: Report) -> EventReport:
    """Log a report and sign it."""
    node.log("reported", present=report.claim.present, **_about(report))
    return EventReport(report, node.keys.sign(messages.REPORT, messages.digest(report)))


def _about(report: Report) -> dict[str, object]:
    claim, label = report.claim, messages.label(report)
    return {"report": label, "event_type": claim.event_type, "x_m": claim.x_m, "y_m": claim.y_m}


def _origin(report: Report) -> tuple[str, str]:
    return report.reporter.node, report.claim.event_type
