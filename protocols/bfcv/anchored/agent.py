"""The honest vehicle, in BFCV's four phases."""

from collections.abc import Hashable

from bridge import SECOND, Agent, Message, Node, to_ns
from protocols.bfcv.anchored import messages
from protocols.bfcv.anchored.anchor import WitnessAnchor
from protocols.bfcv.anchored.bulletin import Bulletin
from protocols.bfcv.anchored.messages import Decision, Opinion, Report
from protocols.bfcv.anchored.verification import Rules
from protocols.bfcv.messages import MAX_MEMBERS

MAX_POLLS = 256


class AnchoredAgent(Agent):
    """Signs what it sees, collects the other witnesses' signatures, and acts on decisions."""

    def __init__(self, node: Node, rules: Rules, anchor: WitnessAnchor) -> None:
        super().__init__(node)
        self.rules = rules
        self.settings = rules.settings
        self.anchor = anchor
        self.bulletin = Bulletin(node, rules, self.send)
        # Only reports that this vehicle signed, with its own opinion first. Others cost no memory.
        self.polls: dict[Report, dict[str, Opinion]] = {}

    def on_start(self) -> None:
        self.node.set_timer("step", self.node.random.randrange(to_ns(self.settings.t_step_s)))

    def on_message(self, message: Message, sender: str) -> None:
        if isinstance(message, Decision):
            self._on_decision(message)
        elif isinstance(message, Opinion):
            self._on_opinion(message)

    def on_timer(self, name: Hashable) -> None:
        match name:
            case "step":
                self._step()
            case ("relay", int() as number):
                self.bulletin.on_timer(number)

    def send(self, message: Message) -> None:
        """Everything this vehicle says goes through here."""
        self.node.broadcast(message)

    # Report generation

    def _step(self) -> None:
        self.node.set_timer("step", to_ns(self.settings.t_step_s))
        for report, opinions in list(self.polls.items()):
            if self._is_open(report):
                self.send(next(iter(opinions.values())))
            else:
                del self.polls[report]
        for report in self.reports(self.latest_moment_ns()):
            if not any(running.event == report.event for running in self.polls):
                self.join(report)

    def latest_moment_ns(self) -> int:
        """The last whole second that has passed on every anchor's clock."""
        return max(0, self.node.now_ns - self.settings.precision_ns) // SECOND * SECOND

    def reports(self, moment_ns: int) -> list[Report]:
        """Where this vehicle's sensors and the decisions that it holds disagree."""
        seen, warned = self.node.sensors.hazards(moment_ns), self.bulletin.warnings()
        reports = [Report.on(event, True, moment_ns) for event in seen if event not in warned]
        reports += [Report.on(event, False, moment_ns) for event in warned if event not in seen]
        return [report for report in reports if self.agrees_with(report)]

    def agrees_with(self, report: Report) -> bool:
        """Its own sensors bear the report out, and a decision on it would change something."""
        held, sensors = self.bulletin.about(report.event), self.node.sensors
        has_room = self.bulletin.has_room_for
        return (
            report.present != (held is not None and held.present)
            and (held.time_ns < report.time_ns if held else has_room(report.place_m))
            and sensors.can_see(*report.place_m, report.time_ns)
            and report.present == (report.event in sensors.hazards(report.time_ns))
        )

    # Proof of eligibility

    def join(self, report: Report) -> None:
        """Have the anchor sign a report, and tell the other witnesses."""
        if len(self.polls) < MAX_POLLS and (own := self.anchor.testify(report)):
            self.node.log("joined", report=messages.label(report), agrees=True)
            self.send(own)
            if self.rules.in_sight(own.place_m, report.place_m):
                self.polls[report] = {}
                self._count(own)

    # Evaluation

    def _on_opinion(self, opinion: Opinion) -> None:
        report = opinion.report
        if opinion.signer in self.polls.get(report, ()) or not self._is_open(report):
            return
        is_wanted = report in self.polls or self.agrees_with(report)
        if is_wanted and self.rules.is_eligible(opinion, self.node.keys):
            if report not in self.polls:
                self.join(report)
            if report in self.polls:
                self._count(opinion)

    def _is_open(self, report: Report) -> bool:
        """Whole seconds only, so that an attacker cannot open polls without end."""
        age_ns = self.node.now_ns - report.time_ns
        return report.time_ns % SECOND == 0 and 0 <= age_ns < to_ns(self.settings.t_q_s)

    def _count(self, opinion: Opinion) -> None:
        opinions = self.polls[opinion.report]
        if len(opinions) >= MAX_MEMBERS or self.rules.collides(opinion, opinions.values()):
            return
        opinions[opinion.signer] = opinion
        chosen = list(opinions.values())
        if self.rules.is_quorum(chosen) and (decision := messages.pack(chosen)):
            self._log_decision("decided", decision, members=sorted(opinions))
            del self.polls[opinion.report]
            if self.bulletin.is_news(decision):
                self.send(decision)
                self.accept(decision)

    # Verification

    def _on_decision(self, decision: Decision) -> None:
        node = self.node
        if self.bulletin.is_news(decision) and self.rules.is_valid(
            decision, node.keys, node.now_ns
        ):
            self.accept(decision)

    def accept(self, decision: Decision) -> None:
        """Take the witnesses' word. A vehicle that sees otherwise reports again."""
        report = decision.report
        if self.bulletin.about(report.event) != report:
            self._log_decision("accepted", decision, signatures=len(decision.endorsements))
        self.bulletin.post(decision)
        for running in [r for r in self.polls if r.event == report.event]:
            if running.present == report.present or running.time_ns < report.time_ns:
                del self.polls[running]

    def _log_decision(self, event: str, decision: Decision, **details: object) -> None:
        report = decision.report
        self.node.log(
            event,
            report=messages.label(report),
            present=report.present,
            event_type=report.event_type,
            x_m=report.x_m,
            y_m=report.y_m,
            road=report.road,
            moment_ns=report.time_ns,
            **details,
        )
