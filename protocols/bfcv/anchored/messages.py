"""What bfcv-anchored puts on the air."""

import hashlib
from collections.abc import Sequence
from functools import lru_cache
from itertools import compress
from typing import Annotated

from msgspec import Meta, Struct

from bridge import Hazard, LocationCertificate, Message, encode
from protocols.bfcv.messages import MAX_MEMBERS, MemberList, Metres, Name, Nanoseconds

Point = tuple[float, float]


class Report(Struct, frozen=True, array_like=True, cache_hash=True):
    """At a moment something was at a place, or (`present` false) was not.

    It names no reporter, so witnesses that speak of the same second make the same report.
    """

    event_type: Name
    x_m: Metres
    y_m: Metres
    road: Name
    present: bool
    time_ns: Nanoseconds

    @classmethod
    def on(cls, event: Hazard, present: bool, time_ns: int) -> "Report":
        """A report on an event."""
        return cls(event.kind, event.x_m, event.y_m, event.road, present, time_ns)

    @property
    def event(self) -> Hazard:
        """Exactly as sensors give it. With a tolerance, an attacker could pick the witnesses."""
        return Hazard(self.event_type, self.x_m, self.y_m, self.road)

    @property
    def place_m(self) -> Point:
        """What a witness must have had in sight."""
        return self.x_m, self.y_m


@lru_cache(maxsize=256)
def digest(report: Report) -> bytes:
    """The hash that stands for a report. Adding 0.0 gives -0.0 the bytes of its equal."""
    what = report.event_type, report.x_m + 0.0, report.y_m + 0.0, report.road
    return hashlib.sha256(encode((*what, report.present, report.time_ns))).digest()


def label(report: Report) -> str:
    """A report's name in the log."""
    return digest(report)[:6].hex()


def testimony(report: Report, place_m: Point, roll: Sequence[str]) -> bytes:
    """The payload of an opinion's location certificate."""
    return hashlib.sha256(b"bfcv testimony" + digest(report) + encode((place_m, roll))).digest()


class Opinion(Message, frozen=True):
    """A vehicle's yes to a report. There is no no: a witness that says nothing counts as one."""

    report: Report
    place_m: tuple[Metres, Metres]  # where its anchor was at the report's moment
    roll: MemberList  # the witnesses that its anchor confirmed
    certificate: LocationCertificate

    @property
    def signer(self) -> str:
        """The identity that its anchor speaks for."""
        return self.certificate.vehicle


class Endorsement(Struct, frozen=True, array_like=True):
    """An opinion inside a decision. Its roll is one bit for each name in the decision's."""

    place_m: tuple[Metres, Metres]
    roll_bits: Annotated[bytes, Meta(max_length=MAX_MEMBERS // 8)]
    certificate: LocationCertificate


class Decision(Message, frozen=True, cache_hash=True):
    """A report, the witnesses that its signers confirmed, and their opinions."""

    report: Report
    roll: MemberList
    endorsements: Annotated[tuple[Endorsement, ...], Meta(max_length=MAX_MEMBERS)]


def pack(opinions: Sequence[Opinion]) -> Decision | None:
    """Opinions on one report as a decision; None when they name too many to fit."""
    roll = tuple(sorted({name for opinion in opinions for name in opinion.roll}))
    if max(len(roll), len(opinions)) > MAX_MEMBERS:
        return None
    bit = {name: 1 << place for place, name in enumerate(roll)}
    size = (len(roll) + 7) // 8
    endorsements = tuple(
        Endorsement(o.place_m, sum({bit[name] for name in o.roll}).to_bytes(size), o.certificate)
        for o in sorted(opinions, key=lambda opinion: opinion.signer)
    )
    return Decision(opinions[0].report, roll, endorsements)


def unpack(decision: Decision) -> list[Opinion]:
    """The opinions in a decision, unchecked."""

    def roll(endorsement: Endorsement) -> tuple[str, ...]:
        bits = reversed(f"{int.from_bytes(endorsement.roll_bits):b}")
        return tuple(compress(decision.roll, map(int, bits)))

    return [
        Opinion(decision.report, endorsement.place_m, roll(endorsement), endorsement.certificate)
        for endorsement in decision.endorsements
    ]
