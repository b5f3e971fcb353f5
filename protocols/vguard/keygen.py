"""Distributed key generation in a booth: joint Feldman sharing, relayed by the proposer.

Each member deals a polynomial. The key is the sum of f + 1 dealings, of which one at least is
honest, so no f members know it. Each member checks its share and endorses the key by name.
"""

from collections.abc import Sequence

from msgspec.structs import replace

from bridge import Message, Node, encode
from protocols.vguard import bls
from protocols.vguard.ballot import Ballot, Venue
from protocols.vguard.messages import Dealing, KeyComplaint, KeyDeal, KeyEndorsement, KeyRequest
from protocols.vguard.notary import Notary
from protocols.vguard.records import ENDORSE, PROPOSER_SEAT, Booth, sha256

_REQUEST, _DEALING, _POSSESSION = "vguard key request", "vguard dealing", "vguard possession"
_G2_SIGNINGS = 1.4  # a multiplication in G2, in the time of BLS signatures


class KeyHolder:
    """A member's part. It keeps no state but the share: the rest follows from its private key."""

    def __init__(self, notary: Notary) -> None:
        self._notary = notary
        self._keys = notary.keys

    def answer(self, request: KeyRequest) -> Message | None:
        """A dealing, an endorsement or a complaint. None for a request that is not in order."""
        booth = request.booth
        if booth.key or not self._notary.is_signed(
            booth, PROPOSER_SEAT, _REQUEST, booth.id, request.signature
        ):
            return None
        if not request.dealings:
            return KeyDeal(booth.id, self.deal(booth))
        seats = {dealing.seat for dealing in request.dealings}
        if len(seats) != len(request.dealings) or len(seats) <= booth.faults:
            return None
        if not all(self.is_genuine(booth, dealing) for dealing in request.dealings):
            return None
        keyed = self.take_share(booth, request.dealings)
        if keyed is None:
            cheat = next(d for d in request.dealings if self._sum_shares(booth, [d]) is None)
            return KeyComplaint(booth.id, cheat.seat)
        return KeyEndorsement(booth.id, self._notary.vote(keyed.booth, ENDORSE, keyed.booth.id))

    def deal(self, booth: Booth) -> Dealing:
        """This member's dealing for a booth that has no key yet."""
        seat = booth.seats[self._keys.certificate.node]
        secret = self._keys.shared_key(self._keys.certificate, b"vguard polynomial" + booth.id)
        assert secret, "a node trusts its own certificate"
        coefficients = bls.polynomial(secret, booth.quorum)
        self._notary.charge_bls(_G2_SIGNINGS * booth.quorum)
        commitments = tuple(map(bls.public_key, coefficients))
        sealed = tuple(
            self._keys.seal(
                self._channel(booth, seat, other, other),
                self._share_for(coefficients, other).to_bytes(32),
            )
            for other in range(len(booth.members))
        )
        statement = _dealt(booth, seat, commitments, sealed)
        self._notary.charge_bls(1)
        possession = bls.sign(coefficients[0], _POSSESSION.encode() + statement)
        return Dealing(seat, commitments, sealed, possession, self._keys.sign(_DEALING, statement))

    def is_genuine(self, booth: Booth, dealing: Dealing) -> bool:
        """Whether a dealing has the right shape, and its dealer signed it and knows its secret.

        Without the last, whoever deals last could cancel the others and so choose the key.
        """
        statement = _dealt(booth, dealing.seat, dealing.commitments, dealing.sealed_shares)
        return (
            dealing.seat < len(booth.members) == len(dealing.sealed_shares)
            and len(dealing.commitments) == booth.quorum
            and self._notary.is_signed(booth, dealing.seat, _DEALING, statement, dealing.signature)
            and self._notary.is_good_share(
                dealing.commitments[0], _POSSESSION, statement, dealing.possession
            )
        )

    def take_share(self, booth: Booth, dealings: Sequence[Dealing]) -> Venue | None:
        """Keep this member's share of the key that the dealings make, if it is good."""
        found = self._sum_shares(booth, dealings)
        if found is None:
            return None
        share, commitments = found
        keyed = replace(booth, key=commitments[0])
        self._notary.shares[keyed.id] = share
        return Venue(keyed, commitments)

    def is_fair(self, booth: Booth, dealing: Dealing) -> bool:
        """Whether this member's share in one dealing matches the commitments."""
        return self._sum_shares(booth, [dealing]) is not None

    def _share_for(self, coefficients: Sequence[int], seat: int) -> int:
        return bls.share_of(coefficients, seat)

    def _sum_shares(
        self, booth: Booth, dealings: Sequence[Dealing]
    ) -> tuple[int, bls.Commitments] | None:
        seat, share = booth.seats[self._keys.certificate.node], 0
        for dealing in dealings:
            key = self._channel(booth, dealing.seat, seat, dealing.seat)
            opened = self._keys.unseal(key, dealing.sealed_shares[seat])
            if opened is None:
                return None
            share = (share + int.from_bytes(opened)) % bls.GROUP_ORDER
        self._notary.charge_bls(_G2_SIGNINGS + 0.45 * booth.quorum * len(dealings))
        commitments = bls.add_commitments(tuple(dealing.commitments for dealing in dealings))
        if commitments is None or bls.share_key(commitments, seat) != bls.public_key(share):
            return None
        return share, commitments

    def _channel(self, booth: Booth, dealer: int, holder: int, peer: int) -> bytes:
        key = self._keys.shared_key(booth.members[peer], encode((booth.id, dealer, holder)))
        assert key, "the booth is sound"
        return key


