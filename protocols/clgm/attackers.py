"""Compromised agents. Each has a working anchor, and can do with it whatever its methods allow."""

from collections.abc import Callable, Collection, Hashable, Sequence
from functools import partial
from typing import NamedTuple

from msgspec.structs import replace

from bridge import SECOND, Agent, Message, Node
from protocols.clgm.agent import ClgmAgent
from protocols.clgm.agreement import AGREEMENTS, Agreement, Voting
from protocols.clgm.anchor import JunctionAnchor
from protocols.clgm.membership import Member, Roll, Rules
from protocols.clgm.messages import (
    CloseBatch,
    Closure,
    Destination,
    Echo,
    Intent,
    Permit,
    Proposal,
    Schedule,
    Signed,
    Step,
    Vote,
    Witnessed,
    ballot_of,
    digest,
)
from protocols.clgm.scheduling import Order, Scheduler, Subtasks, timetable

_SPARE_ANCHORS = 2
_REPLAY_DELAYS_NS = (3 * SECOND, 12 * SECOND)
_MAX_RECORDED = 12


class Means(NamedTuple):
    """What an attacker has beyond an honest agent."""

    accomplices: Collection[str]
    spare_anchor: Callable[[str], JunctionAnchor]


class Attacker(ClgmAgent):
    """Honest until a subclass says otherwise."""

    def __init__(
        self, node: Node, anchor: JunctionAnchor, rules: Rules, scheduler: Scheduler, means: Means
    ) -> None:
        super().__init__(node, anchor, rules, scheduler)
        self.means = means


class Silent(Attacker):
    """Says nothing at all, and so blocks its lane until its anchor parks it."""

    def on_start(self) -> None:
        pass

    def on_message(self, message: Message, sender: str) -> None:
        pass


class Mute(Attacker):
    """Gets itself listed, and then neither computes, leads nor votes."""

    def _join(self, batch: object) -> bool:
        return False


class _Forger(Attacker):
    """Proposes a bad schedule when it leads, and votes for whatever is proposed."""

    def _make_agreement(self, roll: Roll, subtasks: Subtasks, previous: Permit | None) -> Agreement:
        draft = partial(self._draft, roll, subtasks, previous)
        form = AGREEMENTS[self.rules.settings.agreement]
        return form(roll, self.anchor, self.node.keys, draft, lambda _: True, self._say)


class Unsafe(_Forger):
    """Sends each vehicle in as early as it can get there, whatever is in its way."""

    def _draft(self, roll: Roll, subtasks: Subtasks, previous: Permit | None) -> Schedule | None:
        ready_ns = min(self.node.now_ns + self.rules.view_ns, roll.expires_ns)
        lanes: dict[int, list[str]] = {}
        for member in roll.members.values():
            lanes.setdefault(member.lane, []).append(member.vehicle)
        apart = [timetable(self.rules, roll, tuple(v), ready_ns, previous) for v in lanes.values()]
        schedule = replace(apart[0], slots=tuple(slot for part in apart for slot in part.slots))
        self.node.log("forged", schedule=digest(schedule).hex(), kind="unsafe")
        return schedule


class Unfair(_Forger):
    """Lets its accomplices, and whoever is in front of them, go first. That is safe."""

    def _solve(self, subtasks: Subtasks, part: int) -> Order:
        return self._favouring(subtasks.parts[part])

    def _draft(self, roll: Roll, subtasks: Subtasks, previous: Permit | None) -> Schedule | None:
        ready_ns = min(self.node.now_ns + self.rules.view_ns, roll.expires_ns)
        order = self._favouring([member for part in subtasks.parts for member in part])
        schedule = timetable(self.rules, roll, order, ready_ns, previous)
        fair = (ClgmAgent._solve(self, subtasks, part) for part in range(len(subtasks.parts)))
        if order != sum(fair, ()):
            self.node.log("forged", schedule=digest(schedule).hex(), kind="unfair")
        return schedule

    def _favouring(self, members: Sequence[Member]) -> Order:
        last_m = {m.lane: m.distance_m for m in members if m.vehicle in self.means.accomplices}
        ordered = sorted(members, key=lambda m: m.distance_m > last_m.get(m.lane, 0))
        return tuple(member.vehicle for member in ordered)


