"""What goes on the air, and what anchors sign."""

import hashlib
from functools import lru_cache
from typing import Annotated, Literal, NamedTuple, TypeVar

import msgspec

from bridge import LocationCertificate, Message, decode, encode

Signed = LocationCertificate
MAX_MEMBERS = 128  # four in each of 32 lanes
SignedList = Annotated[tuple[Signed, ...], msgspec.Meta(max_length=MAX_MEMBERS)]
Step = Literal["prepare", "commit", "change", "issue"]


class CloseBatch(Message, frozen=True):
    """Figure 2, line 9. Batches count up within a series, named by its first observer's hash."""

    exiting_m: float
    series: bytes
    number: int
    previous: bytes  # the tag of the batch to wait for, if there is one


class Destination(Message, frozen=True):
    """Line 13. `nonce` is that of the closure which it answers."""

    movement: int
    nonce: bytes


class Witnessed(Message, frozen=True):
    """The intents that a vehicle has heard: the first of each sender for each closure."""

    intents: tuple[bytes, ...]


class PartOrder(Message, frozen=True):
    """The result of a scheduling subtask."""

    tag: bytes
    order: tuple[str, ...]


Body = CloseBatch | Destination | Witnessed | PartOrder
BodyT = TypeVar("BodyT", bound=Body)


class Stamp(msgspec.Struct, frozen=True, array_like=True):
    """The payload of a location certificate. The anchor adds the time of the position fix."""

    fix_ns: int
    body: Body


class Ballot(msgspec.Struct, frozen=True, array_like=True):
    """The payload of an attestation. In a view change, it names what was last locked, and when."""

    step: Step
    tag: bytes
    view: int
    schedule: bytes
    locked_view: int = -1


class Batch(msgspec.Struct, frozen=True, array_like=True, cache_hash=True):
    """The proof of a list L: a closure, and the intents of L in order."""

    closure: Signed
    intents: SignedList
    is_sparse: bool = False  # too short to outvote the faulty, so an anchor schedules it


class Slot(NamedTuple):
    """A trajectory: enter the junction at this time, at the crossing speed, and keep that speed."""

    vehicle: str
    movement: int
    enter_ns: int


class Schedule(msgspec.Struct, frozen=True, array_like=True, cache_hash=True):
    """When each vehicle of a batch crosses."""

    tag: bytes
    ready_ns: int  # it counts on nobody knowing it before then
    slots: tuple[Slot, ...]
    earlier: tuple[tuple[bytes, int], ...]  # unfinished batches before it, and when each is over


class Closure(Message, frozen=True):
    """An observer saw an unassigned vehicle leave the batch zone."""

    closure: Signed


class Intent(Message, frozen=True):
    """A vehicle's answer to a closure. It brings the closure to those who missed it."""

    closure: Signed
    intent: Signed


class Echo(Message, frozen=True):
    """The witness step of reliable broadcast, for all intents at once."""

    witnessed: Signed


class Result(Message, frozen=True):
    """A vehicle's share of the scheduling."""

    result: Signed


class Proposal(Message, frozen=True):
    """A leader's schedule with its own vote, and the proof of a lock if it has one."""

    vote: Signed
    schedule: Schedule
    proof: SignedList


class Vote(Message, frozen=True):
    """A prepare or a commit."""

    vote: Signed


class ViewChange(Message, frozen=True):
    """What a member was bound to when a leader's time ran out."""

    vote: Signed
    schedule: Schedule | None
    proof: SignedList


class Permit(Message, frozen=True, cache_hash=True):
    """The paper's manoeuvre certificate: the proof of L, the schedule and the agreement on it."""

    batch: Batch
    schedule: Schedule
    votes: SignedList


class Request(Message, frozen=True):
    """Asks for a batch's permit, or failing that for its roster."""

    tag: bytes
    has_roster: bool


class Roster(Message, frozen=True):
    """A batch that is still being agreed, for members who formed another list."""

    batch: Batch


MESSAGES = (Closure, Intent, Echo, Result, Proposal, Vote, ViewChange, Permit, Request, Roster)


@lru_cache(maxsize=128)
def digest(value: Signed | Batch | Schedule) -> bytes:
    """A name for a value. That of a batch is its tag."""
    return hashlib.sha256(encode(value)).digest()[:16]


def stamped(signed: Signed, kind: type[BodyT]) -> tuple[int, BodyT] | None:
    """The time of the fix and the body, if that is of this kind. No signature is checked."""
    stamp = decode(signed.payload, Stamp)
    return (stamp.fix_ns, stamp.body) if stamp and isinstance(stamp.body, kind) else None


def ballot_of(vote: Signed) -> Ballot | None:
    """What a vote says. No signature is checked."""
    return decode(vote.payload, Ballot)
