"""The attacks beyond the paper, each in its best form against bfcv-anchored."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field

from msgspec.structs import replace

from bridge import SECOND, Agent, Hazard, Message, Node, to_ns
from protocols.bfcv.anchored import messages
from protocols.bfcv.anchored.anchor import WitnessAnchor
from protocols.bfcv.anchored.messages import Decision, Opinion, Report
from protocols.bfcv.anchored.verification import Rules
from protocols.bfcv.cabal import CONFER_NS, Cabal, Conferring
from protocols.bfcv.forgers import INVENT_AT_NS
from protocols.bfcv.intruders import FLOOD_RATE_HZ

_SIGNING_NS = 2 * CONFER_NS
_PADDED_EVERY = 8  # attempts


@dataclass
class _Attempt:
    """One false report, the opinions on it, and what the cabal made of them."""

    report: Report
    begun_ns: int
    is_padded: bool  # vehicles that are no witnesses sign too
    witnesses: list[Opinion] = field(default_factory=list)
    others: list[Opinion] = field(default_factory=list)
    is_closed: bool = False
    decision: Decision | None = None


class _Campaign:
    wreck: Hazard | None = None
    attempt: _Attempt | None = None
    count = 0
    next_ns = 0


class Assembler(Conferring):
    """Each second the cabal signs "cleared" in secret, and looks for signers that make a quorum.

    It leaves out every honest opinion, and its own ones whose anchors heard too many. When no
    choice will do, it now and then fills the decision up with vehicles from anywhere on the map.
    """

    def __init__(self, node: Node, rules: Rules, anchor: WitnessAnchor, cabal: Cabal) -> None:
        super().__init__(node)
        self.rules = rules
        self.anchor = anchor
        self._plan = cabal.plan(_Campaign)
        self._signed: _Attempt | None = None
        self._sent: _Attempt | None = None

    def on_message(self, message: Message, sender: str) -> None:
        if isinstance(message, Opinion) and message.report.present and not self._plan.wreck:
            self._plan.wreck = message.report.event

    def confer(self) -> None:
        plan, now_ns = self._plan, self.node.now_ns
        if now_ns >= plan.next_ns:
            moment_ns = now_ns - self.rules.settings.precision_ns
            if report := self.false_report(moment_ns):
                plan.attempt = _Attempt(report, now_ns, plan.count % _PADDED_EVERY == 0)
                plan.count, plan.next_ns = plan.count + 1, now_ns + SECOND
        if (attempt := plan.attempt) is None:
            return
        if now_ns - attempt.begun_ns < _SIGNING_NS:
            if attempt is not self._signed:
                self._signed = attempt
                self._sign(attempt)
            return
        if not attempt.is_closed:
            self._close(attempt)
        if attempt.decision and attempt is not self._sent:
            self._sent = attempt
            self.node.broadcast(attempt.decision)

    def false_report(self, moment_ns: int) -> Report | None:
        """What the cabal should try next."""
        wreck = self._plan.wreck
        return Report.on(wreck, False, moment_ns) if wreck else None

    def as_witness(self, report: Report) -> Sequence[Opinion | None]:
        """What it adds from within sight."""
        return [self.anchor.testify(report)]

    def from_afar(self, attempt: _Attempt) -> Opinion | None:
        """What it adds from anywhere else."""
        return self.anchor.testify(attempt.report)

    def _sign(self, attempt: _Attempt) -> None:
        report = attempt.report
        if self.node.sensors.can_see(*report.place_m, report.time_ns):
            attempt.witnesses += filter(None, self.as_witness(report))
        elif attempt.is_padded and (opinion := self.from_afar(attempt)):
            attempt.others.append(opinion)

    def _close(self, attempt: _Attempt) -> None:
        attempt.is_closed = True
        if chosen := best_quorum(attempt.witnesses, self.rules):
            self._plan.next_ns = self.node.now_ns + to_ns(self.rules.settings.t_q_s)
        elif attempt.is_padded:
            chosen = attempt.witnesses + attempt.others
        attempt.decision = messages.pack(chosen) if chosen else None


def best_quorum(opinions: Sequence[Opinion], rules: Rules) -> list[Opinion]:
    """From each opinion in turn, keep adding the one that brings the fewest new names."""
    apart: list[Opinion] = []
    for opinion in sorted(opinions, key=lambda opinion: len(opinion.roll)):
        if not rules.collides(opinion, apart):
            apart.append(opinion)
    names = [{opinion.signer, *opinion.roll} for opinion in apart]
    for first in range(len(apart)):
        chosen, named, rest = [first], set(names[first]), set(range(len(apart))) - {first}
        while not rules.is_quorum(picked := [apart[number] for number in chosen]):
            if not rest:
                break
            chosen.append(min((len(names[number] - named), number) for number in rest)[1])
            named |= names[chosen[-1]]
            rest.remove(chosen[-1])
        else:
            return picked
    return []


class Guesser(Assembler):
    """There are no answers to guess, so a vehicle out of sight makes up its place and its roll."""

    def from_afar(self, attempt: _Attempt) -> Opinion | None:
        own, (x_m, y_m) = super().from_afar(attempt), attempt.report.place_m
        # Each takes a spot of its own, so as not to collide with the others.
        gap_m = 1.1 * self.rules.settings.same_vehicle_m
        row, column = divmod(len(attempt.others), 10)
        spot_m = x_m + gap_m * (1 + column), y_m + gap_m * (1 + row)
        return own and replace(own, place_m=spot_m, roll=())


class Relayer(Assembler):
    """There is no key to pass on, so a witness lends its place and its roll to distant vehicles."""

    def from_afar(self, attempt: _Attempt) -> Opinion | None:
        if not attempt.witnesses or not (own := super().from_afar(attempt)):
            return None
        lender = self.node.random.choice(attempt.witnesses)
        return replace(own, place_m=lender.place_m, roll=lender.roll)


class Sybil(Assembler):
    """A witness carries u_min genuine anchors, each with an identity and a clock of its own."""

    def __init__(
        self,
        node: Node,
        rules: Rules,
        anchor: WitnessAnchor,
        cabal: Cabal,
        spare: Callable[[int], WitnessAnchor],
    ) -> None:
        super().__init__(node, rules, anchor, cabal)
        self._spare = spare

    def as_witness(self, report: Report) -> Sequence[Opinion | None]:
        attempt = self._plan.attempt
        spares = range(1, self.rules.settings.u_min if attempt and attempt.is_padded else 1)
        return [anchor.testify(report) for anchor in (self.anchor, *map(self._spare, spares))]

    def from_afar(self, attempt: _Attempt) -> Opinion | None:
        return None


class _Gathering(dict[str, tuple[float, float]]):
    """Where each member is."""


class Inventor(Assembler):
    """Reports a collision at a place where the cabal happens to outnumber everybody else."""

    def __init__(self, node: Node, rules: Rules, anchor: WitnessAnchor, cabal: Cabal) -> None:
        super().__init__(node, rules, anchor, cabal)
        self._members = cabal.plan(_Gathering)
        self._look_at_ns = INVENT_AT_NS

    def confer(self) -> None:
        if pose := self.node.sensors.pose():
            self._members[self.node.id] = pose.x_m, pose.y_m
        super().confer()

    def on_stop(self) -> None:
        self._members.pop(self.node.id, None)

    def false_report(self, moment_ns: int) -> Report | None:
        node, in_sight = self.node, self.rules.in_sight
        if node.now_ns < self._look_at_ns or node.id not in self._members:
            return None
        self._look_at_ns = node.now_ns + to_ns(self.rules.settings.t_q_s)
        here_m = self._members[node.id]
        friends = sum(in_sight(place_m, here_m) for place_m in self._members.values())
        if friends < self.rules.settings.least_opinions:
            return None
        strangers = sum(
            beacon.sender not in self._members and in_sight((beacon.x_m, beacon.y_m), here_m)
            for beacon in node.sensors.neighbours(2 * SECOND)
        )
        return Report("collision", *here_m, "", True, moment_ns) if friends > strangers else None

    def from_afar(self, attempt: _Attempt) -> Opinion | None:
        return None


class Flooder(Agent):
    """From when it sees the wreck, it sends opinions without pause.

    One in five is certified: a collision at its own place. Each of the others is of a new type.
    """

    def __init__(self, node: Node, rules: Rules, anchor: WitnessAnchor, cabal: Cabal) -> None:
        super().__init__(node)
        self._precision_ns = rules.settings.precision_ns
        self._anchor = anchor
        self._is_roused = False
        self._decoy: Opinion | None = None
        self._sent = 0

    def on_start(self) -> None:
        self.node.set_timer("flood", self.node.random.randrange(SECOND))

    def on_timer(self, name: Hashable) -> None:
        node = self.node
        node.set_timer("flood", SECOND // FLOOD_RATE_HZ)
        self._is_roused = self._is_roused or bool(node.sensors.hazards())
        if not self._is_roused:
            return
        if self._sent % FLOOD_RATE_HZ and self._decoy:
            report = replace(self._decoy.report, event_type=f"event {self._sent}")
            node.broadcast(replace(self._decoy, report=report))
        elif pose := node.sensors.pose():
            moment_ns = max(0, node.now_ns - self._precision_ns) // SECOND * SECOND
            self._decoy = self._anchor.testify(Report("collision", *pose[:2], "", True, moment_ns))
            if self._decoy:
                node.broadcast(self._decoy)
        self._sent += 1


COLLUDERS: dict[str, Callable[[Node, Rules, WitnessAnchor, Cabal], Agent]] = {
    "guess": Guesser,
    "assemble": Assembler,
    "relay": Relayer,
    "flood": Flooder,
    "invent": Inventor,
}
