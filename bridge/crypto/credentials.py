"""Keys for live nodes. Unlike a simulation's, they come from the operating system's randomness."""

import secrets
from collections.abc import Iterable
from dataclasses import dataclass, field

from bridge.crypto.authority import Certificate, certify
from bridge.crypto.ecdsa import SigningKey
from bridge.crypto.settings import CurveName
from bridge.errors import RunError

CURVE: CurveName = "P-256"
SECRET_BYTES = 32


@dataclass(frozen=True)
class Credentials:
    """The authority's public key and, unless they only verify, one node's identity."""

    public_key: bytes
    certificate: Certificate | None = None
    secret: bytes = field(default=b"", repr=False)

    def enrol(self, node: str) -> tuple[SigningKey, Certificate]:
        """See `Issuer`."""
        if self.certificate is None or self.certificate.node != node:
            raise RunError("These keys can verify but not sign.")
        return SigningKey(CURVE, self.secret), self.certificate


def issue(nodes: Iterable[str]) -> dict[str, Credentials]:
    """Fresh keys under a fresh authority, whose own private key is then forgotten."""
    authority = SigningKey(CURVE, secrets.token_bytes(SECRET_BYTES))
    issued = {}
    for node in nodes:
        secret = secrets.token_bytes(SECRET_BYTES)
        certificate = certify(authority, node, SigningKey(CURVE, secret).public_key)
        issued[node] = Credentials(authority.public_key, certificate, secret)
    return issued
