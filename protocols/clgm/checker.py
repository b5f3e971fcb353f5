"""What makes 2F+1 enough: rules inside the anchor that leave an agent no way to vote twice.

Each vote is bound to the counter value of its view and step. So there is at most one commit a
view, none in a view that was left, and a view change tells the truth about the last commit.
"""

from collections.abc import Sequence

from bridge import Anchor, Keys, encode
from protocols.clgm.membership import Roll
from protocols.clgm.messages import Ballot, Signed, Step, ballot_of


def valid_ballots(keys: Keys, roll: Roll, votes: Sequence[Signed]) -> dict[str, Ballot]:
    """The genuine votes on this batch, by voter. A sparse batch's voters are its members."""
    voters = roll.group or roll.members
    return {
        vote.vehicle: ballot
        for vote in votes[: len(voters)]
        if (ballot := ballot_of(vote))
        and ballot.tag == roll.tag
        and vote.vehicle in voters
        and vote.is_valid(keys, "A")
    }


def is_quorum(keys: Keys, roll: Roll, votes: Sequence[Signed], wanted: Ballot) -> bool:
    """Whether enough different voters cast this very ballot."""
    return list(valid_ballots(keys, roll, votes).values()).count(wanted) >= roll.quorum


class Checker:
    """One anchor's part in the hybrid agreement on one batch."""

    def __init__(self, anchor: Anchor, keys: Keys, roll: Roll) -> None:
        self._anchor = anchor
        self._keys = keys
        self._roll = roll
        self._first_counter = anchor.counter + 1
        self._committed = -1, b""

    def vote(
        self, step: Step, view: int, schedule: bytes, proof: Sequence[Signed]
    ) -> Signed | None:
        """A view change, or a commit that the proof allows. A leader's commit is its proposal."""
        tag, counter = self._roll.tag, self._first_counter + 2 * view
        if step == "change":
            locked_view, locked = self._committed
            return self._anchor.attest(
                encode(Ballot(step, tag, view, locked, locked_view)), counter
            )
        ballot = Ballot("commit", tag, view, schedule)
        if step != "commit" or not self._allows(ballot, proof):
            return None
        if vote := self._anchor.attest(encode(ballot), counter + 1):
            self._committed = view, schedule
        return vote

    def _allows(self, ballot: Ballot, proof: Sequence[Signed]) -> bool:
        roll = self._roll
        shown, leader = valid_ballots(self._keys, roll, proof), roll.leader(ballot.view)
        if leader != self._anchor.identity:
            return shown.get(leader) == ballot
        if ballot.view == 0:
            return True
        changes = [b for b in shown.values() if (b.step, b.view) == ("change", ballot.view)]
        if len(changes) < roll.quorum:
            return False
        latest = max(changes, key=lambda change: change.locked_view)
        return latest.locked_view < 0 or latest.schedule == ballot.schedule
