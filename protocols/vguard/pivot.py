"""The pivot validator: the one witness of a whole ledger, and so the one bar to a fork.

The paper leaves its replacement to applications. Here a successor first asks the other servers to
stand down and to say what they last signed. It goes on without one only if that one stays quiet.
"""

from dataclasses import dataclass

from msgspec.structs import replace

from bridge import Certificate, Message, encode
from protocols.vguard.context import Context
from protocols.vguard.detector import TAKEOVER, takeover_statement
from protocols.vguard.messages import PreCommit, Release, Takeover
from protocols.vguard.records import COMMIT, PROPOSER_SEAT, Promise, commit_statement
from protocols.vguard.settings import ns
from protocols.vguard.storage import Account
from protocols.vguard.validator import Validator

RELEASE = "vguard release"
_ASKINGS = 4


@dataclass
class _Handover:
    request: Takeover
    awaited: list[str]
    askings: int = 0


class Pivot(Validator):
    """A validator on a server. It serves any number of instances."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._handovers: dict[str, _Handover] = {}

    def on_message(self, message: Message, sender: str) -> None:
        if isinstance(message, Takeover):
            self._on_takeover(message, sender)
        elif isinstance(message, Release):
            self._on_release(message)
        else:
            super().on_message(message, sender)

    def _has_room_for(self, proposer: str) -> bool:
        return True

    def _may_sign(self, account: Account, message: PreCommit) -> bool:
        """Only in its own term, and only the last transaction again or the very next one."""
        standing, booth, transaction = account.standing, message.booth, message.transaction
        if booth.pivot != self._node.id or booth.term != standing.term:
            return False
        last = standing.promise.transaction if standing.promise else None
        return (
            transaction == last or transaction.follows(last) or self._refuse(account, transaction)
        )

    def _on_takeover(self, request: Takeover, sender: str) -> None:
        proposer, term = request.proposer.node, request.term
        statement = takeover_statement(proposer, term)
        if not self._node.keys.verify(request.proposer, TAKEOVER, statement, request.signature):
            return
        account, successor = self._storage.account(proposer), self._context.pivot_of(term)
        pending = self._handovers.get(proposer)
        if successor != self._node.id:
            if sender == successor:
                self._stand_down(account, request)
        elif term > account.standing.term and (pending is None or term > pending.request.term):
            if request.last and self._is_proven(request):
                seal = request.last
                signature = seal.proof.signatures[seal.proof.seats.index(PROPOSER_SEAT)]
                self._learn(account, Promise(seal.transaction, seal.booth.id, signature))
            others = [name for name in self._context.pivots if name != successor]
            if not self._handovers:
                self._node.set_timer(self._ask_again, self._asking_ns())
            # The seal is not passed on: a huge one could hold up the asking until it times out.
            self._handovers[proposer] = handover = _Handover(replace(request, last=None), others)
            self._ask(handover)

    def _is_proven(self, request: Takeover) -> bool:
        seal = request.last
        return (
            seal is not None
            and seal.booth.proposer == request.proposer.node
            and self._context.is_lawful(seal.booth)
            and self._notary.is_sealed(seal)
        )

    def _stand_down(self, account: Account, request: Takeover) -> None:
        """Promise to sign nothing more in earlier terms. A stale request gets no answer."""
        standing, keys = account.standing, self._node.keys
        pending = self._handovers.get(account.proposer)
        if request.term < max(standing.term, pending.request.term if pending else 0):
            return
        self._handovers.pop(account.proposer, None)
        standing.term = request.term
        self._storage.save(account)
        content = (account.proposer, request.term, standing.promise)
        release = Release(*content, keys.certificate, keys.sign(RELEASE, encode(content)))
        self._node.send(self._context.pivot_of(request.term), release)

    def _on_release(self, release: Release) -> None:
        handover, name = self._handovers.get(release.proposer), release.pivot.node
        if handover is None or name not in handover.awaited:
            return
        content = encode((release.proposer, release.term, release.promise))
        if release.term != handover.request.term or not self._node.keys.verify(
            release.pivot, RELEASE, content, release.signature
        ):
            return
        promise = release.promise
        if promise and self._was_asked_for(promise, handover.request.proposer):
            self._learn(self._storage.account(release.proposer), promise)
        handover.awaited.remove(name)
        if not handover.awaited:
            self._take_over(release.proposer)

    def _was_asked_for(self, promise: Promise, proposer: Certificate) -> bool:
        statement = commit_statement(promise.transaction, promise.booth)
        return self._node.keys.verify(proposer, COMMIT, statement, promise.signature)

    def _learn(self, account: Account, promise: Promise) -> None:
        known = account.standing.promise
        if known is None or promise.transaction.height > known.transaction.height:
            account.standing.promise = promise
            self._storage.save(account)

    def _ask(self, handover: _Handover) -> None:
        handover.askings += 1
        for name in handover.awaited:
            self._node.send(name, handover.request)

    def _ask_again(self) -> None:
        for proposer, handover in list(self._handovers.items()):
            if handover.askings > _ASKINGS:
                self._take_over(proposer)
            else:
                self._ask(handover)
        if self._handovers:
            self._node.set_timer(self._ask_again, self._asking_ns())

    def _asking_ns(self) -> int:
        return ns(self._context.settings.pivot_timeout_ms) // (2 * _ASKINGS)

    def _take_over(self, proposer: str) -> None:
        handover, account = self._handovers.pop(proposer), self._storage.account(proposer)
        account.standing.term = handover.request.term
        self._storage.save(account)
        self._node.log(
            "took_over", proposer=proposer, term=account.standing.term, quiet=handover.awaited
        )
