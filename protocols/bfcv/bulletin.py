"""The decisions that a vehicle holds, and passing them on over many hops."""

from collections.abc import Callable
from dataclasses import dataclass

from bridge import SECOND, Message, Node, to_ns
from protocols.bfcv.messages import Claim, Decision
from protocols.bfcv.settings import BfcvSettings
from protocols.bfcv.verification import expiry_ns

MAX_EVENTS = 64
_FIRST_INTERVAL_NS = SECOND // 2
_LONGEST_INTERVAL_NS = 8 * SECOND
_ENOUGH_COPIES = 2


@dataclass
class _Notice:
    decision: Decision
    interval_ns: int = _FIRST_INTERVAL_NS
    copies_heard: int = 0


class Bulletin:
    """One decision an event. Its timers are named ("relay", a number).

    Relaying works like the Trickle algorithm: ever more seldom, and not at all while neighbours
    say the same. Vehicles that come later thus hear of the event at little cost to the channel.
    """

    def __init__(self, node: Node, settings: BfcvSettings, send: Callable[[Message], None]) -> None:
        self._node = node
        self._settings = settings
        self._send = send
        self._notices: dict[int, _Notice] = {}
        self._posted = 0

    def about(self, claim: Claim) -> Decision | None:
        """The decision held on that event."""
        number = self._find(claim)
        return None if number is None else self._notices[number].decision

    def is_news(self, decision: Decision) -> bool:
        """Whether it would replace what is held: a later round does, or else a longer chain."""
        report = decision.report.report
        number = self._find(report.claim)
        if number is None:
            return len(self._notices) < MAX_EVENTS
        notice = self._notices[number]
        held = notice.decision
        # Only an exact copy counts: it needs no check, and a forgery cannot silence the relay.
        if decision == held:
            notice.copies_heard += 1
        later_ns = report.time_ns - held.report.report.time_ns
        if abs(later_ns) >= to_ns(self._settings.t_c_s):
            return later_ns > 0
        return len(decision.opinions) > len(held.opinions)

    def post(self, decision: Decision) -> None:
        """Hold a valid decision in place of the one before, and act on it."""
        number = self._find(decision.report.report.claim)
        if number is None:
            number = self._posted = self._posted + 1
        before = self._notices.get(number)
        self._notices[number] = _Notice(decision)
        self._schedule(number)
        if before is None or before.decision.event_present != decision.event_present:
            self._steer()

    def on_timer(self, number: int) -> None:
        """Relay a decision, or forget it when its time is up."""
        notice = self._notices[number]
        if self._node.now_ns >= expiry_ns(notice.decision.report.report, self._settings):
            del self._notices[number]
            self._steer()
            return
        if notice.copies_heard < _ENOUGH_COPIES:
            self._send(notice.decision)
        notice.copies_heard = 0
        notice.interval_ns = min(2 * notice.interval_ns, _LONGEST_INTERVAL_NS)
        self._schedule(number)

    def _schedule(self, number: int) -> None:
        interval_ns = self._notices[number].interval_ns
        delay_ns = self._node.random.randrange(interval_ns // 2, interval_ns)
        self._node.set_timer(("relay", number), delay_ns)

    def _steer(self) -> None:
        decisions = (notice.decision for notice in self._notices.values())
        self._node.driver.avoid(d.report.report.claim.road for d in decisions if d.event_present)

    def _find(self, claim: Claim) -> int | None:
        for number, notice in self._notices.items():
            if notice.decision.report.report.claim.same_event(claim):
                return number
        return None
