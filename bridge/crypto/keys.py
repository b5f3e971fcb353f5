"""A node's key store: it signs on request but never hands out the private key."""

import hashlib
from collections.abc import Callable
from functools import cached_property, lru_cache

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from bridge.crypto.authority import Authority, Certificate, Issuer, is_genuine
from bridge.crypto.credentials import Credentials
from bridge.crypto.ecdsa import SigningKey, verify
from bridge.crypto.settings import CryptoSettings

_NONCE_BYTES = 12
_MAX_KNOWN_CERTIFICATES = 1024


class Keys:
    """Signing, verifying and sealing, each charged to the node in simulated time.

    A node has its own, and `World.keys` gives others. The constructor is internal.
    """

    def __init__(
        self,
        node: str,
        authority: Issuer,
        settings: CryptoSettings,
        charge: Callable[[int], None],
    ) -> None:
        self._node = node
        self._authority = authority
        self._curve = settings.curve
        self._charge = charge
        self._sign_ns = round(settings.sign_us * 1000)
        self._verify_ns = round(settings.verify_us * 1000)
        self._cipher_ns = round(settings.cipher_us * 1000)
        self._known: set[Certificate] = set()
        self._sealed_count = 0

    @classmethod
    def _verifier(cls, authority_key: bytes) -> "Keys":
        """Keys that only verify, against an authority's public key. They cannot sign."""
        return cls("", Credentials(authority_key), CryptoSettings(), lambda _: None)

    @classmethod
    def seeded(
        cls, node: str, seed: int, charge: Callable[[int], None], sign_us: float, verify_us: float
    ) -> "Keys":
        """The keys that a simulated node has under this seed. They are no secret."""
        settings = CryptoSettings(sign_us=sign_us, verify_us=verify_us)
        return cls(node, Authority(seed, settings.curve), settings, charge)

    # Most vehicles never sign anything, so their keys are never made.
    @cached_property
    def _identity(self) -> tuple[SigningKey, Certificate]:
        return self._authority.enrol(self._node)

    @property
    def certificate(self) -> Certificate:
        """This node's certificate, to send along with its signatures."""
        return self._identity[1]

    def sign(self, purpose: str, payload: bytes) -> bytes:
        """Sign a payload. A signature made for one purpose is worthless for another."""
        self._charge(self._sign_ns)
        return self._identity[0].sign(purpose, payload)

    def verify(self, signer: Certificate, purpose: str, payload: bytes, signature: bytes) -> bool:
        """Whether the certificate is genuine and its holder signed the payload."""
        if signer not in self._known and not self.trusts(signer):
            return False
        self._charge(self._verify_ns)
        return verify(self._curve, signer.public_key, purpose, payload, signature)

    def trusts(self, certificate: Certificate) -> bool:
        """Whether the authority issued this certificate."""
        if certificate not in self._known:
            self._charge(self._verify_ns)
            if not is_genuine(certificate, self._curve, self._authority.public_key):
                return False
            if len(self._known) >= _MAX_KNOWN_CERTIFICATES:
                self._known.clear()
            self._known.add(certificate)
        return True

    def shared_key(self, peer: Certificate, context: bytes) -> bytes | None:
        """32 bytes that only this node and the peer can compute; None for a false certificate.

        With the node's own certificate it gives a secret that nobody else knows.
        """
        if not self.trusts(peer):
            return None
        self._charge(self._verify_ns)
        secret = self._identity[0].agree(self._curve, peer.public_key)
        return HKDF(SHA256(), 32, None, context).derive(secret)

    def seal(self, key: bytes, plaintext: bytes) -> bytes:
        """Encrypt and authenticate with AES-GCM under a shared key of 16, 24 or 32 bytes."""
        self._charge(self._cipher_ns)
        self._sealed_count += 1
        unique = b"%b:%d:%b" % (self._node.encode(), self._sealed_count, plaintext)
        nonce = hashlib.sha256(key + unique).digest()[:_NONCE_BYTES]
        return nonce + AESGCM(key).encrypt(nonce, plaintext, None)

    def unseal(self, key: bytes, sealed: bytes) -> bytes | None:
        """The plaintext, or None when the key is wrong or the bytes were changed."""
        self._charge(self._cipher_ns)
        return _unseal(key, sealed)


@lru_cache(maxsize=1024)
def _unseal(key: bytes, sealed: bytes) -> bytes | None:
    if len(sealed) < _NONCE_BYTES:
        return None
    try:
        return AESGCM(key).decrypt(sealed[:_NONCE_BYTES], sealed[_NONCE_BYTES:], None)
    except InvalidTag:
        return None
