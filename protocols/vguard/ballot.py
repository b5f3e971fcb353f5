"""The proposer's side of a vote: the paper's sets R_o and R_c."""

from dataclasses import dataclass, field

from protocols.vguard import bls
from protocols.vguard.notary import Claim, Notary, named_seats, uses_shares
from protocols.vguard.records import PROPOSER_SEAT, Booth, Proof, Vote


@dataclass
class Venue:
    """A booth that is ready, with what only its proposer knows of it."""

    booth: Booth
    commitments: bls.Commitments = ()
    cheats: set[int] = field(default_factory=set)
    """Seats that have sent a bad share. Theirs are checked one by one from then on."""


class Ballot:
    """Collects one vote from each seat, beginning with the proposer's own."""

    def __init__(self, notary: Notary, venue: Venue, purpose: str, statement: bytes) -> None:
        self.booth = booth = venue.booth
        self._notary = notary
        self._venue = venue
        self._purpose = purpose
        self._statement = statement
        self._named = named_seats(booth, purpose)
        self._threshold = uses_shares(booth, purpose)
        own = notary.vote(booth, purpose, statement)
        self.signature = own.signature
        self._signatures = {PROPOSER_SEAT: own.signature}
        self._shares = {PROPOSER_SEAT: own.share}

    def add(self, vote: Vote, sender: str) -> None:
        """Count a vote, if it is good. Shares are taken on trust until their sum fails."""
        seat = vote.seat
        if self.booth.seats.get(sender) != seat:
            return
        if self._threshold:
            wanted = seat in self._named
        else:
            wanted = seat in self._named or self._lacks_unnamed()
        if wanted and seat not in self._signatures:
            signed = (self._purpose, self._statement, vote.signature)
            if self._notary.is_signed(self.booth, seat, *signed):
                self._signatures[seat] = vote.signature
        fresh = self._threshold and vote.share and seat not in self._shares
        if fresh and (seat not in self._venue.cheats or self._is_good(seat, vote.share)):
            self._shares[seat] = vote.share

    def has_signed(self, seat: int) -> bool:
        """Whether a member's own signature is in."""
        return seat in self._signatures

    def is_complete(self) -> bool:
        """Whether a quorum has voted, with everybody whose vote is required."""
        votes = self._shares if self._threshold else self._signatures
        return len(votes) >= self.booth.quorum and all(map(self.has_signed, self._named))

    def awaited(self) -> list[str]:
        """The members whose vote is still needed."""
        enough = (
            len(self._shares) >= self.booth.quorum if self._threshold else not self._lacks_unnamed()
        )
        votes = self._shares if self._threshold else self._signatures
        return [
            name
            for name, seat in self.booth.seats.items()
            if (seat in self._named and seat not in self._signatures)
            or (not enough and seat not in votes)
        ]

    def claim(self) -> Claim:
        """The proof of a complete ballot, for the notary to check."""
        seats = self._named if self._threshold else tuple(sorted(self._signatures))
        signatures = tuple(self._signatures[seat] for seat in seats)
        combined = b""
        if self._threshold:
            quorum = self.booth.quorum
            self._notary.charge_bls(0.3 + 0.15 * quorum)
            combined = bls.combine(dict(sorted(self._shares.items())[:quorum]))
        checked = tuple(zip(seats, signatures, strict=True))
        proof = Proof(seats, signatures, combined)
        return Claim(self.booth, self._purpose, self._statement, proof, checked)

    def sift(self) -> list[str]:
        """After a bad sum: throw out the bad shares, and name their senders."""
        bad = [seat for seat, share in self._shares.items() if not self._is_good(seat, share)]
        for seat in bad:
            del self._shares[seat]
        self._venue.cheats.update(bad)
        return [self.booth.members[seat].node for seat in bad]

    def _lacks_unnamed(self) -> bool:
        unnamed = len(self._signatures) - sum(map(self.has_signed, self._named))
        return unnamed < self.booth.quorum - len(self._named)

    def _is_good(self, seat: int, share: bytes) -> bool:
        key = bls.share_key(self._venue.commitments, seat) or b""
        return self._notary.is_good_share(key, self._purpose, self._statement, share)
