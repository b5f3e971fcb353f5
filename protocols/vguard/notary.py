"""Making and checking votes and proofs, under either signature scheme.

A booth with a key uses threshold signatures, and one without uses lists. A threshold signature
hides its signers, so those who matter (the proposer and the pivot of a commit) also sign by name.
"""

import secrets
from collections.abc import Callable, Sequence
from typing import NamedTuple

from bridge import Keys
from protocols.vguard import bls
from protocols.vguard.recent import Recent
from protocols.vguard.records import (
    COMMIT,
    ENDORSE,
    PIVOT_SEAT,
    PROPOSER_SEAT,
    Batch,
    Booth,
    Proof,
    Seal,
    Vote,
    commit_statement,
)
from protocols.vguard.settings import VGuardSettings

_REMEMBERED_BOOTHS = 4096
# It changes how signatures are summed for checking, and never the answer.
_SALT = secrets.token_bytes(32)


class Claim(NamedTuple):
    """That a booth's quorum signed something. `checked` are signatures known to be good."""

    booth: Booth
    purpose: str
    statement: bytes
    proof: Proof
    checked: tuple[tuple[int, bytes], ...] = ()


def named_seats(booth: Booth, purpose: str) -> tuple[int, ...]:
    """The members without whose own signature a proof is void."""
    if purpose == COMMIT:
        return PROPOSER_SEAT, PIVOT_SEAT
    return () if uses_shares(booth, purpose) else (PROPOSER_SEAT,)


def uses_shares(booth: Booth, purpose: str) -> bool:
    """Whether the quorum is shown by a threshold signature."""
    return bool(booth.key) and purpose != ENDORSE


class Notary:
    """One node's cryptography. Each operation is charged in simulated time."""

    def __init__(
        self,
        keys: Keys,
        settings: VGuardSettings,
        charge: Callable[[int], None] = lambda _: None,
    ) -> None:
        self.keys = keys
        self.shares: Recent[bytes, int] = Recent(_REMEMBERED_BOOTHS)
        self._settings = settings
        self._charge = charge
        self._sound: Recent[Booth, bool] = Recent(_REMEMBERED_BOOTHS)

    def charge_bls(self, signings: float, pairings: int = 0) -> None:
        """Spend the time of some BLS work. Other curve arithmetic counts as parts of a signing."""
        settings = self._settings
        self._charge(
            round(1e3 * (signings * settings.bls_sign_us + pairings * settings.bls_verify_us))
        )

    def charge_hash(self, size_bytes: int) -> None:
        """Spend the time of hashing some entries."""
        self._charge(round(size_bytes * self._settings.hash_us_per_kb))

    def is_intact(self, batch: Batch) -> bool:
        """Hash a batch's entries and compare."""
        self.charge_hash(len(batch.data))
        return batch.is_intact()

    def is_sound(self, booth: Booth) -> bool:
        """Whether the members are distinct and certified, and a quorum endorsed the key."""
        if booth.key and self._sound.get(booth):
            return True
        if len(booth.seats) != len(booth.members) or not all(map(self.keys.trusts, booth.members)):
            return False
        if booth.key and not (
            booth.endorsement
            and self._has_signatures(Claim(booth, ENDORSE, booth.id, booth.endorsement))
        ):
            return False
        if booth.key:  # others are cheap to check, and a proposer can make any number alone
            self._sound[booth] = True
        return True

    def is_signed(
        self, booth: Booth, seat: int, purpose: str, statement: bytes, signature: bytes
    ) -> bool:
        """Whether one member signed."""
        return self.keys.verify(booth.members[seat], purpose, statement, signature)

    def vote(self, booth: Booth, purpose: str, statement: bytes) -> Vote:
        """This node's vote. It lacks the share if the node has none of the booth's key."""
        seat = booth.seats[self.keys.certificate.node]
        signature = share = b""
        threshold = uses_shares(booth, purpose)
        if not threshold or seat == PROPOSER_SEAT or seat in named_seats(booth, purpose):
            signature = self.keys.sign(purpose, statement)
        if threshold and (secret := self.shares.get(booth.id)) is not None:
            self.charge_bls(1)
            share = bls.sign(secret, purpose.encode() + statement)
        return Vote(seat, signature, share)

    def is_good_share(self, key: bytes, purpose: str, statement: bytes, share: bytes) -> bool:
        """Check one share against its holder's key."""
        self.charge_bls(0.2, 1)
        return bls.verify(key, [(purpose.encode() + statement, share)], _SALT)

    def check(self, claims: Sequence[Claim]) -> list[bool]:
        """O4 and C4. Threshold signatures of one booth cost one pairing check together."""
        good = [self.is_sound(claim.booth) and self._has_signatures(claim) for claim in claims]
        by_key: dict[bytes, list[int]] = {}
        for index, claim in enumerate(claims):
            if good[index] and uses_shares(claim.booth, claim.purpose):
                by_key.setdefault(claim.booth.key, []).append(index)
        for key, indices in by_key.items():
            if not self._have_combined(key, [claims[index] for index in indices]):
                for index in indices:
                    good[index] = len(indices) > 1 and self._have_combined(key, [claims[index]])
        return good

    def is_sealed(self, seal: Seal, checked: tuple[tuple[int, bytes], ...] = ()) -> bool:
        """C4: whether a quorum with the proposer and a pivot committed the transaction."""
        booth, transaction = seal.booth, seal.transaction
        claim = Claim(booth, COMMIT, commit_statement(transaction, booth.id), seal.proof, checked)
        used = {booth.id} | {stretch.booth for stretch in transaction.stretches}
        return (
            booth.term is not None
            and transaction.is_gapless()
            and seal.booths().keys() == used
            and len(seal.other_booths) < len(used)  # or a relay could pad it
            and all(o.proposer == booth.proposer and self.is_sound(o) for o in seal.other_booths)
            and self.check([claim])[0]
        )

    def _has_signatures(self, claim: Claim) -> bool:
        booth, purpose, statement, proof, checked = claim
        seats = set(proof.seats)
        if not (
            len(seats) == len(proof.seats) == len(proof.signatures)
            and seats.issuperset(named_seats(booth, purpose))
            and max(seats, default=0) < len(booth.members)
            and (uses_shares(booth, purpose) or len(seats) >= booth.quorum)
        ):
            return False
        verify, members = self.keys.verify, booth.members
        return all(
            signed in checked or verify(members[signed[0]], purpose, statement, signed[1])
            for signed in zip(proof.seats, proof.signatures, strict=True)
        )

    def _have_combined(self, key: bytes, claims: Sequence[Claim]) -> bool:
        self.charge_bls(0.4 * len(claims), 1)
        signed = [(c.purpose.encode() + c.statement, c.proof.combined) for c in claims]
        return bls.verify(key, signed, _SALT)
