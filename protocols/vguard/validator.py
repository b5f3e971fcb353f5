"""A validator in other vehicles' instances: steps O2, O4, C2 and C4."""

from dataclasses import dataclass, field

from bridge import Message
from protocols.vguard.context import Context, short
from protocols.vguard.keygen import KeyHolder
from protocols.vguard.messages import (
    CatchUp,
    Commit,
    CommitReply,
    KeyRequest,
    Missing,
    Notice,
    NoticeAck,
    Order,
    OrderReply,
    Ping,
    Pong,
    PreCommit,
    PreOrder,
)
from protocols.vguard.notary import Claim
from protocols.vguard.records import (
    COMMIT,
    ORDER,
    PROPOSER_SEAT,
    Booth,
    Promise,
    Proof,
    Seal,
    Transaction,
    Vote,
    commit_statement,
    order_statement,
)
from protocols.vguard.settings import ns
from protocols.vguard.storage import Account, Block

_NO_PROOF = Proof((), ())
_MAX_UNCHECKED = 64


@dataclass
class Instance:
    """What a validator need not remember across a crash. Its keys are the account's batches."""

    account: Account
    progress_ns: int
    voted: dict[int, Claim] = field(default_factory=dict)
    unchecked: list[tuple[int, Claim]] = field(default_factory=list)
    ordered: dict[int, tuple[bytes, tuple[int, ...]]] = field(default_factory=dict)
    """The totally ordered log: each batch's booth and quorum."""
    asked: PreCommit | None = None
    commit_vote: tuple[bytes, tuple[tuple[int, bytes], ...]] = (b"", ())


