"""The honest vehicle from its list L onwards: the paper's section V. Figure 2 is in forming.py."""

from collections.abc import Hashable
from functools import cache, partial

from bridge import Message, Node, to_ns
from protocols.clgm.agreement import AGREEMENTS, Agreement
from protocols.clgm.anchor import JunctionAnchor
from protocols.clgm.broadcast import Formation
from protocols.clgm.forming import FormingAgent
from protocols.clgm.membership import Roll, Rules
from protocols.clgm.messages import (
    Batch,
    Closure,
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
    stamped,
)
from protocols.clgm.scheduling import Order, Scheduler, Subtasks, timetable

_RESULT_REPEATS = 5


class ClgmAgent(FormingAgent):
    """The vehicle's "brain". It can only talk: the anchor does the driving."""

    def __init__(
        self, node: Node, anchor: JunctionAnchor, rules: Rules, scheduler: Scheduler
    ) -> None:
        super().__init__(node, anchor, rules)
        self._scheduler = scheduler
        self._subtasks: Subtasks | None = None
        self._unsent_results: list[Result] = []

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
