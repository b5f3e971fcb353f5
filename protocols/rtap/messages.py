"""What RTAP puts on the air. Signatures stand in for the paper's "the sender is recognised"."""

import hashlib
from functools import lru_cache
from typing import Annotated

import numpy as np
from msgspec import Meta, Struct
from msgspec.structs import replace

from bridge import Certificate, Message, encode
from protocols.rtap.pe import rounds_needed
from protocols.rtap.settings import LARGEST_CLUSTER
from protocols.rtap.tree import Layer, McTree, Names, Report, layer_size, without

PURPOSE = "rtap"
MAX_NAME = 256

Name = Annotated[str, Meta(max_length=MAX_NAME)]
Roster = Annotated[tuple[Name, ...], Meta(max_length=LARGEST_CLUSTER - 1)]
ClusterId = Annotated[bytes, Meta(max_length=16)]
Round = Annotated[int, Meta(ge=1, le=16)]
Real = Annotated[float, Meta(ge=-1e9, le=1e9)]


class Site(Struct, frozen=True, array_like=True):
    """A cluster's centre at the time of its call: a junction, or a point that moves along."""

    junction: Name  # empty for vehicles that move together
    x_m: Real
    y_m: Real
    east_mps: Real = 0.0
    north_mps: Real = 0.0


class Signed(Message, frozen=True):
    """The signature covers the kind of message and every other field."""

    signer: Certificate
    signature: Annotated[bytes, Meta(max_length=256)]


class Call(Signed, frozen=True):
    """A commander names its cluster. Two different calls make two different clusters."""

    time_ns: Annotated[int, Meta(ge=0, le=2**62)]
    site: Site
    lieutenants: Roster

    @property
    def founders(self) -> Names:
        """The members in round 1, the commander first."""
        return (self.signer.node, *self.lieutenants)


class InCluster(Signed, frozen=True):
    """A message for one round of one cluster."""

    cluster: ClusterId
    round: Round


class Join(InCluster, frozen=True):
    """The signer wants to be a member from this round on."""


class Leave(InCluster, frozen=True):
    """The signer is no member from this round on."""


class Relay(InCluster, frozen=True):
    """The commander's data in round 1, and after that a lieutenant's layer r - 1."""

    lieutenants: Roster  # as the signer knows them; empty while they are those of the call
    values: bytes


class Handover(InCluster, frozen=True):
    """PE-join: the signer's layers 1 to r - 1."""

    lieutenants: Roster
    layers: Annotated[tuple[bytes, ...], Meta(max_length=16)]


class Result(InCluster, frozen=True):
    """DEC(c), for late joiners."""

    value: Annotated[int, Meta(ge=0, le=2)]


class Ask(Message, frozen=True):
    """Please send that again. It can cause no more than a limited repeat, so it is unsigned."""

    cluster: ClusterId
    round: Round
    kind: Name


def payload(message: Signed) -> bytes:
    """The bytes under a message's signature."""
    return encode(replace(message, signature=b""))


@lru_cache(maxsize=1024)
def cluster_id(call: Call) -> bytes:
    """The hash that stands for a cluster in messages."""
    return hashlib.sha256(payload(call)).digest()[:16]


def is_roster(lieutenants: Names, commander: str, max_size: int) -> bool:
    """Whether these can be a cluster's lieutenants."""
    return len(lieutenants) < max_size and list(lieutenants) == sorted({*lieutenants} - {commander})


def pack(values: Layer) -> bytes:
    """Two vertices a byte."""
    packed = values[::2] << 4
    packed[: len(values) // 2] |= values[1::2]
    return packed.astype(np.uint8).tobytes()


def read_relay(relay: Relay, call: Call, max_size: int) -> Report | None:
    """The report in a relay, or None when no PE could hold it."""
    others = without(relay.lieutenants or call.lieutenants, relay.signer.node)
    if not is_roster(others, call.signer.node, max_size):
        return None
    size = layer_size(len(others), max(1, relay.round - 1))
    values = _unpack(relay.values, size, relay.round - 1)
    return None if values is None else Report(others, values)


def read_handover(handover: Handover, call: Call, max_size: int) -> McTree | None:
    """The tree in a handover, or None when no PE could hold it."""
    names = handover.lieutenants
    in_ig_part = 2 <= handover.round <= rounds_needed(len(names) + 1)
    if not (in_ig_part and is_roster(names, call.signer.node, max_size)):
        return None
    layers = [
        _unpack(data, layer_size(len(names), layer), layer)
        for layer, data in enumerate(handover.layers, 1)
    ]
    whole = [layer for layer in layers if layer is not None]
    return McTree(names, whole) if len(whole) == len(layers) == handover.round - 1 else None


def _unpack(data: bytes, size: int, layer: int) -> Layer | None:
    if not size or len(data) != (size + 1) // 2:
        return None
    packed = np.frombuffer(data, np.uint8)
    values = np.empty(2 * len(packed), np.uint8)
    values[::2], values[1::2] = packed >> 4, packed & 15
    # A λ in layer l has been passed on at most l - 1 times.
    return values[:size] if values.max() <= layer + 1 else None
