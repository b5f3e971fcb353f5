"""PBFT (Castro and Liskov, 1999), with signatures: the normal case, checkpoints and catch-up."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from bridge import Certificate, Message, Node, encode
from protocols.vguard.baselines import pbft_messages as m
from protocols.vguard.baselines.pbft_messages import CHECKPOINT_EVERY, LOG_SIZE, Certified, Stable
from protocols.vguard.baselines.pbft_views import CHECKPOINT, PREPARE, ViewChanger, assignment
from protocols.vguard.baselines.replica import HISTORY, Replica, ReplicaSettings, Ticket
from protocols.vguard.recent import Recent
from protocols.vguard.records import sha256
from protocols.vguard.sources import Source

_COMMIT = "pbft commit"
Votes = dict[Ticket | None, dict[int, bytes]]


@dataclass
class _Slot:
    """One sequence number in the present view."""

    proposal: m.PrePrepare | None = None
    prepares: Votes = field(default_factory=dict)
    commits: Votes = field(default_factory=dict)
    voters: set[tuple[type, int]] = field(default_factory=set)
    sent: list[Message] = field(default_factory=list)
    accepted: bool = False
    prepared: bool = False


class Pbft(Replica):
    """One replica."""

    def __init__(
        self,
        node: Node,
        settings: ReplicaSettings,
        committee: Sequence[Certificate],
        source: Source | None = None,
    ) -> None:
        super().__init__(node, settings, committee, source)
        self._views = ViewChanger(self, self._report, self._install)
        self._slots: dict[int, _Slot] = {}
        self._prepared: dict[int, Certified] = {}
        self._decided: dict[int, Certified] = {}
        self._history: Recent[int, Certified] = Recent(HISTORY)
        self._executed_below = 0
        self._state = b""
        self._stable = Stable(0, b"", ())
        self._checkpoints: dict[int, dict[int, m.Checkpoint]] = {}
        self._next_sequence = 0
        self._assigned: set[Ticket | None] = set()
        self._kept: dict[int, Ticket | None] = {}
        self._view_floor = 0
        self._lacking: dict[int, _Slot] = {}

    def on_request(self, ticket: Ticket) -> None:
        for slot in list(self._lacking.values()):
            self._advance(slot)
        self._execute()
        self._assign()

    def on_agreement(self, message: Message, seat: int) -> None:
        if type(message) is m.Prepare or type(message) is m.Commit:  # nearly all of them
            self._on_vote(message, seat)
            return
        match message:
            case m.PrePrepare():
                self._on_pre_prepare(message)
            case m.Checkpoint():
                self._on_checkpoint(message, seat)
            case m.ViewChange():
                self._views.on_view_change(message)
            case m.NewView():
                self._views.on_new_view(message)
            case m.Status():
                self._on_status(message, seat)
            case m.Decided():
                self._on_decided(message)

    def on_timeout(self) -> None:
        self._views.on_timeout()

    def repeat(self, stalled: bool) -> None:
        self._views.repeat()
        other = (self.seat + self.node.random.randrange(1, len(self.committee))) % len(
            self.committee
        )
        status = m.Status(self.view, self._executed_below, self._stable.sequence)
        self.tell(other, status)
        if own := self._checkpoints.get(self._stable.sequence + CHECKPOINT_EVERY, {}).get(
            self.seat
        ):
            self.tell_all(own)
        if stalled:
            self.fetch(slot.proposal.ticket for slot in self._lacking.values() if slot.proposal)
            self.fetch(decision.ticket for decision in self._decided.values())
            self.tell_all(status)

    def _assign(self) -> None:
        if self.leader(self.view) != self.seat or not self._views.is_active():
            return
        for ticket in [ticket for ticket in self.pending if ticket not in self._assigned]:
            if (
                self._next_sequence < self._stable.sequence + LOG_SIZE
                and ticket not in self._assigned
            ):
                self._next_sequence += 1
                self._pre_prepare(self._next_sequence - 1, ticket)

    def _pre_prepare(self, sequence: int, ticket: Ticket | None) -> None:
        self._assigned.add(ticket)
        if slot := self._slot(self.view, sequence):
            signature = self.node.keys.sign(PREPARE, assignment(self.view, sequence, ticket))
            proposal = m.PrePrepare(self.view, sequence, ticket, signature)
            self._publish(slot, proposal)
            self._take(slot, proposal)

    def _on_pre_prepare(self, proposal: m.PrePrepare) -> None:
        view, sequence, ticket = proposal.view, proposal.sequence, proposal.ticket
        slot = self._slot(view, sequence)
        if slot is None or slot.proposal or sequence < self._view_floor:
            return
        statement = assignment(view, sequence, ticket)
        if self._kept.get(sequence, ticket) == ticket and self.is_signed(
            self.leader(view), PREPARE, statement, proposal.signature
        ):
            self._take(slot, proposal)

    def _take(self, slot: _Slot, proposal: m.PrePrepare) -> None:
        slot.proposal = proposal
        slot.prepares.setdefault(proposal.ticket, {})[self.leader(self.view)] = proposal.signature
        self._advance(slot)

    def _on_vote(self, vote: m.Prepare | m.Commit, seat: int) -> None:
        slot, kind = self._slot(vote.view, vote.sequence), type(vote)
        if slot is None or (kind, seat) in slot.voters:
            return
        purpose, votes = (PREPARE, slot.prepares) if kind is m.Prepare else (_COMMIT, slot.commits)
        if len(votes.get(vote.ticket, ())) >= self.quorum:
            return
        if self.is_signed(
            seat, purpose, assignment(vote.view, vote.sequence, vote.ticket), vote.signature
        ):
            slot.voters.add((kind, seat))
            alike = votes.setdefault(vote.ticket, {})
            alike[seat] = vote.signature
            if len(alike) >= self.quorum:
                self._advance(slot)

    def _advance(self, slot: _Slot) -> None:
        """Prepare once the request is here, commit once prepared, and decide."""
        if slot.proposal is None or not self._views.is_active():
            return
        view, sequence, ticket = slot.proposal.view, slot.proposal.sequence, slot.proposal.ticket
        if not self.has(ticket):
            self._lacking[sequence] = slot
            return
        self._lacking.pop(sequence, None)
        prepares, commits = slot.prepares[ticket], slot.commits.setdefault(ticket, {})
        statement, sign = assignment(view, sequence, ticket), self.node.keys.sign
        if not slot.accepted:
            slot.accepted = True
            if self.seat not in prepares:
                prepares[self.seat] = sign(PREPARE, statement)
                self._publish(slot, m.Prepare(view, sequence, ticket, prepares[self.seat]))
        if not slot.prepared and len(prepares) >= self.quorum:
            slot.prepared = True
            self._prepared[sequence] = Certified(view, sequence, ticket, tuple(prepares.items()))
            commits[self.seat] = sign(_COMMIT, statement)
            self._publish(slot, m.Commit(view, sequence, ticket, commits[self.seat]))
        if slot.prepared and len(commits) >= self.quorum and sequence >= self._executed_below:
            self._decided[sequence] = Certified(view, sequence, ticket, tuple(commits.items()))
            self._execute()

    def _execute(self) -> None:
        while (decision := self._decided.get(self._executed_below)) and self.has(decision.ticket):
            self._history[decision.sequence] = self._decided.pop(decision.sequence)
            self.execute(decision.ticket)
            self._assigned.discard(decision.ticket)
            self._state = sha256(encode((self._state, decision.ticket)))
            self._executed_below += 1
            if self._executed_below % CHECKPOINT_EVERY == 0:
                content = self._executed_below, self._state
                checkpoint = m.Checkpoint(
                    *content, self.node.keys.sign(CHECKPOINT, encode(content))
                )
                self.tell_all(checkpoint)
                self._on_checkpoint(checkpoint, self.seat)

    def _on_checkpoint(self, checkpoint: m.Checkpoint, seat: int) -> None:
        sequence, state = checkpoint.sequence, checkpoint.state
        if sequence % CHECKPOINT_EVERY or not 0 < sequence - self._stable.sequence <= LOG_SIZE:
            return
        heard = self._checkpoints.setdefault(sequence, {})
        if seat not in heard and self.is_signed(
            seat, CHECKPOINT, encode((sequence, state)), checkpoint.signature
        ):
            heard[seat] = checkpoint
            alike = tuple((s, each.signature) for s, each in heard.items() if each.state == state)
            if len(alike) >= self.quorum:
                self._collect_garbage(Stable(sequence, state, alike))
                self._assign()

    def _collect_garbage(self, stable: Stable) -> None:
        if stable.sequence > self._stable.sequence:
            self._stable = stable
            low = stable.sequence
            self._prepared = {s: each for s, each in self._prepared.items() if s >= low}
            self._checkpoints = {s: each for s, each in self._checkpoints.items() if s > low}
            low = self._low_mark()
            self._slots = {s: slot for s, slot in self._slots.items() if s >= low}
            self._lacking = {s: slot for s, slot in self._lacking.items() if s >= low}

    def _low_mark(self) -> int:
        """A replica that is a little behind the checkpoint finishes what it has begun."""
        stable = self._stable.sequence
        return max(min(stable, self._executed_below), stable - LOG_SIZE)

    def _on_status(self, status: m.Status, seat: int) -> None:
        self._views.help(seat, status.view)
        wanted = range(
            status.executed, min(status.executed + CHECKPOINT_EVERY, self._executed_below)
        )
        decisions = tuple(filter(None, map(self._history.get, wanted)))
        if decisions or status.stable < self._stable.sequence:
            self.tell(seat, m.Decided(decisions, self._stable))
        if not decisions and status.view == self.view:
            for sequence in range(status.executed, status.executed + 4):
                for message in self._slots.get(sequence, _Slot()).sent:
                    self.tell(seat, message)

    def _on_decided(self, message: m.Decided) -> None:
        for each in message.decisions:
            wanted = 0 <= each.sequence - self._executed_below < LOG_SIZE
            statement = assignment(each.view, each.sequence, each.ticket)
            if wanted and self.is_certified(_COMMIT, statement, each.signatures):
                self._decided[each.sequence] = each
        if message.stable.sequence > self._stable.sequence and self._views.is_stable(
            message.stable
        ):
            self._collect_garbage(message.stable)
        self._execute()
        self.fetch(each.ticket for each in self._decided.values())

    def _report(self) -> tuple[Stable, tuple[Certified, ...]]:
        low = self._stable.sequence
        return self._stable, tuple(each for s, each in self._prepared.items() if s >= low)

    def _install(self, view: int, stable: Stable, kept: dict[int, Ticket | None]) -> None:
        self.enter_view(view)
        self._slots, self._lacking, self._assigned, self._kept = {}, {}, set(), kept
        self._collect_garbage(stable)
        self._view_floor, self._next_sequence = stable.sequence, stable.sequence + len(kept)
        if self.leader(view) == self.seat:
            self._assigned.update(kept.values())
            for sequence, ticket in kept.items():
                self._pre_prepare(sequence, ticket)
            self._assign()

    def _slot(self, view: int, sequence: int) -> _Slot | None:
        if view != self.view or not self._low_mark() <= sequence < self._stable.sequence + LOG_SIZE:
            return None
        if sequence not in self._slots:
            self._slots[sequence] = _Slot()
        return self._slots[sequence]

    def _publish(self, slot: _Slot, message: Message) -> None:
        slot.sent.append(message)
        self.tell_all(message)
