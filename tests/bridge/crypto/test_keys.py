import pytest
from cryptography.hazmat.primitives.asymmetric import ec
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

import bridge
from bridge.crypto.authority import Authority
from bridge.crypto.keys import Keys
from bridge.crypto.settings import CryptoSettings

KEY = bytes(range(32))


def keys(node, seed=1, curve="P-256", charge=lambda _: None):
    return Keys(node, Authority(seed, curve), CryptoSettings(curve=curve), charge)


@pytest.mark.parametrize(("curve", "size"), [("P-256", 64), ("P-384", 96), ("P-521", 132)])
def test_signatures_are_repeatable_and_of_a_fixed_size(curve, size):
    alice, bob = keys("a", curve=curve), keys("b", curve=curve)
    signature = alice.sign("vote", b"yes")
    assert len(signature) == size
    assert signature == keys("a", curve=curve).sign("vote", b"yes")
    assert bob.verify(alice.certificate, "vote", b"yes", signature)


def test_the_public_key_is_a_point_on_the_curve():
    point = keys("a").certificate.public_key
    assert ec.EllipticCurvePublicKey.from_encoded_point(ec.SECP256R1(), point).key_size == 256


def test_a_signature_holds_only_for_its_signer_purpose_and_payload():
    alice, bob = keys("a"), keys("b")
    signature = alice.sign("vote", b"yes")
    assert not bob.verify(bob.certificate, "vote", b"yes", signature)
    assert not bob.verify(alice.certificate, "vote", b"no", signature)
    assert not bob.verify(alice.certificate, "veto", b"yes", signature)
    assert not bob.verify(alice.certificate, "votey", b"es", signature)


def test_certificates_from_elsewhere_or_under_another_name_are_refused():
    alice, stranger = keys("a"), keys("a", seed=2)
    assert not alice.verify(stranger.certificate, "vote", b"", stranger.sign("vote", b""))
    renamed = replace(alice.certificate, node="b")
    assert not keys("c").verify(renamed, "vote", b"", alice.sign("vote", b""))


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.binary(max_size=100), st.integers(0, 10_000))
def test_any_flipped_bit_breaks_a_signature_and_a_seal(payload, bit):
    def flipped(data):
        return (int.from_bytes(data) ^ 1 << bit % (8 * len(data))).to_bytes(len(data))

    alice = keys("a")
    assert not alice.verify(alice.certificate, "p", payload, flipped(alice.sign("p", payload)))
    sealed = alice.seal(KEY, payload)
    assert alice.unseal(KEY, sealed) == payload
    assert alice.unseal(KEY, flipped(sealed)) is None
    assert alice.unseal(KEY[::-1], sealed) is None


def test_garbage_is_refused_without_an_exception():
    alice = keys("a")
    for signature in (b"", bytes(64), b"\xff" * 64):
        assert not alice.verify(alice.certificate, "p", b"", signature)
    assert not alice.verify(replace(alice.certificate, public_key=b"x"), "p", b"", bytes(64))
    assert alice.unseal(KEY, b"short") is None


def test_no_nonce_is_used_twice():
    alice, bob = keys("a"), keys("b")
    assert len({who.seal(KEY, b"same")[:12] for who in (alice, bob, alice, bob)}) == 4


def test_a_certificate_is_paid_for_once_and_a_signature_every_time():
    charges = []
    alice, bob = keys("a"), keys("b", charge=charges.append)
    signature = alice.sign("p", b"")
    for _ in range(2):
        bob.verify(alice.certificate, "p", b"", signature)
    assert charges == [200_000] * 3


def test_nobody_can_make_a_second_form_of_a_signature():
    keys = bridge.Keys.seeded("a", 1, lambda _: None, 0, 0)
    for payload in map(bytes, range(8)):
        signature = keys.sign("test", payload)
        mirrored = ec.SECP256R1().group_order - int.from_bytes(signature[32:])
        assert keys.verify(keys.certificate, "test", payload, signature)
        assert not keys.verify(
            keys.certificate, "test", payload, signature[:32] + mirrored.to_bytes(32)
        )