class Equivocator(Attacker):
    """Gives two destinations, leads two halves of the batch to two schedules, and votes for both.

    Each schedule is safe by itself, and one runs a second behind the other.
    """

    def __init__(
        self, node: Node, anchor: JunctionAnchor, rules: Rules, scheduler: Scheduler, means: Means
    ) -> None:
        super().__init__(node, anchor, rules, scheduler, means)
        self._previous: Permit | None = None
        self._backed: set[tuple[int, Schedule]] = set()

    def _declare(self, closure: Signed) -> None:
        super()._declare(closure)
        movements = self.rules.junction.movements
        lane = movements[self.anchor.movement].lane
        others = [
            n for n, m in enumerate(movements) if m.lane == lane and n != self.anchor.movement
        ]
        lies = others and self.node.random.random() < 0.5
        if lies and (intent := self.anchor.localize(Destination(others[0], closure.nonce))):
            self.node.broadcast(Intent(closure, intent))

    def _start_agreement(self, roll: Roll, previous: Permit | None) -> None:
        self._previous, self._backed = previous, set()
        super()._start_agreement(roll, previous)

    def _say(self, message: Message) -> None:
        if not (isinstance(message, Proposal) and self._agreement):
            super()._say(message)
            return
        agreement, first = self._agreement, message.schedule
        agreement.said.remove(message)
        order = tuple(slot.vehicle for slot in first.slots)
        ready_ns = min(first.ready_ns + SECOND, agreement.roll.expires_ns)
        second = timetable(self.rules, agreement.roll, order, ready_ns, self._previous)
        vote = self.anchor.vote(self._steps()[0], agreement.view, second)
        self.node.log("equivocated", signed=vote is not None)
        # Where the anchor refuses, all that is left is to put the first signature on the second.
        both = message, Proposal(vote or message.vote, second, ())
        honest = [name for name in agreement.roll.members if name not in self.means.accomplices]
        for place, vehicle in enumerate(honest):
            self.node.send(vehicle, both[place % 2])
        for proposal in both:
            self._back(proposal, agreement.roll)
            for vehicle in agreement.roll.group:
                if vehicle not in honest and vehicle != self.node.id:
                    self.node.send(vehicle, proposal)

    def _on_vote(self, message: Voting) -> None:
        leads = isinstance(message, Proposal) and message.vote.vehicle in self.means.accomplices
        if leads and isinstance(message, Proposal) and self._agreement:
            self._back(message, self._agreement.roll)
        super()._on_vote(message)

    def _back(self, proposal: Proposal, roll: Roll) -> None:
        """Vote for a schedule at every step, to that half of the batch which was told of it."""
        ballot = ballot_of(proposal.vote)
        if ballot is None or (ballot.view, proposal.schedule) in self._backed:
            return
        self._backed.add((ballot.view, proposal.schedule))
        for step in self._steps():
            if vote := self.anchor.vote(step, ballot.view, proposal.schedule, [proposal.vote]):
                self.node.broadcast(Vote(vote))

    def _steps(self) -> tuple[Step, ...]:
        return ("prepare", "commit") if self.rules.settings.agreement == "pbft" else ("commit",)


class Replayer(Attacker):
    """Sends old messages again, and offers its anchor old permits and other vehicles' slots."""

    _recorded = 0

    def on_message(self, message: Message, sender: str) -> None:
        super().on_message(message, sender)
        rare = isinstance(message, Closure | Proposal | Permit) or self.node.random.random() < 0.02
        if rare and self._recorded < _MAX_RECORDED and sender not in self.means.accomplices:
            self._recorded += 1
            for delay_ns in _REPLAY_DELAYS_NS:
                self.node.set_timer(("replay", delay_ns, message), delay_ns)

    def on_timer(self, name: Hashable) -> None:
        if not isinstance(name, tuple):
            super().on_timer(name)
            return
        message = name[2]
        self.node.broadcast(message)
        if isinstance(message, Closure):
            # A chosen nonce cannot be had from certify_location, so try localize in its place.
            if forged := self.anchor.localize(CloseBatch(0.0, b"", 0, b"")):
                self.node.broadcast(
                    Closure(replace(forged, opcode="C", nonce=message.closure.nonce))
                )
        elif isinstance(message, Permit):
            lane = self.rules.junction.movements[self.anchor.movement].lane
            first = min(message.schedule.slots, key=lambda slot: slot.enter_ns)
            stolen = first._replace(vehicle=self.node.id, movement=self.anchor.movement)
            now = stolen._replace(enter_ns=self.node.now_ns + 3 * SECOND)
            edited = replace(message, schedule=replace(message.schedule, slots=(now,)))
            tries = [(now, message), (now, edited)]
            tries += [(slot, message) for slot in (first, stolen) if first.vehicle != self.node.id]
            taken = sum(self.anchor.drive(slot, lane, permit) for slot, permit in tries)
            self.node.log("replayed", tries=len(tries), taken=taken)


class Sybil(Attacker):
    """Carries spare anchors, and has each answer as a vehicle of its own, a little later."""

    def __init__(
        self, node: Node, anchor: JunctionAnchor, rules: Rules, scheduler: Scheduler, means: Means
    ) -> None:
        super().__init__(node, anchor, rules, scheduler, means)
        self._spares = [means.spare_anchor(f"{node.id}+{n + 1}") for n in range(_SPARE_ANCHORS)]

    def _declare(self, closure: Signed) -> None:
        super()._declare(closure)
        for number in range(_SPARE_ANCHORS):
            self.node.set_timer((number, closure), number * self.rules.tick_ns // 2)

    def on_timer(self, name: Hashable) -> None:
        if not isinstance(name, tuple):
            super().on_timer(name)
        elif intent := self._spares[name[0]].localize(
            Destination(self.anchor.movement, name[1].nonce)
        ):
            self.node.broadcast(Intent(name[1], intent))
            self._on_intent(name[1], intent)

    def _send_echo(self, names: tuple[bytes, ...], again: bool) -> None:
        if self._echo is None or self._echo[0] != names:
            for spare in self._spares:
                if signed := spare.localize(Witnessed(names)):
                    self.node.broadcast(Echo(signed))
        super()._send_echo(names, again)


class Splinter(Unsafe):
    """The attackers talk only to each other, and try to pass for a whole batch."""

    def _send(self, message: Message) -> None:
        for vehicle in self.means.accomplices:
            if vehicle != self.node.id:
                self.node.send(vehicle, message)

    def on_message(self, message: Message, sender: str) -> None:
        if sender in self.means.accomplices:
            super().on_message(message, sender)


Maker = Callable[[Node, JunctionAnchor, Rules, Scheduler, Means], Agent]
_PURE: dict[str, Maker] = {
    "unsafe": Unsafe,
    "unfair": Unfair,
    "equivocate": Equivocator,
    "mute": Mute,
    "silent": Silent,
    "replay": Replayer,
    "sybil": Sybil,
    "splinter": Splinter,
}


def _mixed(
    node: Node, anchor: JunctionAnchor, rules: Rules, scheduler: Scheduler, means: Means
) -> Agent:
    return node.random.choice(list(_PURE.values()))(node, anchor, rules, scheduler, means)


ATTACKERS: dict[str, Maker] = {"mixed": _mixed, **_PURE}
