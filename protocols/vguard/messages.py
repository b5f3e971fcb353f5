"""V-Guard's messages, in the order in which an instance uses them."""

from typing import Annotated

from msgspec import Meta

from bridge import Certificate, Message
from protocols.vguard.records import (
    MAX_TRANSACTION_BATCHES,
    Batch,
    Booth,
    Number,
    Promise,
    Proof,
    Record,
    Seal,
    Seat,
    Short,
    Transaction,
    Vote,
)
from protocols.vguard.settings import MAX_BOOTH


class Ping(Message, frozen=True):
    """Are you there, and have you room for my instance?"""

    nonce: Number


class Pong(Message, frozen=True):
    """Yes."""

    nonce: Number
    certificate: Certificate


class Dealing(Record, frozen=True):
    """One member's polynomial: commitments to it, and a sealed point of it for each member."""

    seat: Seat
    commitments: Annotated[tuple[Short, ...], Meta(max_length=MAX_BOOTH)]
    sealed_shares: Annotated[tuple[Short, ...], Meta(max_length=MAX_BOOTH)]
    possession: Short  # a signature by the polynomial's secret, to show that the dealer knows it
    signature: Short


class KeyRequest(Message, frozen=True):
    """With no dealings it asks for one. With them it asks to endorse the key that they make."""

    booth: Booth
    dealings: Annotated[tuple[Dealing, ...], Meta(max_length=MAX_BOOTH)]
    signature: Short


class KeyDeal(Message, frozen=True):
    """A member's dealing."""

    booth: Short
    dealing: Dealing


class KeyEndorsement(Message, frozen=True):
    """The member holds a good share of the key."""

    booth: Short
    vote: Vote


class KeyComplaint(Message, frozen=True):
    """A dealer gave the member a bad share."""

    booth: Short
    dealer: Seat


class PreOrder(Message, frozen=True):
    """O1."""

    batch: Batch
    booth: Booth
    signature: Short


class OrderReply(Message, frozen=True):
    """O2, the paper's PO-Reply."""

    number: Number
    booth: Short
    vote: Vote


class Order(Message, frozen=True):
    """O3."""

    number: Number
    booth: Short
    proof: Proof


class CatchUp(Message, frozen=True):
    """C1, second case: batches of one ordering booth, for a member that has not seen them."""

    booth: Booth
    batches: Annotated[tuple[tuple[Batch, Proof], ...], Meta(max_length=MAX_TRANSACTION_BATCHES)]


class PreCommit(Message, frozen=True):
    """C1. `last` repeats the previous commit for a member that may have missed it."""

    transaction: Transaction
    booth: Booth
    signature: Short
    last: Seal | None


class Missing(Message, frozen=True):
    """The member cannot vote until it has these batches."""

    numbers: Annotated[tuple[Number, ...], Meta(max_length=MAX_TRANSACTION_BATCHES)]


class CommitReply(Message, frozen=True):
    """C2, the paper's PC-Reply."""

    height: Number
    booth: Short
    vote: Vote


class Commit(Message, frozen=True):
    """C3."""

    seal: Seal


class Takeover(Message, frozen=True):
    """The proposer asks the pivot of a new term to serve. That one passes it to the others."""

    proposer: Certificate
    term: Number
    last: Seal | None
    signature: Short


class Release(Message, frozen=True):
    """A pivot will sign nothing more in earlier terms, and this is the last thing it signed."""

    proposer: str
    term: Number
    promise: Promise | None
    pivot: Certificate
    signature: Short


class Hop(Record, frozen=True):
    """A traverse entry of a gossip message."""

    lifetime: Annotated[int, Meta(ge=0, le=8)]
    certificate: Certificate
    signature: Short


class Gossip(Message, frozen=True):
    """A committed transaction on its way to vehicles outside the booth."""

    seal: Seal
    data: Annotated[tuple[bytes, ...], Meta(max_length=MAX_TRANSACTION_BATCHES)]
    path: Annotated[tuple[Hop, ...], Meta(min_length=1, max_length=8)]


class GossipAck(Message, frozen=True):
    """A propagator holds a copy. `route` is the rest of the way back to the proposer."""

    proposer: str
    height: Number
    propagator: Certificate
    signature: Short
    route: Annotated[tuple[str, ...], Meta(max_length=8)]


class Notice(Message, frozen=True):
    """MC and Dyno: the commit that changed the membership."""

    seal: Seal


class NoticeAck(Message, frozen=True):
    """The member has moved to the new membership."""

    height: Number


MESSAGES = (
    *(Ping, Pong, KeyRequest, KeyDeal, KeyEndorsement, KeyComplaint),
    *(PreOrder, OrderReply, Order, CatchUp, PreCommit, Missing, CommitReply, Commit),
    *(Takeover, Release, Gossip, GossipAck, Notice, NoticeAck),
)
