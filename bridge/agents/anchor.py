"""A trust anchor: the part of a vehicle that stays honest when the rest is compromised.

After Mendonça, Bayrami Asl, Lucchetti and Völp, VTC-Spring 2024, section III.
"""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Literal

import msgspec

from bridge.agents.message import encode
from bridge.agents.sensors import Pose
from bridge.agents.world import World
from bridge.clock import SECOND
from bridge.crypto.authority import Certificate, Short
from bridge.crypto.keys import Keys

Opcode = Literal["C", "L", "A"]
"""Which operation signed: `certify_location`, `localize` or `attest`."""

_KEY_PREFIX = "anchor "  # SUMO allows no space in an id, so no vehicle's own key has this name
_PURPOSE = "location"
_NONCE_BYTES = 16
MAX_PAYLOAD_BYTES = 16_384


class LocationCertificate(msgspec.Struct, frozen=True, array_like=True, cache_hash=True):
    """An anchor's word that its vehicle was at a place, at a time, when it was given a payload."""

    opcode: Opcode
    signer: Certificate
    pose: Pose
    time_ns: int  # by the anchor's own clock
    nonce: Short  # only from `certify_location`
    counter: int  # only from `attest`
    payload: Annotated[bytes, msgspec.Meta(max_length=MAX_PAYLOAD_BYTES)]
    signature: Short

    @property
    def vehicle(self) -> str:
        """The identity that the anchor speaks for."""
        return self.signer.node.removeprefix(_KEY_PREFIX)

    def is_valid(self, keys: Keys, opcode: Opcode) -> bool:
        """Whether an anchor made it, with this operation. `keys` are those of whoever asks."""
        return (
            self.opcode == opcode
            and self.signer.node.startswith(_KEY_PREFIX)
            and keys.verify(self.signer, _PURPOSE, _signed_part(self), self.signature)
        )

    def is_fresh(self, clock_ns: int, precision_ns: int, max_age_ns: int = 0) -> bool:
        """Whether it can be at most `max_age_ns` old, for clocks up to `precision_ns` apart."""
        return -precision_ns <= clock_ns - self.time_ns <= precision_ns + max_age_ns


class Anchor:
    """Holds a key of its own and reads the true position. It signs no pose or time given to it.

    Make one in `Protocol.agent` or `Protocol.attacker` from the world that `stage` received, and
    hand it to the agent. Any two anchors' clocks differ by at most `precision_ns`. A second anchor
    in one vehicle needs an `identity` of its own. Each operation gives None off the road.
    An experiment that moves its vehicles itself gives their true pose through `locate`.
    """

    def __init__(
        self,
        world: World,
        node: str,
        *,
        precision_ns: int = 10 * SECOND,
        identity: str | None = None,
        locate: Callable[[], Pose | None] | None = None,
    ) -> None:
        if precision_ns < 0:
            raise ValueError(f"precision_ns must be 0 or more, not {precision_ns}")
        self.identity = identity or node
        self.__world = world
        self.__locate = locate or partial(world.pose, node)
        self.__keys = world.keys(_KEY_PREFIX + self.identity)
        self.__random = world.random(_KEY_PREFIX + self.identity)
        self.__skew_ns = self.__random.randint(0, precision_ns) - precision_ns // 2
        self.__counter = 0

    @property
    def clock_ns(self) -> int:
        """The time of day, as this anchor believes it to be."""
        return self.__world.now_ns + self.__skew_ns

    @property
    def counter(self) -> int:
        """The last value that `attest` used. It never goes down."""
        return self.__counter

    def certify_location(self, payload: bytes) -> LocationCertificate | None:
        """Sign with a nonce that nobody could foresee, so that an answer to it is known as new."""
        return self.__sign("C", payload, self.__random.randbytes(_NONCE_BYTES), 0)

    def localize(self, payload: bytes) -> LocationCertificate | None:
        """Sign the payload with the place and the time."""
        return self.__sign("L", payload, b"", 0)

    def attest(self, payload: bytes, counter: int | None = None) -> LocationCertificate | None:
        """Bind the payload to a value of the counter, by default the next.

        None for a value that is not above all earlier ones: no two payloads ever share one.
        """
        counter = self.__counter + 1 if counter is None else counter
        if not self.__counter < counter < 2**63:
            return None
        if certificate := self.__sign("A", payload, b"", counter):
            self.__counter = counter
        return certificate

    def __sign(
        self, opcode: Opcode, payload: bytes, nonce: bytes, counter: int
    ) -> LocationCertificate | None:
        if len(payload) > MAX_PAYLOAD_BYTES:
            raise ValueError(f"an anchor signs up to {MAX_PAYLOAD_BYTES:,} bytes: give it a hash")
        pose = self.__locate()
        if pose is None:
            return None
        # A whole number would come back from the air as a float, and spoil the signature.
        pose = Pose(*map(float, pose))
        draft = LocationCertificate(
            opcode, self.__keys.certificate, pose, self.clock_ns, nonce, counter, payload, b""
        )
        signature = self.__keys.sign(_PURPOSE, _signed_part(draft))
        return msgspec.structs.replace(draft, signature=signature)


def _signed_part(certificate: LocationCertificate) -> bytes:
    c = certificate
    return encode((c.opcode, c.pose, c.time_ns, c.nonce, c.counter, c.payload))
