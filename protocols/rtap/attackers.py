"""Damaged PEs. Each runs the honest agent, and tampers with what that would send."""

from collections.abc import Callable

import numpy as np
from msgspec.structs import replace

from bridge import Agent, Node
from protocols.rtap.agent import Equipment, RtapAgent
from protocols.rtap.messages import Call, Handover, Leave, Relay, Result, Signed, pack
from protocols.rtap.tree import Layer

_OPPOSITE = {0: 1, 1: 0}
_FLIPPED = bytes(
    _OPPOSITE.get(byte >> 4, byte >> 4) << 4 | _OPPOSITE.get(byte & 15, byte & 15)
    for byte in range(256)
)


def invented(digits: str, size: int, layer: int) -> Layer:
    """Digits repeated to fill a layer, lowered where that layer could not hold them."""
    values = np.frombuffer(digits.encode(), np.uint8) - np.uint8(ord("0"))
    return np.minimum(np.tile(values, size // len(values) + 1)[:size], np.uint8(layer + 1))


def overwritten(message: Relay | Handover, digits: str) -> Relay | Handover:
    """The message with invented values."""

    def fill(data: bytes, layer: int) -> bytes:
        return pack(invented(digits, 2 * len(data), layer))

    if isinstance(message, Relay):
        return replace(message, values=fill(message.values, message.round - 1))
    return replace(message, layers=tuple(fill(v, n) for n, v in enumerate(message.layers, 1)))


class Dormant(RtapAgent):
    """Beacons and may call a cluster, but says nothing in it."""

    def transmit(self, message: Signed) -> None:
        if not isinstance(message, Relay | Handover | Result):
            super().transmit(message)


class Liar(RtapAgent):
    """Tells everybody the opposite of what it holds."""

    def transmit(self, message: Signed) -> None:
        if isinstance(message, Relay):
            message = replace(message, values=message.values.translate(_FLIPPED))
        elif isinstance(message, Handover):
            message = replace(message, layers=tuple(v.translate(_FLIPPED) for v in message.layers))
        elif isinstance(message, Result):
            message = replace(message, value=int(message.value != 1))
        super().transmit(message)


class Equivocator(Liar):
    """Tells every second member 0 and the others 1. All equivocators pick the same halves."""

    def transmit(self, message: Signed) -> None:
        if not (self.seat and isinstance(message, Relay | Handover)):
            super().transmit(message)
            return
        for number, member in enumerate(self.seat.pe.members):
            if member != self.node.id:
                self.node.send(member, self.courier.signed(overwritten(message, str(number % 2))))


class Flickerer(Equivocator):
    """Also tells half of the members that it is leaving, so that they disagree about n."""

    def transmit(self, message: Signed) -> None:
        if self.seat and isinstance(message, Relay) and message.round > 1:
            leave = Leave(message.signer, b"", message.cluster, message.round + 1)
            # The other half keeps this PE's vote, which can make a tie and so force the default.
            for member in self.seat.pe.members[1 - self.settings.default_value :: 2]:
                if member != self.node.id:
                    self.node.send(member, self.courier.signed(leave))
        super().transmit(message)

    def belongs(self, call: Call, is_member: bool) -> bool:
        return is_member or super().belongs(call, is_member)


def _mixed(node: Node, equipment: Equipment) -> Agent:
    return node.random.choice((Equivocator, Liar, Dormant))(node, equipment)


ATTACKERS: dict[str, Callable[[Node, Equipment], Agent]] = {
    "mixed": _mixed,
    "equivocate": Equivocator,
    "lie": Liar,
    "dormant": Dormant,
    "flicker": Flickerer,
}
