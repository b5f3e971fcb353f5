"""What BFCV puts on the air: the report (section 4.2) and equations 1 to 3."""

import hashlib
import math
from functools import lru_cache
from typing import Annotated

from msgspec import Meta, Struct

from bridge import Certificate, Message, encode

MAX_MEMBERS = 512
MAX_QUESTIONS = 16
SAME_PLACE_M = 20.0

# What each signature is for, so that none can stand in for another.
REPORT, OPINION, MEMBERS = "bfcv report", "bfcv opinion", "bfcv members"

Name = Annotated[str, Meta(max_length=256)]
Digest = Annotated[bytes, Meta(max_length=32)]
Metres = Annotated[float, Meta(ge=-1e9, le=1e9)]
Nanoseconds = Annotated[int, Meta(ge=0, le=2**62)]
MemberList = Annotated[tuple[Name, ...], Meta(max_length=MAX_MEMBERS)]


class Claim(Struct, frozen=True, array_like=True):
    """E and EType: something is at a place, or (`present` false) is no longer there."""

    event_type: Name
    present: bool
    x_m: Metres
    y_m: Metres
    road: Name
    lifetime_ns: Nanoseconds

    def concerns(self, event_type: str, x_m: float, y_m: float) -> bool:
        """Whether it is about that event."""
        near = math.hypot(self.x_m - x_m, self.y_m - y_m) <= SAME_PLACE_M
        return near and self.event_type == event_type

    def same_event(self, other: "Claim") -> bool:
        """Whether both are about one event, whatever they say of it."""
        return self.concerns(other.event_type, other.x_m, other.y_m)


class Question(Struct, frozen=True, array_like=True):
    """A problem from the pool, about the vehicle that was at a point at a time."""

    problem: Name
    x_m: Metres
    y_m: Metres
    time_ns: Nanoseconds


class Report(Struct, frozen=True, array_like=True, cache_hash=True):
    """R_E."""

    nonce: Digest  # RID
    claim: Claim
    reporter: Certificate
    questions: Annotated[tuple[Question, ...], Meta(max_length=MAX_QUESTIONS)]
    answer_hash: Digest  # H(A)
    time_ns: Nanoseconds  # t_R
    solve_ns: Nanoseconds  # T_q


@lru_cache(maxsize=256)
def digest(report: Report) -> bytes:
    """The hash that stands for a report in messages and under signatures."""
    return hashlib.sha256(encode(report)).digest()


def label(report: Report) -> str:
    """A report's name in the log."""
    return digest(report)[:6].hex()


class EventReport(Message, frozen=True):
    """A report with its reporter's signature."""

    report: Report
    signature: bytes


class Opinion(Struct, frozen=True, array_like=True):
    """x_i, signed together with the report's hash so that it cannot serve another report."""

    signer: Certificate
    agrees: bool
    signature: bytes


def opinion_payload(report_digest: bytes, agrees: bool) -> bytes:
    """The bytes under an opinion's signature."""
    return report_digest + (b"\1" if agrees else b"\0")


class Hello(Message, frozen=True):
    """M_H: an `Opinion`, sealed with the key that solving the challenge gives."""

    report_digest: Digest
    sealed: bytes


class Standpoint(Struct, frozen=True, array_like=True):
    """An opinion and the member list u_i."""

    opinion: Opinion
    members: MemberList
    members_signature: bytes


def members_payload(report_digest: bytes, members: tuple[str, ...]) -> bytes:
    """The bytes under a member list's signature."""
    return report_digest + encode(members)


class Consensus(Message, frozen=True):
    """M_C: a sealed `Standpoint`."""

    report_digest: Digest
    sealed: bytes


class Decision(Message, frozen=True):
    """M_D: whether the group found the report true, with every opinion that it heard."""

    report: EventReport
    confirmed: bool
    opinions: Annotated[tuple[Opinion, ...], Meta(max_length=MAX_MEMBERS)]

    @property
    def event_present(self) -> bool:
        """Refuting "cleared" says the same as confirming "occurred"."""
        return self.confirmed == self.report.report.claim.present