class KeyGeneration:
    """The proposer's part. `venue` is set once a quorum has endorsed the key."""

    def __init__(self, node: Node, notary: Notary, booth: Booth, threshold: bool) -> None:
        self.booth = booth
        self.venue = None if threshold else Venue(booth)
        self._node = node
        self._notary = notary
        self._holder = KeyHolder(notary)
        self._unfinished = set(booth.seats) - {node.id} if threshold else set()
        self._dealings: dict[int, Dealing] = {}
        self._heard: set[int] = set()
        self._complained: set[str] = set()
        self._chosen: tuple[Dealing, ...] = ()
        self._ballot: tuple[Venue, Ballot] | None = None
        if threshold:
            self._signature = notary.keys.sign(_REQUEST, booth.id)
            self._dealings[PROPOSER_SEAT] = self._holder.deal(booth)
            self.remind()

    def remind(self) -> None:
        """Ask, or ask again, each member that has no share yet."""
        for name, seat in self.booth.seats.items():
            if name in self._unfinished and (self._chosen or seat not in self._heard):
                self._node.send(name, KeyRequest(self.booth, self._chosen, self._signature))

    def laggards(self) -> list[str]:
        """The members that hold things up."""
        return [
            name
            for name, seat in self.booth.seats.items()
            if name in self._unfinished and (self._chosen or seat not in self._dealings)
        ]

    def on_deal(self, dealing: Dealing, sender: str) -> None:
        """Keep a dealing. The first f + 1 make the key."""
        seat = dealing.seat
        if self.venue or self.booth.seats.get(sender) != seat or seat in self._heard:
            return
        if self._holder.is_genuine(self.booth, dealing):
            self._heard.add(seat)
            self._dealings[seat] = dealing
            if not self._chosen:
                self._choose()

    def on_complaint(self, dealer: int, sender: str) -> None:
        """Start again without the accused. Each member may do this once, so honest dealers last."""
        fresh = sender in self._unfinished and sender not in self._complained
        if fresh and not self.venue and dealer in [d.seat for d in self._chosen[1:]]:
            self._complained.add(sender)
            self._node.log("bad_dealing", dealer=self.booth.members[dealer].node, by=sender)
            del self._dealings[dealer]
            self._choose()

    def on_endorsement(self, endorsement: KeyEndorsement, sender: str) -> None:
        """Count an endorsement."""
        if self.venue:
            self._unfinished.discard(sender)
        elif self._ballot and sender in self._unfinished:
            keyed, ballot = self._ballot
            ballot.add(endorsement.vote, sender)
            if ballot.has_signed(self.booth.seats[sender]):
                self._unfinished.discard(sender)
            if ballot.is_complete():
                booth = replace(keyed.booth, endorsement=ballot.claim().proof)
                self.venue = Venue(booth, keyed.commitments)

    def _choose(self) -> None:
        self._chosen, self._ballot = (), None
        self._unfinished = set(self.booth.seats) - {self._node.id}
        while len(self._dealings) > self.booth.faults:
            chosen = tuple(self._dealings.values())[: self.booth.faults + 1]
            if keyed := self._holder.take_share(self.booth, chosen):
                self._chosen = chosen
                self._ballot = keyed, Ballot(self._notary, keyed, ENDORSE, keyed.booth.id)
                self.remind()
                return
            for dealing in chosen:
                if not self._holder.is_fair(self.booth, dealing):
                    dealer = self.booth.members[dealing.seat].node
                    self._node.log("bad_dealing", dealer=dealer, by=self._node.id)
                    del self._dealings[dealing.seat]


def _dealt(
    booth: Booth, seat: int, commitments: bls.Commitments, sealed: tuple[bytes, ...]
) -> bytes:
    return sha256(encode((booth.id, seat, commitments, sealed)))
