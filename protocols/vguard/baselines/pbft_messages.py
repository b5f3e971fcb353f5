"""PBFT's messages. All that may have to convince a third replica are signed."""

from typing import Annotated

from msgspec import Meta

from bridge import Message
from protocols.vguard.baselines.replica import Fetch, Request, Signatures, Ticket
from protocols.vguard.records import Number, Record, Seat, Short
from protocols.vguard.settings import MAX_BOOTH

CHECKPOINT_EVERY = 32
LOG_SIZE = 1024  # the distance from the low to the high water mark


class PrePrepare(Message, frozen=True):
    """The primary assigns a sequence number. The signature is also the primary's prepare."""

    view: Number
    sequence: Number
    ticket: Ticket | None
    signature: Short


class Prepare(Message, frozen=True):
    """A backup accepts the assignment."""

    view: Number
    sequence: Number
    ticket: Ticket | None
    signature: Short


class Commit(Message, frozen=True):
    """A replica has seen a quorum prepare."""

    view: Number
    sequence: Number
    ticket: Ticket | None
    signature: Short


class Checkpoint(Message, frozen=True):
    """A replica has executed everything below `sequence`, and its log has this hash."""

    sequence: Number
    state: Short
    signature: Short


class Certified(Record, frozen=True):
    """A quorum's prepares, or its commits."""

    view: Number
    sequence: Number
    ticket: Ticket | None
    signatures: Signatures


class Stable(Record, frozen=True):
    """A quorum's checkpoints. The one at 0 needs none."""

    sequence: Number
    state: Short
    signatures: Signatures


class ViewChange(Message, frozen=True):
    """A replica has left the views below `view`, and reports what it has prepared."""

    view: Number
    seat: Seat
    stable: Stable
    prepared: Annotated[tuple[Certified, ...], Meta(max_length=LOG_SIZE)]
    signature: Short


class NewView(Message, frozen=True):
    """A quorum's view changes, from which every replica works out what must be kept."""

    view: Number
    changes: Annotated[tuple[ViewChange, ...], Meta(max_length=MAX_BOOTH)]
    signature: Short


class Status(Message, frozen=True):
    """How far a replica has come, so that another can help it on."""

    view: Number
    executed: Number
    stable: Number


class Decided(Message, frozen=True):
    """Commit certificates and the stable checkpoint, for a replica that is behind."""

    decisions: Annotated[tuple[Certified, ...], Meta(max_length=CHECKPOINT_EVERY)]
    stable: Stable


MESSAGES = (
    *(Request, Fetch, PrePrepare, Prepare, Commit, Checkpoint),
    *(ViewChange, NewView, Status, Decided),
)
