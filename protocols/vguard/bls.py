"""Threshold BLS on BLS12-381: signatures in G1 (48 bytes), keys in G2 (96 bytes).

The member in seat s holds the point at s + 1 of a polynomial whose value at 0 nobody knows.
"""

import hashlib
import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import lru_cache

from py_arkworks_bls12381 import GT, G1Point, G2Point, Scalar

GROUP_ORDER = 0x73EDA753299D7D483339D80809A1D80553BDA402FFFE5BFEFFFFFFFF00000001
_DOMAIN = b"V2X-BRIDGE-VGUARD-V1-BLS12381G1_XMD:SHA-256_SSWU_RO_"
_FEW_SHARES = 5

Commitments = tuple[bytes, ...]


def polynomial(secret: bytes, terms: int) -> tuple[int, ...]:
    """Coefficients that follow from a secret."""
    stream = hashlib.shake_256(secret).digest(48 * terms)
    return tuple(int.from_bytes(stream[48 * i : 48 * i + 48]) % GROUP_ORDER for i in range(terms))


def share_of(coefficients: Sequence[int], seat: int) -> int:
    """The polynomial's value for one member."""
    value = 0
    for coefficient in reversed(coefficients):
        value = (value * (seat + 1) + coefficient) % GROUP_ORDER
    return value


def public_key(secret: int) -> bytes:
    """The key of a share, or the commitment to a coefficient."""
    return (G2Point() * Scalar(secret)).to_compressed_bytes()


# Every member of a simulated booth adds up the same dealings.
@lru_cache(maxsize=64)
def add_commitments(dealt: tuple[Commitments, ...]) -> Commitments | None:
    """The commitments to the sum of some polynomials; None if one is not a point of G2."""
    try:
        return tuple(
            sum(map(_g2, column), G2Point.identity()).to_compressed_bytes()
            for column in zip(*dealt, strict=True)
        )
    except ValueError:
        return None


def share_key(commitments: Commitments, seat: int) -> bytes | None:
    """The public key of a member's share; None if a commitment is not a point of G2."""
    value, place = G2Point.identity(), Scalar(seat + 1)
    try:
        for commitment in reversed(commitments):
            value = value * place + _g2(commitment)
    except ValueError:
        return None
    return value.to_compressed_bytes()


def sign(secret: int, message: bytes) -> bytes:
    """A signature, or a share of one."""
    return (_hashed(message) * Scalar(secret)).to_compressed_bytes()


def combine(shares: Mapping[int, bytes]) -> bytes:
    """The booth's signature from a quorum's shares. It is worthless until verified."""
    try:
        points = [G1Point.from_compressed_bytes_unchecked(share) for share in shares.values()]
    except ValueError:
        return b""
    weights, divisor = _lagrange(tuple(shares))
    inverse = pow(divisor, -1, GROUP_ORDER)
    if len(points) > _FEW_SHARES:
        scalars = [Scalar(weight * inverse % GROUP_ORDER) for weight in weights]
        return G1Point.multiexp_unchecked(points, scalars).to_compressed_bytes()
    # The weights of a small booth are small integers, which multiply much faster.
    total = G1Point.identity()
    for point, weight in zip(points, weights, strict=True):
        total += (point if weight > 0 else -point) * Scalar(abs(weight))
    return (total * Scalar(inverse)).to_compressed_bytes()


def verify(key: bytes, signed: Sequence[tuple[bytes, bytes]], salt: bytes) -> bool:
    """Whether every (message, signature) is good, by one pairing check for them all.

    They are summed with 64-bit weights that nobody can foresee without the secret `salt`.
    """
    if len(signed) == 1:
        return _verify_one(key, *signed[0])
    seed = hashlib.shake_256(salt + b"".join(part for pair in signed for part in pair))
    stream = seed.digest(8 * len(signed))
    weights = [Scalar(int.from_bytes(stream[8 * i : 8 * i + 8]) + 1) for i in range(len(signed))]
    try:
        signatures = [G1Point.from_compressed_bytes(signature) for _, signature in signed]
        return _pairs(
            key,
            G1Point.multiexp_unchecked([_hashed(message) for message, _ in signed], weights),
            G1Point.multiexp_unchecked(signatures, weights),
        )
    except ValueError:
        return False


@lru_cache(maxsize=1024)
def _verify_one(key: bytes, message: bytes, signature: bytes) -> bool:
    try:
        return _pairs(key, _hashed(message), G1Point.from_compressed_bytes(signature))
    except ValueError:
        return False


def _pairs(key: bytes, hashed: G1Point, signature: G1Point) -> bool:
    point = _g2(key)
    return point != G2Point.identity() and GT.pairing_check(
        [signature, -hashed], [G2Point(), point]
    )


@lru_cache(maxsize=2048)
def _hashed(message: bytes) -> G1Point:
    return G1Point.hash_to_curve(message, _DOMAIN)


@lru_cache(maxsize=1024)
def _g2(encoded: bytes) -> G2Point:
    return G2Point.from_compressed_bytes(encoded)


@lru_cache(maxsize=64)
def _lagrange(seats: tuple[int, ...]) -> tuple[list[int], int]:
    """The weights that give a polynomial's value at 0, as integers over one divisor."""
    weights = [
        Fraction(
            math.prod(other + 1 for other in seats if other != seat),
            math.prod(other - seat for other in seats if other != seat),
        )
        for seat in seats
    ]
    divisor = math.lcm(*(weight.denominator for weight in weights))
    return [int(weight * divisor) for weight in weights], divisor
