"""A faulty proposer against the booth's key, the pivots' handover and the storage limit."""

from msgspec.structs import replace
from py_arkworks_bls12381 import G2Point, Scalar

from bridge import SECOND, encode
from protocols.vguard import bls, keygen
from protocols.vguard import messages as m
from protocols.vguard.agent import VGuardAgent
from protocols.vguard.detector import TAKEOVER, takeover_statement
from protocols.vguard.records import ENDORSE, ORDER, Proof, Stretch, Transaction, order_statement
from tests.protocols.vguard.rig import (
    ORDERING,
    answers,
    batch,
    booth,
    catch_up,
    drive,
    keys,
    notary,
    pre_commit,
    proof,
    seal,
    transaction,
    validator,
)

R = bls.GROUP_ORDER


def test_a_faulty_proposer_cannot_choose_the_booths_key():
    honest = {name: validator(name) for name in "abc"}
    me, holder = keys("p"), keygen.KeyHolder(notary("p"))
    signature = me.sign(keygen._REQUEST, ORDERING.id)
    (dealt,) = answers(honest["a"], m.KeyRequest(ORDERING, (), signature))
    # Its polynomial is (x - 2)(x - 3) k, with k chosen in the exponent to cancel a's constant.
    # That is 0 at seats 1 and 2, so it can hand them good shares without knowing k.
    secret = 12345
    k = (G2Point() * Scalar(secret) - bls._g2(dealt.dealing.commitments[0])) * Scalar(pow(6, -1, R))
    commitments = tuple((k * Scalar(c % R)).to_compressed_bytes() for c in (6, -5, 1))
    sealed = tuple(me.seal(holder._channel(ORDERING, 0, s, s), bytes(32)) for s in range(4))
    rogue = replace(
        holder.deal(ORDERING),
        commitments=commitments,
        sealed_shares=sealed,
        signature=me.sign(keygen._DEALING, keygen._dealt(ORDERING, 0, commitments, sealed)),
    )
    request = m.KeyRequest(ORDERING, (rogue, dealt.dealing), signature)
    replies = [r for name in "ab" for r in answers(honest[name], request)]
    votes = [r.vote for r in replies if isinstance(r, m.KeyEndorsement)]
    keyed = replace(ORDERING, key=bls.public_key(secret))
    keyed = replace(
        keyed,
        endorsement=Proof((0, 1, 2), (me.sign(ENDORSE, keyed.id), *(v.signature for v in votes))),
    )
    # Alone, it now orders two batches under id 0 in this one booth. Nobody has voted.
    for name, text in (("server0", b"true"), ("c", b"false")):
        what, victim = batch(0, text), validator(name)
        alone = bls.sign(secret, ORDER.encode() + order_statement(what.header, keyed.id))
        answers(victim, m.CatchUp(keyed, ((what, Proof((), (), alone)),)))
        assert "ordered" not in victim.node.logged


def padding(count):
    junk = Proof((), tuple(bytes(132) for _ in range(128)))
    return tuple(replace(ORDERING, endorsement=junk) for _ in range(count))


def test_a_padded_takeover_does_not_get_two_honest_pivots_to_sign_two_histories():
    signed = []

    class Cheat(VGuardAgent):
        def on_start(self):
            self.ask("server0", 0, b"true")
            junk = replace(
                seal(transaction(batch(0))), proof=Proof((), ()), other_booths=padding(300)
            )
            word = keys("p").sign(TAKEOVER, takeover_statement("p", 1))
            self.node.send("server1", m.Takeover(keys("p").certificate, 1, junk, word))
            self.node.set_timer(lambda: self.ask("server1", 1, b"false"), 8 * SECOND)

        def ask(self, pivot, term, text):
            what = batch(0, text)
            self.node.send(pivot, catch_up(what))
            where = booth("p", pivot, "a", "b", term=term)
            self.node.send(pivot, pre_commit(transaction(what), where))

        def on_message(self, message, sender):
            if isinstance(message, m.CommitReply):
                signed.append((sender, message.height))

    drive(
        {"p": (0, 0)}, 10, proposers=(), roles={"p": Cheat}, scenario={"infrastructure.servers": 2}
    )
    assert signed == [("server0", 0)]


def test_a_padded_seal_is_not_stored_and_a_plain_one_counts_towards_the_limit():
    victim, what = validator("a"), batch(0)
    plain = seal(transaction(what))
    answers(victim, catch_up(what), m.Commit(replace(plain, other_booths=padding(500))))
    assert not victim.storage.temporary
    answers(victim, m.Commit(plain))
    (shelved,) = victim.storage.temporary.values()
    assert shelved.block.size_bytes == len(what.data) + len(encode(plain))


def test_a_seal_that_an_outsider_could_not_verify_is_not_stored():
    keyed = replace(ORDERING, key=bls.public_key(5))
    keyed = replace(keyed, endorsement=proof(keyed, ENDORSE, keyed.id))
    what, pivot = batch(0), validator("server0")
    ordered = Proof((), (), bls.sign(5, ORDER.encode() + order_statement(what.header, keyed.id)))
    block = seal(Transaction.after(None, 100, (Stretch(keyed.id, (), (what.header,)),)))
    stripped = replace(block, other_booths=(replace(keyed, endorsement=None),))
    answers(pivot, m.CatchUp(keyed, ((what, ordered),)), m.Commit(stripped))
    assert not pivot.storage.temporary
    answers(pivot, m.Commit(replace(block, other_booths=(keyed,))))
    assert pivot.storage.temporary
