"""Threshold signatures, key generation and ballots."""

from itertools import combinations

import pytest
from msgspec.structs import replace

from protocols.vguard import bls
from protocols.vguard import messages as m
from protocols.vguard.ballot import Ballot, Venue
from protocols.vguard.keygen import KeyGeneration, KeyHolder
from protocols.vguard.notary import Claim
from protocols.vguard.records import COMMIT, ORDER, Proof
from tests.protocols.vguard import rig


def generate(booth):
    """Run a key generation by hand. Returns the venue and each member's notary."""
    desk, notaries = rig.Desk("p"), {name: rig.notary(name) for name in booth.seats}
    generation = KeyGeneration(desk, notaries["p"], booth, threshold=True)
    for to, request in desk.sent:
        answer = KeyHolder(notaries[to]).answer(request)
        if isinstance(answer, m.KeyDeal):
            generation.on_deal(answer.dealing, to)
        else:
            generation.on_endorsement(answer, to)
    return generation.venue, notaries


@pytest.mark.parametrize(("members", "quorum"), [(4, 3), (10, 7)])
def test_any_quorum_of_shares_gives_the_one_signature_and_fewer_do_not(members, quorum):
    coefficients = bls.polynomial(b"secret", quorum)
    shares = {seat: bls.sign(bls.share_of(coefficients, seat), b"text") for seat in range(members)}
    whole = bls.sign(coefficients[0], b"text")
    for seats in list(combinations(shares, quorum))[::9] + list(combinations(shares, quorum))[-3:]:
        assert bls.combine({seat: shares[seat] for seat in seats}) == whole
        assert bls.combine({seat: shares[seat] for seat in seats[1:]}) != whole
    assert bls.verify(bls.public_key(coefficients[0]), [(b"text", whole)], b"")


def test_signatures_checked_together_cannot_make_up_for_each_other():
    key, one, two = bls.public_key(5), bls.sign(5, b"one"), bls.sign(5, b"two")
    assert bls.verify(key, [(b"one", one), (b"two", two)], b"salt")
    assert not bls.verify(key, [(b"one", two), (b"two", one)], b"salt")
    assert not bls.verify(key, [(b"one", one), (b"two", b"short")], b"salt")
    assert not bls.verify(bls.public_key(0), [(b"one", bls.sign(0, b"one"))], b"salt")


def test_every_size_of_booth_has_quorums_that_share_an_honest_member():
    for size in range(4, 129):
        booth = replace(rig.ORDERING, members=rig.ORDERING.members[:1] * size)
        assert 2 * booth.quorum - size > booth.faults
        assert booth.quorum <= size - booth.faults


def test_a_member_takes_no_key_that_the_proposer_alone_dealt():
    desk = rig.Desk("p")
    KeyGeneration(desk, rig.notary("p"), rig.ORDERING, threshold=True)
    request, own = desk.sent[0][1], KeyHolder(rig.notary("p")).deal(rig.ORDERING)
    for dealings in ((own,), (own, own), (own, replace(own, seat=2))):
        assert KeyHolder(rig.notary("a")).answer(replace(request, dealings=dealings)) is None


def test_an_outsider_checks_a_threshold_signature_and_finds_the_bad_one_among_many():
    venue, notaries = generate(rig.ORDERING)
    claims = []
    for text in (b"one", b"two", b"three"):
        ballot = Ballot(notaries["p"], venue, ORDER, text)
        for name in "bc":
            ballot.add(notaries[name].vote(venue.booth, ORDER, text), name)
        claims.append(ballot.claim())
    claims[1] = claims[1]._replace(statement=b"else")
    assert rig.notary("outsider").check(claims) == [True, False, True]


def test_a_threshold_commit_is_void_without_the_pivots_own_signature():
    venue, notaries = generate(rig.CONSENSUS)
    votes = {name: notaries[name].vote(venue.booth, COMMIT, b"text") for name in venue.booth.seats}
    combined = bls.combine({votes[name].seat: votes[name].share for name in "pab"})
    named = (votes["p"].signature, votes["server0"].signature)
    proofs = (
        Proof((0,), named[:1], combined),
        Proof((0, 1), named, b""),
        Proof((0, 1), named, combined),
    )
    claims = [Claim(venue.booth, COMMIT, b"text", proof) for proof in proofs]
    assert rig.notary("outsider").check(claims) == [False, False, True]


def test_a_vote_counts_once_and_only_from_its_owner():
    ballot = Ballot(rig.notary("p"), Venue(rig.ORDERING), ORDER, b"text")
    vote = rig.notary("a").vote(rig.ORDERING, ORDER, b"text")
    for cast, sender in ((vote, "a"), (vote, "a"), (vote, "b"), (replace(vote, seat=2), "b")):
        ballot.add(cast, sender)
    assert (ballot.is_complete(), ballot.awaited()) == (False, ["b", "c"])