class Validator:
    """`instances` are those it caters for, by proposer. Each is independent of the others."""

    def __init__(self, context: Context) -> None:
        self.instances: dict[str, Instance] = {}
        self._context = context
        self._node = context.node
        self._notary = context.notary
        self._storage = context.storage
        self._key_holder = KeyHolder(context.notary)
        self._timeout_ns = ns(context.settings.proposer_timeout_ms)

    def on_message(self, message: Message, sender: str) -> None:
        """A message from a proposer. Nobody may speak for another's instance."""
        match message:
            case PreOrder() if self._is_invited(message.booth, sender):
                self._on_pre_order(message)
            case Order() if sender in self.instances:
                self._on_order(message, self.instances[sender])
            case CatchUp() if self._may_serve(message.booth, sender):
                self._on_catch_up(message)
            case PreCommit() if self._is_invited(message.booth, sender):
                self._on_pre_commit(message)
            case Commit() if message.seal.booth.proposer == sender:
                self._on_commit(message.seal)
            case Ping() if self._has_room_for(sender):
                self._node.send(sender, Pong(message.nonce, self._node.keys.certificate))
            case KeyRequest() if self._is_invited(message.booth, sender):
                if answer := self._key_holder.answer(message):
                    self._node.send(sender, answer)
            case Notice() if self._may_serve(message.seal.booth, sender):
                if self._notary.is_sealed(message.seal):
                    self._node.send(sender, NoticeAck(message.seal.transaction.height))

    def _on_pre_order(self, message: PreOrder) -> None:
        """O2: the hashes match, the proposer signed, and the ordering id is unused."""
        batch, booth, notary = message.batch, message.booth, self._notary
        header = batch.header
        statement = order_statement(header, booth.id)
        if not notary.is_signed(booth, PROPOSER_SEAT, ORDER, statement, message.signature):
            return
        if not notary.is_intact(batch):
            return
        instance = self._join(booth.proposer)
        if not self._storage.hold(instance.account, batch):
            if header.number in instance.account.batches:
                self._node.log("refused", proposer=booth.proposer, reason="ordering id used")
            return
        vote = notary.vote(booth, ORDER, statement)
        checked = _known_good(message.signature, vote)
        instance.voted[header.number] = Claim(booth, ORDER, statement, _NO_PROOF, checked)
        self._node.send(booth.proposer, OrderReply(header.number, booth.id, vote))
        self._node.log(
            "order_vote",
            proposer=booth.proposer,
            batch=header.number,
            digest=short(header.digest),
            booth=short(booth.id),
        )

    def _on_order(self, message: Order, instance: Instance) -> None:
        """O4. Threshold signatures wait to be checked together, until the log is needed."""
        claim = instance.voted.get(message.number)
        if claim is None or claim.booth.id != message.booth:
            return
        instance.unchecked.append((message.number, claim._replace(proof=message.proof)))
        if instance.asked or not claim.booth.key or len(instance.unchecked) >= _MAX_UNCHECKED:
            self._check_orders(instance)
            self._vote_if_complete(instance)

    def _check_orders(self, instance: Instance) -> None:
        unchecked, instance.unchecked = instance.unchecked, []
        verdicts = self._notary.check([claim for _, claim in unchecked])
        for (number, claim), good in zip(unchecked, verdicts, strict=True):
            if good and number in instance.account.batches:
                self._append(instance, number, claim)

    def _append(self, instance: Instance, number: int, claim: Claim) -> None:
        instance.ordered[number] = claim.booth.id, claim.proof.seats
        self._node.log(
            "ordered",
            proposer=claim.booth.proposer,
            batch=number,
            digest=short(instance.account.batches[number].header.digest),
            booth=short(claim.booth.id),
        )

    def _on_catch_up(self, message: CatchUp) -> None:
        """C2, second case: check the entries and the ordering that this member did not see."""
        booth = message.booth
        claims = [
            Claim(booth, ORDER, order_statement(batch.header, booth.id), proof)
            for batch, proof in message.batches
        ]
        verdicts = self._notary.check(claims)
        for (batch, _), claim, good in zip(message.batches, claims, verdicts, strict=True):
            if good and self._notary.is_intact(batch):
                instance = self._join(booth.proposer)
                if self._storage.hold(instance.account, batch):
                    self._append(instance, batch.header.number, claim)
                elif batch.header.number in instance.account.batches:
                    self._node.log("refused", proposer=booth.proposer, reason="ordering id used")
        if booth.proposer in self.instances:
            self._vote_if_complete(self.instances[booth.proposer])

    def _on_pre_commit(self, message: PreCommit) -> None:
        """C2: the proposer signed, and the transaction conflicts with nothing signed before."""
        booth, transaction = message.booth, message.transaction
        statement = commit_statement(transaction, booth.id)
        if booth.term is None or not transaction.is_gapless():
            return
        if not self._notary.is_signed(booth, PROPOSER_SEAT, COMMIT, statement, message.signature):
            return
        instance = self._join(booth.proposer)
        if message.last and message.last.booth.proposer == booth.proposer:
            self._on_commit(message.last)
        if transaction.batches.stop <= instance.account.standing.floor:
            return
        if not self._may_sign(instance.account, message):
            return
        again = instance.asked is not None and instance.asked.transaction == transaction
        instance.asked = message
        self._check_orders(instance)
        self._vote_if_complete(instance)
        if again and instance.asked:
            self._node.send(booth.proposer, Missing(tuple(self._lacking(instance, message))))

    def _may_sign(self, account: Account, message: PreCommit) -> bool:
        """A vehicle may have been away, so it can hold a transaction only to its last one."""
        promise, transaction = account.standing.promise, message.transaction
        if promise is None or promise.transaction == transaction:
            return True
        last = promise.transaction
        if transaction.height == last.height + 1:
            fits = transaction.follows(last)
        else:
            fits = transaction.height > last.height and transaction.start_ns > last.start_ns
            fits = fits and transaction.batches.start > last.batches.stop
        return fits or self._refuse(account, transaction)

    def _refuse(self, account: Account, transaction: Transaction) -> bool:
        """Report a conflict. An earlier height proves none: it may be a message that came late."""
        promise = account.standing.promise
        if promise is None or transaction.height >= promise.transaction.height:
            self._node.log("refused", proposer=account.proposer, reason="second history")
        return False

    def _lacking(self, instance: Instance, message: PreCommit) -> list[int]:
        batches = instance.account.batches
        return [
            header.number
            for stretch in message.transaction.stretches
            for header in stretch.headers
            if instance.ordered.get(header.number) != (stretch.booth, stretch.quorum)
            or batches[header.number].header != header
        ]

    def _vote_if_complete(self, instance: Instance) -> None:
        message, account = instance.asked, instance.account
        if message is None or self._lacking(instance, message):
            return
        instance.asked = None
        if not self._may_sign(account, message):
            return
        booth, transaction = message.booth, message.transaction
        account.standing.promise = Promise(transaction, booth.id, message.signature)
        self._storage.save(account)
        statement = commit_statement(transaction, booth.id)
        vote = self._notary.vote(booth, COMMIT, statement)
        instance.commit_vote = statement, _known_good(message.signature, vote)
        self._node.send(booth.proposer, CommitReply(transaction.height, booth.id, vote))

    def _on_commit(self, seal: Seal) -> None:
        """C4. The block is stored if this member has all of its entries."""
        booth, transaction = seal.booth, seal.transaction
        if not self._may_serve(booth, booth.proposer):
            return
        instance = self.instances.get(booth.proposer)
        account = instance.account if instance else self._storage.account(booth.proposer)
        if transaction.batches.stop <= account.standing.floor:
            return
        statement, checked = instance.commit_vote if instance else (b"", ())
        same = statement == commit_statement(transaction, booth.id)
        if not self._notary.is_sealed(seal, checked if same else ()):
            return
        held = [account.batches.get(number) for number in transaction.batches]
        batches = tuple(batch for batch in held if batch and batch.data)
        if [batch.header for batch in batches] == list(transaction.headers()):
            self._storage.register(Block(seal, batches), "validator", self._node.now_ns)
            self._context.log_commit(seal)
        self.settle(seal)

    def settle(self, seal: Seal) -> None:
        """A transaction is known to be committed, so its ordering ids are closed."""
        proposer, floor = seal.booth.proposer, seal.transaction.batches.stop
        self._storage.settle(self._storage.account(proposer), floor)
        if instance := self.instances.get(proposer):
            instance.progress_ns = self._node.now_ns
            instance.voted = {n: claim for n, claim in instance.voted.items() if n >= floor}
            instance.ordered = {n: how for n, how in instance.ordered.items() if n >= floor}
            instance.unchecked = [pair for pair in instance.unchecked if pair[0] >= floor]
            if instance.asked and instance.asked.transaction.batches.start < floor:
                instance.asked = None

    def _is_invited(self, booth: Booth, sender: str) -> bool:
        return self._node.id in booth.seats and self._may_serve(booth, sender)

    def _may_serve(self, booth: Booth, sender: str) -> bool:
        return (
            booth.proposer == sender != self._node.id
            and self._has_room_for(sender)
            and self._context.is_lawful(booth)
        )

    def _has_room_for(self, proposer: str) -> bool:
        limit = self._context.settings.max_instances
        return proposer in self.instances or len(self.instances) < limit

    def _join(self, proposer: str) -> Instance:
        if proposer not in self.instances:
            if not self.instances:
                self._node.set_timer(self._withdraw, self._timeout_ns)
            self.instances[proposer] = Instance(self._storage.account(proposer), self._node.now_ns)
            self._node.log("joined", proposer=proposer, instances=len(self.instances))
        return self.instances[proposer]

    def _withdraw(self) -> None:
        """Leave each instance whose proposer has committed nothing for too long."""
        now_ns = self._node.now_ns
        for proposer, instance in list(self.instances.items()):
            if now_ns - instance.progress_ns >= self._timeout_ns:
                self._storage.set_aside(self.instances.pop(proposer).account)
                self._node.log("withdrew", proposer=proposer)
        if self.instances:
            oldest_ns = min(instance.progress_ns for instance in self.instances.values())
            self._node.set_timer(self._withdraw, oldest_ns + self._timeout_ns - now_ns)


def _known_good(proposers: bytes, own: Vote) -> tuple[tuple[int, bytes], ...]:
    """The two signatures in a proof that need no second check."""
    signed = ((PROPOSER_SEAT, proposers), (own.seat, own.signature))
    return signed if own.signature else signed[:1]
