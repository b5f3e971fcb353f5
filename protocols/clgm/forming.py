"""The honest vehicle up to its list L, in the order of the paper's Figure 2."""

import hashlib
from abc import ABC, abstractmethod

from bridge import SECOND, Agent, Message, Node
from protocols.clgm.agreement import Agreement
from protocols.clgm.anchor import JunctionAnchor
from protocols.clgm.broadcast import Formation
from protocols.clgm.library import Library
from protocols.clgm.membership import LANE_DEPTH, Rules
from protocols.clgm.messages import (
    Batch,
    CloseBatch,
    Closure,
    Destination,
    Echo,
    Intent,
    Signed,
    Witnessed,
    stamped,
)

_WATCH_NS = SECOND // 5
_MAX_BACKOFF_S = 3
_FIRST_ECHO_TICK, _TIMEOUT_TICK, _LAST_TICK = 2, 4, 12  # a tick is a quarter of the timeout


class FormingAgent(Agent, ABC):
    """Closes batches, declares its intent and delivers a list."""

    def __init__(self, node: Node, anchor: JunctionAnchor, rules: Rules) -> None:
        super().__init__(node)
        self.anchor = anchor
        self.rules = rules
        self._library = Library(node, anchor, rules, self._send)
        self._formation: Formation | None = None
        self._ticks = 0
        self._formed_ns = -1  # closures up to this time are done with
        self._retry_ns = 0
        self._fruitless = 0  # formations since the last slot
        self._has_had_slot = False
        self._withheld: list[Signed] = []  # closures that it has not answered yet
        self._echo: tuple[tuple[bytes, ...], Echo] | None = None
        self._echoes: dict[str, Signed] = {}
        self._agreement: Agreement | None = None

    def on_start(self) -> None:
        self._watch()

    @abstractmethod
    def _join(self, batch: Batch) -> bool:
        """Go on to agree on a delivered list. False if the anchor will not have it."""

    @abstractmethod
    def _go_sparse(self, formation: Formation) -> None:
        """No list can be agreed on."""

    def _send(self, message: Message) -> None:
        """On a shared channel, answers to one frame would all collide unless they are spread."""
        if self.rules.jitter_ns:
            self.node.set_timer(message, self.node.random.randrange(self.rules.jitter_ns))
        else:
            self.node.broadcast(message)

    # Localization: lines 1 to 13.

    def _watch(self) -> None:
        """Lines 6 to 9. A vehicle that was left out, or gave up its slot, closes a batch too."""
        state, now_ns = self.anchor.state, self.node.now_ns
        if state == "gone":
            return
        self.node.set_timer("watch", _WATCH_NS)
        if state == "parked":
            self.anchor.rejoin()
        if state in ("parked", "scheduled") or self._formation or self._agreement:
            return
        lane, zones = self.anchor.lane(), self.rules.junction.zones
        if lane[-1].distance_m > zones.batch_m or not self._library.is_up_to_date():
            return
        unassigned = [*(other for other in lane[:-1] if not other.lamp), lane[-1]]
        past = [other for other in unassigned if other.distance_m <= zones.exit_m]
        if not past or len(unassigned) > LANE_DEPTH:
            return
        just_now = zones.exit_m - past[-1].distance_m < past[-1].speed_mps * _WATCH_NS / SECOND
        if just_now or (len(unassigned) == 1 and now_ns >= self._retry_ns):
            self._close_batch(past[-1].distance_m)

    def _close_batch(self, exiting_m: float) -> None:
        series, number = hashlib.sha256(self.node.id.encode()).digest()[:4], 0
        if latest := self._library.latest:
            series, number = latest.closing.body.series, (latest.closing.body.number + 1) % 2**32
        body = CloseBatch(exiting_m, series, number, self._library.unfinished_tag())
        if closure := self.anchor.certify_location(body):
            self.node.log("closed", series=series.hex(), number=number)
            self._send(Closure(closure))
            self._on_closure(closure)

    def _on_closure(self, closure: Signed) -> bool:
        """Lines 10 to 13. True if the closure is one of the present formation."""
        if self._formation and self._formation.knows(closure):
            return True
        rules, closing = self.rules, self.rules.closing(closure)
        if (
            closing is None
            or closing.closed_ns <= self._formed_ns
            or self.node.now_ns - closing.closed_ns > rules.forming_ns
            or not closure.is_fresh(self.anchor.clock_ns, rules.precision_ns, rules.forming_ns)
            or not self._is_unassigned()
            or not closure.is_valid(self.node.keys, "C")
        ):
            return False
        if self._formation is None:
            self._formation, self._echo, self._echoes = Formation(rules, self.node.id), None, {}
            self._withheld = []
            # One who hears of it late must still be done before the first view ends.
            self._ticks = max(0, (self.node.now_ns - closing.closed_ns) // rules.tick_ns - 1)
            self.node.set_timer("form", rules.tick_ns)
        if not self._formation.add_closure(closure):
            return False
        self._library.fetch(closing.body.previous)
        if self._has_had_slot and self._unassigned_ahead():
            self._withheld.append(closure)
        else:
            self._declare(closure)
        return True

    def _is_unassigned(self) -> bool:
        """A slot is no use behind a vehicle that has none."""
        state = self.anchor.state
        if state in ("parked", "gone") or self._agreement:
            return False
        waiting = self._unassigned_ahead()
        in_zone = self.anchor.lane()[-1].distance_m <= self.rules.junction.zones.batch_m
        return in_zone and waiting < LANE_DEPTH and (state != "scheduled" or waiting > 0)

    def _unassigned_ahead(self) -> int:
        return sum(not other.lamp for other in self.anchor.lane()[:-1])

    def _declare_if_unblocked(self, formation: Formation) -> None:
        """Whoever has wasted one slot asks for another only together with those in its way."""
        lane = self.rules.junction.movements[self.anchor.movement].lane
        if sum(m.lane == lane for m in formation.speculative()[1]) >= self._unassigned_ahead():
            while self._withheld:
                self._declare(self._withheld.pop())

    def _declare(self, closure: Signed) -> None:
        if intent := self.anchor.localize(Destination(self.anchor.movement, closure.nonce)):
            self._send(Intent(closure, intent))
            self._on_intent(closure, intent)

    # Batch formation: lines 15 to 29.

    def _on_intent(self, closure: Signed, intent: Signed) -> None:
        if self._on_closure(closure) and self._formation:
            member = self.rules.member(closure, intent)
            is_new = member and not self._formation.holds(closure, member)
            if member and is_new and intent.is_valid(self.node.keys, "L"):
                self._formation.add_intent(closure, member)

    def _on_echo(self, echo: Signed) -> None:
        if self._formation and self._echoes.get(echo.vehicle) != echo:
            stamp = stamped(echo, Witnessed)
            if stamp and stamp[0] > self._formed_ns and echo.is_valid(self.node.keys, "L"):
                self._echoes[echo.vehicle] = echo
                self._formation.add_echo(echo.vehicle, stamp[1].intents)

    def _form(self, formation: Formation) -> None:
        """Echo, wait for the timeout, and mend what loss has left open for two timeouts more."""
        self._ticks += 1
        overdue = self._ticks >= _TIMEOUT_TICK
        if self._ticks >= _FIRST_ECHO_TICK and self._withheld:
            self._declare_if_unblocked(formation)
        complete = overdue and self._is_complete(formation)
        if self._ticks >= _FIRST_ECHO_TICK:
            self._send_echo(formation.echo(), again=overdue and not complete)
        # The first lamp fixes the list, so one who has gaps lets the others go first.
        last_tick = _LAST_TICK + (self._ticks == _LAST_TICK and formation.has_gaps())
        if complete or self._ticks >= last_tick:
            self._deliver(formation)
            return
        if self._ticks > _FIRST_ECHO_TICK:
            for intent in formation.repairs(self.node.random, others=overdue):
                self._send(intent)
        if overdue:
            self._library.is_up_to_date()  # asks for the list of those who have finished
        self.node.set_timer("form", self.rules.tick_ns)

    def _is_complete(self, formation: Formation) -> bool:
        """A short list may be short through loss, so it gets a second timeout."""
        return formation.is_settled() and (
            self._ticks >= 2 * _TIMEOUT_TICK
            or len(formation.speculative()[1]) >= self.rules.settings.c
        )

    def _send_echo(self, names: tuple[bytes, ...], again: bool) -> None:
        if self._echo is None or self._echo[0] != names:
            signed = self.anchor.localize(Witnessed(names))
            self._echo, again = (names, Echo(signed)) if signed else None, True
        if self._echo and again:
            self._send(self._echo[1])

    def _deliver(self, formation: Formation) -> None:
        self._end_formation()
        if not any(map(self._join, formation.delivered())):
            self._go_sparse(formation)

    def _end_formation(self) -> None:
        self._formation, self._formed_ns = None, self.node.now_ns
        self._fruitless += 1
        longest_ns = min(self._fruitless, _MAX_BACKOFF_S) * SECOND
        self._retry_ns = self.node.now_ns + self.node.random.randrange(_WATCH_NS, longest_ns)
