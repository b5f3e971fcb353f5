"""The proposer's shuttled consensus: steps C1 and C3 of section 4.3."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import count, groupby, islice, takewhile

from protocols.vguard.ballot import Ballot
from protocols.vguard.context import Context
from protocols.vguard.detector import PivotDetector
from protocols.vguard.membership import PATIENCE, MembershipUnit, Team
from protocols.vguard.messages import CatchUp, Commit, CommitReply, Missing, PreCommit
from protocols.vguard.ordering import Ordered
from protocols.vguard.records import (
    COMMIT,
    MAX_TRANSACTION_BATCHES,
    PIVOT_SEAT,
    Promise,
    Proof,
    Seal,
    Stretch,
    Transaction,
    commit_statement,
)
from protocols.vguard.settings import ns
from protocols.vguard.storage import Account, Block

_CATCH_UP_BYTES = 256 * 2**10
_MAX_BOOTHS = 64  # in one transaction, which keeps a commit far below the largest message


@dataclass
class _Instance:
    team: Team
    ballot: Ballot
    transaction: Transaction
    sendings: int = 1
    may_ask: set[str] = field(default_factory=set)


class Consensus:
    """One instance at a time. A shuttle that is due while one runs leaves when that one ends."""

    def __init__(
        self,
        context: Context,
        account: Account,
        unit: MembershipUnit,
        log: dict[int, Ordered],
        on_commit: Callable[[Block], None],
    ) -> None:
        self.before_shuttle: Callable[[], None] = lambda: None
        self._context = context
        self._node = context.node
        self._account = account
        self._standing = account.standing
        self._unit = unit
        self._log = log
        self._on_commit = on_commit
        self._detector = PivotDetector(context, account, unit)
        self._running: _Instance | None = None
        self._due = False
        self._interval_ns = ns(context.settings.commit_ms)
        self._start_ns = self._next_ns = 0

    def start(self) -> None:
        """Set the timetable, out of step with the other vehicles."""
        self._start_ns = self._node.now_ns
        self._next_ns = self._start_ns + self._node.random.randrange(self._interval_ns)
        self._node.set_timer(self._shuttle, self._next_ns - self._start_ns)

    def advance(self) -> None:
        """Start the instance that is due, or retry the present one in a new booth."""
        if self._running and not self._running.team.failed:
            return
        if self._standing.promise is None and self._due and self._standing.floor in self._log:
            self.before_shuttle()
        team = self._unit.current
        if team is None:
            return
        if self._standing.promise:
            self._pre_commit(self._standing.promise.transaction, team)
        elif self._due:
            self._due = False
            if transaction := self._prune():
                self._pre_commit(transaction, team)

    def on_missing(self, missing: Missing, sender: str) -> None:
        """Send a member the batches it lacks, once for each time it was asked to vote."""
        running = self._running
        if running and sender in running.may_ask:
            running.may_ask.remove(sender)
            wanted = set(missing.numbers)
            self._catch_up(sender, (n for n in running.transaction.batches if n in wanted))

    def on_reply(self, reply: CommitReply, sender: str) -> None:
        """C3: commit once a quorum has voted and the pivot is in it."""
        running = self._running
        if running is None or reply.height != running.transaction.height:
            return
        ballot = running.ballot
        if reply.booth != ballot.booth.id:
            return
        ballot.add(reply.vote, sender)
        if ballot.has_signed(PIVOT_SEAT) and ballot.booth.term == self._unit.term:
            self._detector.heard()
        while ballot.is_complete():
            claim = ballot.claim()
            if self._context.notary.check([claim])[0]:
                self._commit(running, claim.proof)
                return
            cheats = ballot.sift()
            if not cheats:
                return
            self._node.log("bad_share", senders=cheats)

    def _shuttle(self) -> None:
        now_ns = self._node.now_ns
        self._next_ns += self._interval_ns * (
            1 + max(0, now_ns - self._next_ns) // self._interval_ns
        )
        self._node.set_timer(self._shuttle, self._next_ns - now_ns)
        if self._unit.current is None and self._unit.lacks_pivot():
            self._detector.expect()
        elif self._standing.promise is None:
            self._detector.rest()
        self._due = True
        self.advance()

    def _prune(self) -> Transaction | None:
        """The log up to its first gap, with one membership profile for batches that share it."""
        numbers = takewhile(self._log.__contains__, count(self._standing.floor))
        entries = (self._log[number] for number in islice(numbers, MAX_TRANSACTION_BATCHES))
        stretches, booths = [], set()
        for (booth, quorum), group in groupby(entries, lambda e: (e.booth.id, e.proof.seats)):
            booths.add(booth)
            if len(booths) > _MAX_BOOTHS:
                break
            stretches.append(Stretch(booth, quorum, tuple(e.batch.header for e in group)))
        if not stretches:
            return None
        start_ns, self._start_ns = self._start_ns, self._node.now_ns
        last = self._standing.last
        return Transaction.after(last.transaction if last else None, start_ns, tuple(stretches))

    def _pre_commit(self, transaction: Transaction, team: Team) -> None:
        """C1."""
        venue, standing = team.venues()[1], self._standing
        statement = commit_statement(transaction, venue.booth.id)
        ballot = Ballot(self._context.notary, venue, COMMIT, statement)
        entries = [self._log[number] for number in transaction.batches]
        standing.promise = Promise(transaction, venue.booth.id, ballot.signature)
        standing.proofs = tuple(entry.proof for entry in entries)
        standing.booths = tuple(dict.fromkeys(entry.booth for entry in entries))
        self._context.storage.save(self._account)
        self._running = running = _Instance(team, ballot, transaction)
        self._detector.expect()
        unseen = {
            member.node: [
                e.batch.header.number for e in entries if member.node not in e.booth.seats
            ]
            for member in venue.booth.members[1:]
        }
        # Members that have seen it all are asked first, since they may be enough.
        for name in sorted(unseen, key=lambda name: len(unseen[name])):
            self._catch_up(name, unseen[name])
            self._ask(running, name)
        self._node.set_timer(self._retry, self._unit.retry_ns())

    def _ask(self, running: _Instance, name: str) -> None:
        booth = running.ballot.booth
        last = self._standing.last if name == booth.pivot or running.sendings > 1 else None
        self._node.send(name, PreCommit(running.transaction, booth, running.ballot.signature, last))

    def _catch_up(self, name: str, numbers: Iterable[int]) -> None:
        for booth, entries in groupby((self._log[n] for n in numbers), lambda entry: entry.booth):
            for parcel in _parcels(entries):
                self._node.send(name, CatchUp(booth, tuple((e.batch, e.proof) for e in parcel)))

    def _retry(self) -> None:
        running = self._running
        if running is None or running.team.failed:
            return
        awaited = running.ballot.awaited()
        # Each wait is longer than the last, in case a long catch-up is still on its way.
        waits = 1 + min(running.sendings, PATIENCE) / 2
        self._node.set_timer(self._retry, round(waits * self._unit.retry_ns()))
        vehicles = [name for name in awaited if name != running.ballot.booth.pivot]
        if vehicles and running.sendings % (PATIENCE + 1) == 0:
            self._unit.give_up(running.team, vehicles)
            if running.team.failed:
                return
        running.sendings += 1
        running.may_ask = set(awaited)
        self._detector.remind()
        for name in awaited:
            self._ask(running, name)

    def _commit(self, running: _Instance, proof: Proof) -> None:
        booth, transaction, standing = running.ballot.booth, running.transaction, self._standing
        others = tuple(other for other in standing.booths if other.id != booth.id)
        seal = Seal(transaction, booth, proof, others)
        block = Block(seal, tuple(self._log.pop(number).batch for number in transaction.batches))
        standing.last, standing.promise, standing.proofs, standing.booths = seal, None, (), ()
        self._context.storage.register(block, "proposer", self._node.now_ns)
        self._context.storage.settle(self._account, transaction.batches.stop)
        self._running = None
        self._node.cancel_timer(self._retry)
        self._detector.rest()
        message = Commit(seal)
        for name in dict.fromkeys(name for each in (booth, *others) for name in each.seats):
            if name != self._node.id:
                self._node.send(name, message)
        self._context.log_commit(seal)
        self._on_commit(block)
        self.advance()


def _parcels(entries: Iterable[Ordered]) -> Iterator[list[Ordered]]:
    parcel: list[Ordered] = []
    size_bytes = 0
    for entry in entries:
        if parcel and size_bytes + len(entry.batch.data) > _CATCH_UP_BYTES:
            yield parcel
            parcel, size_bytes = [], 0
        parcel.append(entry)
        size_bytes += len(entry.batch.data) + 64 * len(entry.proof.signatures)
    yield parcel
