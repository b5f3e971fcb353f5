"""What the voting baselines put on the air."""

from typing import Annotated

from msgspec import Meta, Struct

from bridge import Certificate, Message, encode

MAX_ENDORSEMENTS = 64
PURPOSE = "voting endorsement"

Name = Annotated[str, Meta(max_length=256)]
Metres = Annotated[float, Meta(ge=-1e9, le=1e9)]


class Incident(Struct, frozen=True, array_like=True, cache_hash=True):
    """What is voted on."""

    event_type: Name
    x_m: Metres
    y_m: Metres
    road: Name


class Endorsement(Struct, frozen=True, array_like=True):
    """A signed "it is there" or "it has cleared", with the place from which it was seen.

    Nobody can check that place.
    """

    signer: Certificate
    present: bool
    x_m: Metres
    y_m: Metres
    signature: bytes


def payload(incident: Incident, present: bool, x_m: float, y_m: float) -> bytes:
    """The bytes under an endorsement's signature."""
    return encode((incident, present, x_m, y_m))


class Endorsements(Message, frozen=True):
    """DC's votes so far, or PoR's finished proof."""

    incident: Incident
    endorsements: Annotated[tuple[Endorsement, ...], Meta(max_length=MAX_ENDORSEMENTS)]


class Codeword(Message, frozen=True):
    """PoR: the XOR of the endorsements by these signers."""

    incident: Incident
    present: bool
    signers: Annotated[tuple[Name, ...], Meta(min_length=1, max_length=MAX_ENDORSEMENTS)]
    xor: Annotated[bytes, Meta(max_length=1024)]
