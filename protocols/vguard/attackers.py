"""Faulty proposers, validators and pivots. Each changes as little of the honest agent as it can."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, cast

import msgspec

from bridge import SECOND, Message, Node, encode
from protocols.vguard import bls
from protocols.vguard import messages as m
from protocols.vguard.agent import VGuardAgent
from protocols.vguard.consensus import Consensus
from protocols.vguard.context import Contacts, Context
from protocols.vguard.keygen import KeyHolder
from protocols.vguard.ordering import Ordering
from protocols.vguard.pivot import RELEASE
from protocols.vguard.proposer import Proposer
from protocols.vguard.records import COMMIT, ORDER, Promise, commit_statement, order_statement
from protocols.vguard.settings import VGuardSettings, ns
from protocols.vguard.sources import Chunk, Source
from protocols.vguard.storage import Storage

_HEAD_START_NS = ns(30)
_PIVOT_TURNS_NS = 3 * SECOND


class Withholder(VGuardAgent):
    """Answers pings to win a seat, and never votes."""

    def on_message(self, message: Message, sender: str) -> None:
        if not isinstance(message, m.PreOrder | m.PreCommit):
            super().on_message(message, sender)


class Accomplice(VGuardAgent):
    """Signs whatever it is asked to."""

    lie = b""

    def on_message(self, message: Message, sender: str) -> None:
        if not isinstance(message, m.PreOrder | m.PreCommit):
            super().on_message(message, sender)
            return
        booth, vote = message.booth, self.context.notary.vote
        if self.node.id not in booth.seats:
            return
        if isinstance(message, m.PreOrder):
            header = message.batch.header
            statement = order_statement(header, booth.id) + self.lie
            self.node.send(
                sender, m.OrderReply(header.number, booth.id, vote(booth, ORDER, statement))
            )
        else:
            height = message.transaction.height
            statement = commit_statement(message.transaction, booth.id) + self.lie
            self.node.send(sender, m.CommitReply(height, booth.id, vote(booth, COMMIT, statement)))


class _CrookedDealer(KeyHolder):
    def _share_for(self, coefficients: Sequence[int], seat: int) -> int:
        return bls.share_of(coefficients, seat) + (seat != 0)  # the proposer is not to notice


class BadShares(Accomplice):
    """Its votes are well formed but sign something else, and it deals false shares of keys."""

    lie = b"?"

    def on_message(self, message: Message, sender: str) -> None:
        if isinstance(message, m.KeyRequest) and not message.dealings:
            honest = self.context.is_lawful(message.booth) and self.node.id in message.booth.seats
            if honest and (answer := _CrookedDealer(self.context.notary).answer(message)):
                self.node.send(sender, answer)
        else:
            super().on_message(message, sender)


class SilentPivot(VGuardAgent):
    """Serves for three seconds and then answers nothing."""

    def on_message(self, message: Message, sender: str) -> None:
        if self.node.now_ns < _PIVOT_TURNS_NS:
            super().on_message(message, sender)


class LyingPivot(Accomplice):
    """After three seconds its votes are false, and it tells its successor of a false history."""

    lie = b"?"

    def on_message(self, message: Message, sender: str) -> None:
        if self.node.now_ns < _PIVOT_TURNS_NS:
            VGuardAgent.on_message(self, message, sender)
        elif isinstance(message, m.Takeover) and message.last:
            keys, last = self.node.keys, message.last
            invented = msgspec.structs.replace(last.transaction, height=last.transaction.height + 9)
            promise = Promise(invented, last.booth.id, last.proof.signatures[0])
            content = (message.proposer.node, message.term, promise)
            signature = keys.sign(RELEASE, encode(content))
            self.node.send(sender, m.Release(*content, keys.certificate, signature))
        else:
            super().on_message(message, sender)


class _TwoStories(Source):
    """Passes the true entries on, and keeps a falsified copy of each batch in `false`."""

    def __init__(self, true: Source) -> None:
        self._true = true
        self.false = _FalseStory()

    def start(self, node: Node) -> None:
        self._node = node
        self._true.start(node)

    def take(self, now_ns: int) -> Chunk | None:
        if chunk := self._true.take(now_ns):
            self.false.chunks.append(chunk._replace(data=chunk.data[::-1]))
            self._node.set_timer(self.false.wake, 0)
        return chunk

    def wait_ns(self, now_ns: int) -> int:
        return self._true.wait_ns(now_ns)


class _FalseStory(Source):
    def __init__(self) -> None:
        self.chunks: deque[Chunk] = deque(maxlen=1024)
        self.wake: Callable[[], None] = lambda: None

    def take(self, now_ns: int) -> Chunk | None:
        return self.chunks.popleft() if self.chunks else None

    def wait_ns(self, now_ns: int) -> int:
        return SECOND


class _Partial:
    """A node that tells half of its peers first, so that they disagree on what came first."""

    def __init__(self, node: Node, side: int) -> None:
        self._node = node
        self._side = side

    def __getattr__(self, name: str) -> Any:
        return getattr(self._node, name)

    def send(self, to: str, message: Message, *, priority: int = 1) -> None:
        if isinstance(message, m.PreOrder) and message.booth.seats[to] % 2 == self._side:
            self._node.set_timer(lambda: self._node.send(to, message), _HEAD_START_NS)
        else:
            self._node.send(to, message)


class _Shadow(Proposer):
    """A second history that uses the booths of the first."""

    def __init__(self, context: Context, source: Source, first: Proposer) -> None:
        account = context.storage.account(context.node.id)
        self.source, self.unit = source, first.unit
        self.ordering = Ordering(context, account, first.unit, source)
        self.consensus = Consensus(context, account, first.unit, self.ordering.log, lambda _: None)

    def start(self) -> None:
        self.consensus.start()


class Equivocator(Accomplice):
    """Gives each ordering id to two batches in one booth, and votes for anything of others'."""

    def __init__(
        self,
        node: Node,
        settings: VGuardSettings,
        pivots: Sequence[str],
        source: Source | None = None,
        contacts: Contacts = lambda: None,
    ) -> None:
        super().__init__(node, settings, pivots)
        if source:
            stories = _TwoStories(source)
            first, second = (
                replace(
                    self.context, node=cast(Node, _Partial(node, side)), storage=Storage(settings)
                )
                for side in (0, 1)
            )
            self.proposers = self._split(first, second, stories, contacts)
            stories.false.wake = self.proposers[1].ordering.advance

    def _split(
        self, first: Context, second: Context, stories: _TwoStories, contacts: Contacts
    ) -> list[Proposer]:
        proposer = Proposer(first, stories, contacts)
        return [proposer, _Shadow(second, stories.false, proposer)]


class Forker(Equivocator):
    """Keeps two histories in booths with no vehicle in common, with two pivots if it can."""

    def _split(
        self, first: Context, second: Context, stories: _TwoStories, contacts: Contacts
    ) -> list[Proposer]:
        def half(side: int) -> Contacts:
            return lambda: sorted(contacts() or ())[side::2]

        second.storage.account(self.node.id).standing.term = len(second.pivots) - 1
        return [Proposer(first, stories, half(0)), Proposer(second, stories.false, half(1))]


ATTACKERS: dict[str, type[VGuardAgent]] = {
    "mute": Withholder,
    "bad_shares": BadShares,
    "equivocate": Equivocator,
    "fork": Forker,
}
PIVOTS: dict[str, type[VGuardAgent]] = {
    "none": VGuardAgent,
    "silent": SilentPivot,
    "lie": LyingPivot,
    "collude": Accomplice,
}
