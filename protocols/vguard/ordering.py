"""The proposer's ordering instances: steps O1 and O3 of section 4.2."""

from dataclasses import dataclass
from typing import NamedTuple

from protocols.vguard.ballot import Ballot
from protocols.vguard.context import Context, short
from protocols.vguard.membership import PATIENCE, MembershipUnit, Team
from protocols.vguard.messages import Order, OrderReply, PreOrder
from protocols.vguard.records import ORDER, Batch, Booth, Proof, order_statement
from protocols.vguard.settings import ns
from protocols.vguard.sources import Chunk, Source, log_proposal
from protocols.vguard.storage import MAX_OPEN_BATCHES, MAX_OPEN_BYTES, Account

# Under load, threshold signatures that are finished within this time share a pairing check.
_GATHER_NS = ns(15)


class Ordered(NamedTuple):
    """An entry of the totally ordered log."""

    batch: Batch
    booth: Booth
    proof: Proof


@dataclass
class _Instance:
    team: Team
    ballot: Ballot
    message: PreOrder
    sent_ns: int
    sendings: int = 1


class Ordering:
    """Orders up to `window_batches` at once. `log` holds those that are not yet committed."""

    def __init__(
        self, context: Context, account: Account, unit: MembershipUnit, source: Source
    ) -> None:
        self.log: dict[int, Ordered] = {}
        self._context = context
        self._node = context.node
        self._account = account
        self._unit = unit
        self._source = source
        self._open: dict[int, _Instance] = {}
        self._complete: dict[int, _Instance] = {}
        self._checked_ns = -_GATHER_NS
        self._watching = False
        self._unordered: list[int] = []
        self._next_number = self._next_entry = 0
        self._recover()

    def advance(self) -> None:
        """Retry what a failed booth left, then start new batches while there is room."""
        team, node = self._unit.current, self._node
        if team is None:
            return
        for number in [n for n, instance in self._open.items() if instance.team.failed]:
            self._complete.pop(number, None)
            self._pre_order(self._account.batches[number], team)
        while self._unordered and len(self._open) < self._context.settings.window_batches:
            self._pre_order(self._account.batches[self._unordered.pop()], team)
        while self._has_room():
            chunk = self._source.take(node.now_ns)
            if chunk is None:
                node.set_timer(self.advance, max(1, self._source.wait_ns(node.now_ns)))
                return
            self.propose(chunk, team)

    def propose(self, chunk: Chunk, team: Team) -> int:
        """O1: give a batch the next ordering id, which is returned."""
        self._context.notary.charge_hash(len(chunk.data))
        entry_bytes = self._context.settings.entry_bytes
        batch = Batch.of(self._next_number, self._next_entry, entry_bytes, chunk.data)
        header = batch.header
        self._next_number, self._next_entry = header.number + 1, header.first_entry + header.entries
        held = self._context.storage.hold(self._account, batch)
        assert held, "a proposer stays within half of the room"
        log_proposal(self._node, header, chunk)
        self._pre_order(batch, team)
        return header.number

    def on_reply(self, reply: OrderReply, sender: str) -> None:
        """O3: collect votes until there are 2f besides the proposer's own."""
        instance = self._open.get(reply.number)
        if instance is None or reply.booth != instance.ballot.booth.id:
            return
        instance.ballot.add(reply.vote, sender)
        if instance.ballot.is_complete() and reply.number not in self._complete:
            self._complete[reply.number] = instance
            wait_ns = self._checked_ns + _GATHER_NS - self._node.now_ns
            if instance.ballot.booth.key and wait_ns > 0:
                self._node.set_timer(self._finish, wait_ns)
            else:
                self._finish()

    def _pre_order(self, batch: Batch, team: Team) -> None:
        venue = team.venues()[0]
        statement = order_statement(batch.header, venue.booth.id)
        ballot = Ballot(self._context.notary, venue, ORDER, statement)
        message = PreOrder(batch, venue.booth, ballot.signature)
        self._open[batch.header.number] = _Instance(team, ballot, message, self._node.now_ns)
        for member in venue.booth.members[1:]:
            self._node.send(member.node, message)
        if not self._watching:
            self._watching = True
            self._node.set_timer(self._retry, self._unit.retry_ns())

    def _finish(self) -> None:
        while self._complete:
            complete, self._complete = self._complete, {}
            claims = [instance.ballot.claim() for instance in complete.values()]
            verdicts = self._context.notary.check(claims)
            for (number, instance), claim, good in zip(
                complete.items(), claims, verdicts, strict=True
            ):
                if good:
                    self._order(self._open.pop(number).message, claim.proof)
                elif cheats := instance.ballot.sift():
                    self._node.log("bad_share", senders=cheats)
                    if instance.ballot.is_complete():
                        self._complete[number] = instance
        self._checked_ns = self._node.now_ns
        self.advance()

    def _order(self, asked: PreOrder, proof: Proof) -> None:
        booth, header = asked.booth, asked.batch.header
        self.log[header.number] = Ordered(asked.batch, booth, proof)
        message = Order(header.number, booth.id, proof)
        for member in booth.members[1:]:
            self._node.send(member.node, message)
        self._node.log(
            "ordered",
            proposer=self._node.id,
            batch=header.number,
            digest=short(header.digest),
            booth=short(booth.id),
        )

    def _retry(self) -> None:
        now_ns, wait_ns = self._node.now_ns, self._unit.retry_ns()
        for instance in list(self._open.values()):
            if instance.team.failed or now_ns - instance.sent_ns < wait_ns:
                continue
            if instance.sendings >= PATIENCE:
                instance.sendings = 0
                self._unit.give_up(instance.team, instance.ballot.awaited())
                continue
            instance.sent_ns, instance.sendings = now_ns, instance.sendings + 1
            for name in instance.ballot.awaited():
                self._node.send(name, instance.message)
        self.advance()
        self._watching = bool(self._open)
        if self._watching:
            self._node.set_timer(self._retry, wait_ns // 2)

    def _has_room(self) -> bool:
        return (
            len(self._open) < self._context.settings.window_batches
            and not self._unit.paused
            and len(self._account.batches) < MAX_OPEN_BATCHES // 2
            and self._account.open_bytes < MAX_OPEN_BYTES // 2
        )

    def _recover(self) -> None:
        """Take up where the store left off: the same batches under the same ids."""
        standing, batches = self._account.standing, self._account.batches
        if standing.last:
            done = standing.last.transaction
            self._next_number, self._next_entry = done.batches.stop, done.entries.stop
        if batches:
            newest = batches[max(batches)].header
            self._next_number, self._next_entry = (
                newest.number + 1,
                newest.first_entry + newest.entries,
            )
        if standing.promise:
            booths, proofs = {booth.id: booth for booth in standing.booths}, iter(standing.proofs)
            for stretch in standing.promise.transaction.stretches:
                for header in stretch.headers:
                    batch = batches[header.number]
                    self.log[header.number] = Ordered(batch, booths[stretch.booth], next(proofs))
        self._unordered = sorted(batches.keys() - self.log.keys(), reverse=True)
