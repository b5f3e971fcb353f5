"""The certificate authority that every node trusts."""

from typing import Annotated, Protocol

import msgspec

from bridge.crypto.ecdsa import SigningKey, verify
from bridge.crypto.settings import CurveName
from bridge.streams import stream_seed

_PURPOSE = "certificate"
Short = Annotated[bytes, msgspec.Meta(max_length=132)]
"""Room for a key or a signature on the largest curve."""


class Certificate(msgspec.Struct, frozen=True, array_like=True, cache_hash=True):
    """The authority's word that a public key belongs to a node."""

    node: Annotated[str, msgspec.Meta(max_length=4096)]
    public_key: Short
    signature: Short


class Issuer(Protocol):
    """Where a key store gets its identity and the key that it trusts."""

    @property
    def public_key(self) -> bytes:
        """The authority's public key."""

    def enrol(self, node: str) -> tuple[SigningKey, Certificate]:
        """The node's private key and its certificate."""


class Authority:
    """Issues one key and certificate for each name. All of them follow from the seed."""

    def __init__(self, seed: int, curve: CurveName) -> None:
        self._seed = seed
        self._curve = curve
        self._key = self._derive("authority")
        self.public_key = self._key.public_key

    def enrol(self, node: str) -> tuple[SigningKey, Certificate]:
        """The node's private key and its certificate."""
        key = self._derive("node", node)
        return key, certify(self._key, node, key.public_key)

    def _derive(self, *name: str) -> SigningKey:
        return SigningKey(self._curve, stream_seed(self._seed, "keys", *name).to_bytes(32))


def certify(authority_key: SigningKey, node: str, public_key: bytes) -> Certificate:
    """Issue a certificate."""
    return Certificate(node, public_key, authority_key.sign(_PURPOSE, _certified(node, public_key)))


def is_genuine(certificate: Certificate, curve: CurveName, authority_key: bytes) -> bool:
    """Whether the authority with this public key issued the certificate."""
    payload = _certified(certificate.node, certificate.public_key)
    return verify(curve, authority_key, _PURPOSE, payload, certificate.signature)


def _certified(node: str, public_key: bytes) -> bytes:
    return msgspec.msgpack.encode((node, public_key))
