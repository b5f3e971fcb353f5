"""Chained HotStuff (Yin, Malkhi, Reiter, Golan Gueta and Abraham, 2019).

A leader stays until it times out. A block's rank is (view, step), and its parent is always the
block that its certificate is for. Three certified blocks of consecutive rank commit the first.
"""

from collections.abc import Sequence

from bridge import Certificate, Message, Node, encode
from protocols.vguard.baselines.replica import (
    HISTORY,
    Fetch,
    Replica,
    ReplicaSettings,
    Request,
    Signatures,
    Ticket,
)
from protocols.vguard.recent import Recent
from protocols.vguard.records import Number, Record, Short, sha256
from protocols.vguard.sources import Source

_VOTE, _NEW_VIEW = "hotstuff vote", "hotstuff new view"
Rank = tuple[Number, Number]


class Justification(Record, frozen=True):
    """A quorum certificate: votes for one block."""

    rank: Rank
    block: Short
    signatures: Signatures


class Block(Record, frozen=True):
    """One request, or none, on top of a certified parent."""

    rank: Rank
    ticket: Ticket | None
    justify: Justification

    @property
    def id(self) -> bytes:
        """Its hash."""
        return sha256(encode((self.rank, self.ticket, self.justify.rank, self.justify.block)))


class Proposal(Message, frozen=True):
    """The leader's block, with the leader's own vote for it."""

    block: Block
    signature: Short


class BlockVote(Message, frozen=True):
    """To the leader."""

    block: Short
    signature: Short


class NewView(Message, frozen=True):
    """A replica wants a later view, and shows its highest certificate."""

    view: Number
    highest: Justification
    signature: Short


class FetchBlock(Message, frozen=True):
    """Asks for an ancestor; with an empty hash, for the newest block."""

    block: Short


MESSAGES = (Request, Fetch, Proposal, BlockVote, NewView, FetchBlock)
_GENESIS = Justification((0, 0), b"", ())


