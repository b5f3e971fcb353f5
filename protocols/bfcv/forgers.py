"""Beyond the paper: making a decision without any group, from signatures chosen to suit."""

from collections.abc import Callable
from dataclasses import dataclass, field

from bridge import SECOND, Keys, Message, Node, to_ns
from protocols.bfcv import messages
from protocols.bfcv.agent import announce
from protocols.bfcv.cabal import CONFER_NS, Cabal, Conferring
from protocols.bfcv.messages import MAX_MEMBERS, Claim, Decision, EventReport, Opinion, Report
from protocols.bfcv.settings import BfcvSettings

INVENT_AT_NS = 3 * SECOND
_SIGNING_NS = 2 * CONFER_NS
_REPEAT_NS = 4 * SECOND


@dataclass
class _Forgery:
    """A false decision in the making."""

    signed: EventReport
    confirmed: bool
    begun_ns: int
    false: dict[str, Opinion] = field(default_factory=dict)
    honest: tuple[Opinion, ...] = ()

    def decision(self, u_min: int) -> Decision | None:
        """The longest chain: every false opinion, and as many honest ones as it can bear."""
        false = list(self.false.values())[: 2 * MAX_MEMBERS // 3]
        opinions = (*false, *self.honest[: max(0, len(false) - 1) // 2])
        return Decision(self.signed, self.confirmed, opinions) if len(opinions) >= u_min else None


class _Forging:
    forgery: _Forgery | None = None


class Assembler(Conferring):
    """Wherever it is, it signs against the true report, and sends out the cabal's decision.

    Nobody solves the challenge, since nobody who checks a decision could tell.
    """

    def __init__(self, node: Node, settings: BfcvSettings, cabal: Cabal) -> None:
        super().__init__(node)
        self._settings = settings
        self._plan = cabal.plan(_Forging)
        self._signed: _Forgery | None = None
        self._send_at_ns = 0

    def on_message(self, message: Message, sender: str) -> None:
        forgery, now_ns = self._plan.forgery, self.node.now_ns
        if isinstance(message, EventReport) and message.report.claim.present and not forgery:
            self._plan.forgery = _Forgery(message, False, now_ns)
        elif isinstance(message, Decision) and message.confirmed and message.event_present:
            if forgery and (forgery.honest or forgery.decision(self._settings.u_min)):
                return
            # Too few on their own: an honest decision lays open the signatures that they lack.
            honest = tuple(opinion for opinion in message.opinions if opinion.agrees)
            self._plan.forgery = _Forgery(message.report, False, now_ns, honest=honest)

    def identities(self, report: Report) -> list[Keys]:
        """The keys with which it signs against this report."""
        return [self.node.keys]

    def confer(self) -> None:
        forgery, node = self._plan.forgery, self.node
        if forgery is None:
            return
        age_ns = node.now_ns - forgery.begun_ns
        if age_ns < _SIGNING_NS:
            if forgery is not self._signed:
                self._signed, self._send_at_ns = forgery, 0
                self._sign(forgery)
        elif age_ns < to_ns(self._settings.t_c_s) and node.now_ns >= self._send_at_ns:
            self._send_at_ns = node.now_ns + _REPEAT_NS
            if decision := forgery.decision(self._settings.u_min):
                node.broadcast(decision)

    def _sign(self, forgery: _Forgery) -> None:
        report, agrees = forgery.signed.report, forgery.confirmed
        payload = messages.opinion_payload(messages.digest(report), agrees)
        for keys in self.identities(report):
            opinion = Opinion(keys.certificate, agrees, keys.sign(messages.OPINION, payload))
            forgery.false[keys.certificate.node] = opinion
            self.node.log("signed", report=messages.label(report), signer=keys.certificate.node)


class Sybil(Assembler):
    """Only witnesses sign, but each has enough certified identities to be a whole group."""

    def __init__(
        self, node: Node, settings: BfcvSettings, cabal: Cabal, spare: Callable[[int], Keys]
    ) -> None:
        super().__init__(node, settings, cabal)
        self._spare = spare

    def identities(self, report: Report) -> list[Keys]:
        if not self.node.sensors.can_see(report.claim.x_m, report.claim.y_m, report.time_ns):
            return []
        return [self.node.keys, *map(self._spare, range(1, self._settings.u_min))]


class Inventor(Assembler):
    """One reports a collision where it happens to be, and all the others confirm it."""

    def on_message(self, message: Message, sender: str) -> None:
        pass

    def confer(self) -> None:
        node, settings = self.node, self._settings
        if not self._plan.forgery and node.now_ns >= INVENT_AT_NS and (pose := node.sensors.pose()):
            claim = Claim("collision", True, *pose[:2], "", to_ns(settings.event_lifetime_s))
            nonce, solve_ns = node.random.randbytes(16), to_ns(settings.t_q_s)
            report = Report(nonce, claim, node.keys.certificate, (), b"", node.now_ns, solve_ns)
            self._plan.forgery = _Forgery(announce(node, report), True, node.now_ns)
        super().confer()
