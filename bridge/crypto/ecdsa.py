"""Deterministic ECDSA (RFC 6979) over SHA-256, with signatures of a fixed size.

If (r, s) is valid then so is (r, -s). Only the lower counts here, so that nobody without the key
can make a second form of a signed message, with another hash.
"""

import hashlib
from functools import lru_cache

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, utils

from bridge.crypto.settings import CurveName

_CURVES: dict[CurveName, ec.EllipticCurve] = {
    "P-256": ec.SECP256R1(),
    "P-384": ec.SECP384R1(),
    "P-521": ec.SECP521R1(),
}
_ALGORITHM = ec.ECDSA(utils.Prehashed(hashes.SHA256()), deterministic_signing=True)


class SigningKey:
    """A private key that follows from a secret."""

    def __init__(self, curve: CurveName, secret: bytes) -> None:
        self._width = _width(curve)
        self._order = _CURVES[curve].group_order
        # One bit short of the key size, so that the scalar is always below the group order.
        bits = _CURVES[curve].key_size - 1
        scalar = int.from_bytes(hashlib.shake_256(secret).digest(self._width)) % 2**bits + 1
        self._key = ec.derive_private_key(scalar, _CURVES[curve])
        self.public_key = self._key.public_key().public_bytes(
            serialization.Encoding.X962, serialization.PublicFormat.CompressedPoint
        )

    def sign(self, purpose: str, payload: bytes) -> bytes:
        """r and s, side by side."""
        r, s = utils.decode_dss_signature(self._key.sign(_digest(purpose, payload), _ALGORITHM))
        return r.to_bytes(self._width) + min(s, self._order - s).to_bytes(self._width)

    def agree(self, curve: CurveName, public_key: bytes) -> bytes:
        """The Diffie-Hellman secret shared with the holder of another key."""
        return self._key.exchange(ec.ECDH(), _point(curve, public_key))


def verify(
    curve: CurveName, public_key: bytes, purpose: str, payload: bytes, signature: bytes
) -> bool:
    """Whether the key's holder signed this payload for this purpose."""
    width = _width(curve)
    if len(signature) != 2 * width or len(public_key) != width + 1:
        return False
    return _verify_digest(curve, public_key, _digest(purpose, payload), signature)


# Every receiver of a broadcast checks the same signature; the arithmetic is done once.
@lru_cache(maxsize=8192)
def _verify_digest(curve: CurveName, public_key: bytes, digest: bytes, signature: bytes) -> bool:
    width = _width(curve)
    r, s = int.from_bytes(signature[:width]), int.from_bytes(signature[width:])
    if 2 * s > _CURVES[curve].group_order:
        return False
    try:
        _point(curve, public_key).verify(utils.encode_dss_signature(r, s), digest, _ALGORITHM)
    except (InvalidSignature, ValueError):
        return False
    return True


@lru_cache(maxsize=2048)
def _point(curve: CurveName, public_key: bytes) -> ec.EllipticCurvePublicKey:
    return ec.EllipticCurvePublicKey.from_encoded_point(_CURVES[curve], public_key)


def _digest(purpose: str, payload: bytes) -> bytes:
    return hashlib.sha256(b"%d:%b%b" % (len(purpose), purpose.encode(), payload)).digest()


def _width(curve: CurveName) -> int:
    return (_CURVES[curve].key_size + 7) // 8
