"""The honest vehicle, in the order of the paper's Figure 2 and section V."""

import hashlib
from collections.abc import Hashable
from functools import cache, partial

from bridge import SECOND, Agent, Message, Node, to_ns
from protocols.clgm.agreement import AGREEMENTS, Agreement
from protocols.clgm.anchor import JunctionAnchor
from protocols.clgm.broadcast import Formation
from protocols.clgm.library import Library
from protocols.clgm.membership import LANE_DEPTH, Roll, Rules
from protocols.clgm.messages import (
    Batch,
    CloseBatch,
    Closure,
    Destination,
    Echo,
    Intent,
    PartOrder,
    Permit,
    Proposal,
    Request,
    Result,
    Roster,
    Schedule,
    Signed,
    Slot,
    ViewChange,
    Vote,
    Witnessed,
    stamped,
)
from protocols.clgm.scheduling import Order, Scheduler, Subtasks, timetable

_WATCH_NS = SECOND // 5
_MAX_BACKOFF_S = 3
_RESULT_REPEATS = 5
_FIRST_ECHO_TICK, _TIMEOUT_TICK, _LAST_TICK = 2, 4, 12


class ClgmAgent(Agent):
    """The vehicle's "brain". It can only talk: the anchor does the driving."""

    def __init__(
        self, node: Node, anchor: JunctionAnchor, rules: Rules, scheduler: Scheduler
    ) -> None:
        super().__init__(node)
        self.anchor = anchor
        self.rules = rules
        self._scheduler = scheduler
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
        self._subtasks: Subtasks | None = None
        self._unsent_results: list[Result] = []

    def on_start(self) -> None:
        self._watch()

    def on_timer(self, name: Hashable) -> None:
        if isinstance(name, Message):
            self.node.broadcast(name)
        elif name == "watch":
            self._watch()
        elif name == "form" and self._formation:
            self._form(self._formation)
        elif name == "repeat" and self._agreement:
            self._repeat(self._agreement)
        elif name == "view" and self._agreement:
            self._next_view(self._agreement)
        elif name == "answer":
            self._library.answer(self._agreement.roll if self._agreement else None)

    def on_message(self, message: Message, sender: str) -> None:
        match message:
            case Intent(closure, intent):
                self._on_intent(closure, intent)
            case Echo(witnessed):
                self._on_echo(witnessed)
            case Vote() | Proposal() | ViewChange():
                self._on_vote(message)
            case Closure(closure):
                self._on_closure(closure)
            case Result(result):
                self._on_result(result)
            case Permit():
                self._on_permit(message)
            case Request():
                self._library.on_request(message)
            case Roster(batch):
                self._library.overheard(batch)
                self._join(batch)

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

    def _go_sparse(self, formation: Formation) -> None:
        """Beyond the paper: have the anchor schedule the list, or failing that the nearest few."""
        if not self._library.is_up_to_date():
            return
        closure, members = formation.speculative()
        nearest = sorted(members, key=lambda m: (m.vehicle != self.node.id, m.distance_m))
        for listed in (members, self.rules.line_up(nearest[: self.rules.settings.c - 1])):
            batch = Batch(closure, tuple(member.intent for member in listed), is_sparse=True)
            if permit := self.anchor.issue(batch, self._library.before(batch)):
                self._on_permit(permit, announce=True)
                return

    def _join(self, batch: Batch) -> bool:
        if self._agreement or not self._library.may_join(batch):
            return False
        previous = self._library.before(batch)
        roll = self.anchor.join(batch, previous)
        if roll:
            self._end_formation()
            self._library.note_joined(roll)
            self.node.log("formed", batch=roll.tag.hex(), observed=len(roll.members), f=roll.faults)
            self._start_agreement(roll, previous)
        return roll is not None

    # Scheduling, agreement and dissemination: section V.

    def _start_agreement(self, roll: Roll, previous: Permit | None) -> None:
        subtasks = self._subtasks = Subtasks(self.rules, roll)
        self._agreement = self._make_agreement(roll, subtasks, previous)
        self._unsent_results = []
        if (part := subtasks.part_of.get(self.node.id)) is not None:
            self.node.charge(
                to_ns(self.rules.settings.scheduling_ms / 1000) * len(subtasks.parts[part])
            )
            order = self._solve(subtasks, part)
            if signed := self.anchor.localize(PartOrder(roll.tag, order)):
                self._unsent_results = [Result(signed)] * _RESULT_REPEATS
                self._say(Result(signed))
            self._take_result(self.node.id, order)
        self._next_view(self._agreement)

    def _make_agreement(self, roll: Roll, subtasks: Subtasks, previous: Permit | None) -> Agreement:
        @cache
        def approves(schedule: Schedule, _known: Order | None) -> bool:
            return subtasks.approves(schedule, previous)

        return AGREEMENTS[self.rules.settings.agreement](
            roll,
            self.anchor,
            self.node.keys,
            partial(self._draft, roll, subtasks, previous),
            lambda schedule: approves(schedule, subtasks.order),
            self._say,
        )

    def _solve(self, subtasks: Subtasks, part: int) -> Order:
        return tuple(m.vehicle for m in self._scheduler(subtasks.parts[part], self.rules.junction))

    def _on_result(self, result: Signed) -> None:
        if self._agreement and self._subtasks and self._subtasks.wants(result.vehicle):
            stamp = stamped(result, PartOrder)
            ours = stamp and stamp[1].tag == self._agreement.roll.tag
            if stamp and ours and result.is_valid(self.node.keys, "L"):
                self._take_result(result.vehicle, stamp[1].order)
                self._agreement.advance()
                self._check_decided(self._agreement)

    def _take_result(self, worker: str, order: Order) -> None:
        assert self._subtasks and self._agreement
        self._subtasks.add(worker, order, own=worker == self.node.id)
        if self._subtasks.order:
            self.node.log("scheduled", batch=self._agreement.roll.tag.hex())

    def _draft(self, roll: Roll, subtasks: Subtasks, previous: Permit | None) -> Schedule | None:
        ready_ns = min(self.node.now_ns + self.rules.view_ns, roll.expires_ns)
        order = subtasks.order
        return timetable(self.rules, roll, order, ready_ns, previous) if order else None

    def _on_vote(self, message: Proposal | Vote | ViewChange) -> None:
        if self._agreement:
            self._agreement.receive(message)
            self._check_decided(self._agreement)
        else:
            self._library.on_vote(message.vote)

    def _next_view(self, agreement: Agreement) -> None:
        rules, roll, now_ns = self.rules, agreement.roll, self.node.now_ns
        if now_ns >= roll.expires_ns:
            self.node.log("expired", batch=roll.tag.hex())
            self._agreement = None
            self._end_formation()
            return
        view = max(0, (now_ns - rules.view_start_ns(roll, 0)) // rules.view_ns)
        self.node.set_timer("view", rules.view_start_ns(roll, view + 1) - now_ns)
        self.node.set_timer("repeat", 2 * rules.tick_ns)
        if view > agreement.view:
            agreement.change_view(view)
        else:
            agreement.advance()
        self._check_decided(agreement)

    def _say(self, message: Message) -> None:
        self._send(message)
        self.node.set_timer("repeat", 2 * self.rules.tick_ns)

    def _repeat(self, agreement: Agreement) -> None:
        """Nothing has moved for a while. Perhaps something was lost, or the others are done."""
        for message in agreement.said:
            self._send(message)
        if self._unsent_results:
            self._send(self._unsent_results.pop())
        self._library.fetch(agreement.roll.tag)
        self.node.set_timer("repeat", self.rules.tick_ns)

    def _check_decided(self, agreement: Agreement) -> None:
        if agreement.permit:
            self._on_permit(agreement.permit, announce=self.node.id in agreement.roll.group)

    def _on_permit(self, permit: Permit, announce: bool = False) -> None:
        """Lines 3 to 5 for later batches, and `drive` for this one."""
        roll = self._library.add(permit)
        if self._agreement and self._library.has(self._agreement.roll.tag):
            self._agreement = None
        if roll is None:
            return
        if announce:
            self._send(permit)
        for slot in permit.schedule.slots:
            if slot.vehicle == self.node.id and self._drive(slot, roll, permit):
                self._agreement, self._has_had_slot, self._fruitless = None, True, 0
                self._end_formation()
                self._library.note_driving(permit)

    def _drive(self, slot: Slot, roll: Roll, permit: Permit) -> bool:
        return self.anchor.drive(slot, roll.members[slot.vehicle].lane, permit)