class HotStuff(Replica):
    """One replica."""

    def __init__(
        self,
        node: Node,
        settings: ReplicaSettings,
        committee: Sequence[Certificate],
        source: Source | None = None,
    ) -> None:
        super().__init__(node, settings, committee, source)
        self._blocks: Recent[bytes, Proposal] = Recent(4 * HISTORY)
        self._highest = self._locked = self._decided = self._executed_to = _GENESIS
        self._voted: tuple[Rank, BlockVote | None] = ((0, 0), None)
        self._newest: Proposal | None = None
        self._leading: Proposal | None = None
        self._votes: dict[int, bytes] = {}
        self._wishes: dict[int, int] = {}
        self._asked_for = b""

    def on_request(self, ticket: Ticket) -> None:
        self._advance()

    def on_agreement(self, message: Message, seat: int) -> None:
        match message:
            case BlockVote():
                self._on_vote(message, seat)
            case Proposal():
                self._on_proposal(message, seat)
            case NewView():
                self._on_new_view(message, seat)
            case FetchBlock():
                if found := (self._blocks.get(message.block) if message.block else self._newest):
                    self.tell(seat, found)

    def on_timeout(self) -> None:
        self._wish(max(self.view + 1, self._wishes.get(self.seat, 0)))

    def repeat(self, stalled: bool) -> None:
        if self._leading and stalled:
            self.tell_all(self._leading)
        if stalled or self._asked_for:
            other = self.seat + self.node.random.randrange(1, len(self.committee))
            self.tell(other % len(self.committee), FetchBlock(self._asked_for))
            self._asked_for = b""
        if stalled and self._wishes.get(self.seat, 0) >= max(self.view, 1):
            self._wish(self._wishes[self.seat])
        self._advance(fetch=True)

    def _on_proposal(self, proposal: Proposal, seat: int) -> None:
        block = proposal.block
        if known := self._blocks.get(block.id):
            if self._voted[0] == block.rank and self._voted[1]:
                self.tell(self.leader(block.rank[0]), self._voted[1])
            self._store(known)  # it may have come before its view began here
            self._advance(seat)
            return
        view, step = block.rank
        parent_view, parent_step = block.justify.rank
        # One rank for each parent and view, so that a leader can neither skip nor go back.
        if view < parent_view or step != (parent_step + 1 if view == parent_view else 1):
            return
        if not self.is_signed(
            self.leader(view), _VOTE, encode((block.rank, block.id)), proposal.signature
        ):
            return
        if self._learn(block.justify):
            self._store(proposal)
            self._advance(seat)

    def _store(self, proposal: Proposal) -> None:
        block = proposal.block
        self._blocks[block.id] = proposal
        newer = self._newest is None or block.rank > self._newest.block.rank
        if newer and block.rank[0] <= self.view:
            self._newest = proposal

    def _learn(self, justify: Justification) -> bool:
        """Check a certificate, and keep it if it is the highest."""
        statement = encode((justify.rank, justify.block))
        known = justify in (self._highest, _GENESIS)
        if not (known or self.is_certified(_VOTE, statement, justify.signatures)):
            return False
        if justify.rank > self._highest.rank:
            self._highest = justify
            if justify.rank[0] > self.view:
                self._enter(justify.rank[0])
        return True

    def _advance(self, helper: int | None = None, fetch: bool = False) -> None:
        if self._newest:
            self._consider(self._newest.block, helper, fetch)
        self._execute(helper, fetch)
        self._propose()

    def _consider(self, block: Block, helper: int | None, fetch: bool) -> None:
        """Lock on the two-chain, decide on the three-chain, and vote if that is safe."""
        first = block.justify
        second = self._parent(first, helper)
        if second is None:
            return
        if second.rank > self._locked.rank:
            self._locked = second
        third = self._parent(second, helper)
        if third and third.rank > self._decided.rank:
            view, step = third.rank
            if (second.rank, first.rank) == ((view, step + 1), (view, step + 2)):
                self._decided = third
        if fetch:
            self.fetch([block.ticket])
        safe = block.rank > self._voted[0] and first.rank >= self._locked.rank
        if safe and block.rank[0] == self.view and self.has(block.ticket):
            vote = BlockVote(block.id, self.node.keys.sign(_VOTE, encode((block.rank, block.id))))
            self._voted = block.rank, vote
            self.tell(self.leader(self.view), vote)

    def _parent(self, justify: Justification, helper: int | None) -> Justification | None:
        """The certificate inside a certified block. If the block is lacking, it is asked for."""
        if justify == _GENESIS:
            return _GENESIS
        if found := self._blocks.get(justify.block):
            return found.block.justify
        if helper is not None and self._asked_for != justify.block:
            self.tell(helper, FetchBlock(justify.block))
        self._asked_for = justify.block
        return None

    def _chain(
        self, top: Justification, helper: int | None
    ) -> list[tuple[Justification, Ticket | None]] | None:
        """The blocks above the last executed one, oldest first; None if one is lacking."""
        chain = []
        while top.rank > self._executed_to.rank:
            parent, found = self._parent(top, helper), self._blocks.get(top.block)
            if parent is None or found is None:
                return None
            chain.append((top, found.block.ticket))
            top = parent
        return chain[::-1]

    def _execute(self, helper: int | None, fetch: bool) -> None:
        chain = self._chain(self._decided, helper) or []
        for justify, ticket in chain:
            if not self.has(ticket):
                break
            self.execute(ticket)
            self._executed_to = justify
        if fetch:
            self.fetch(ticket for _, ticket in chain)

    def _propose(self) -> None:
        if self.leader(self.view) != self.seat or self._leading:
            return
        chain = self._chain(self._highest, None)
        if chain is None:
            return
        underway = {ticket for _, ticket in chain} - {None}
        ticket = next((ticket for ticket in self.pending if ticket not in underway), None)
        view, step = self._highest.rank
        block = Block((self.view, step + 1 if view == self.view else 1), ticket, self._highest)
        if (
            (ticket or underway)
            and block.rank > self._voted[0]
            and self._highest.rank >= self._locked.rank
        ):
            signature = self.node.keys.sign(_VOTE, encode((block.rank, block.id)))
            self._leading, self._votes = Proposal(block, signature), {self.seat: signature}
            self._voted = block.rank, None
            self.tell_all(self._leading)
            self._store(self._leading)
            self._advance()

    def _on_vote(self, vote: BlockVote, seat: int) -> None:
        block = self._leading.block if self._leading else None
        if block is None or seat in self._votes or vote.block != block.id:
            return
        if self.is_signed(seat, _VOTE, encode((block.rank, vote.block)), vote.signature):
            self._votes[seat] = vote.signature
            if len(self._votes) >= self.quorum:
                self._leading = None
                if block.rank > self._highest.rank:
                    self._highest = Justification(
                        block.rank, vote.block, tuple(self._votes.items())
                    )
                self._propose()

    def _wish(self, view: int) -> None:
        self._wishes[self.seat] = view
        self.tell_all(NewView(view, self._highest, self.node.keys.sign(_NEW_VIEW, encode(view))))
        self._follow_wishes()

    def _on_new_view(self, message: NewView, seat: int) -> None:
        if not self.is_signed(seat, _NEW_VIEW, encode(message.view), message.signature):
            return
        if message.highest.rank > self._highest.rank:
            self._learn(message.highest)
        self._wishes[seat] = max(message.view, self._wishes.get(seat, 0))
        self._follow_wishes()

    def _follow_wishes(self) -> None:
        """The pacemaker: join f + 1 replicas that want a later view, and enter it with a quorum."""
        views = sorted(self._wishes.values(), reverse=True) + [0] * self.quorum
        if views[self.faults] > max(self._wishes.get(self.seat, 0), self.view):
            self._wish(views[self.faults])
        elif views[self.quorum - 1] > self.view:
            self._enter(views[self.quorum - 1])
            self._propose()

    def _enter(self, view: int) -> None:
        self.enter_view(view)
        self._leading = None
