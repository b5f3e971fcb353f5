"""Agreement on one schedule, in both of the paper's forms.

Views change by the clock, counted from the closure, so they need no messages to stay in step.
Members outside the consensus group run the same code, but their anchors cast no votes.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

from bridge import Keys, Message
from protocols.clgm.anchor import JunctionAnchor
from protocols.clgm.checker import is_quorum
from protocols.clgm.membership import Roll
from protocols.clgm.messages import (
    Ballot,
    Permit,
    Proposal,
    Schedule,
    Signed,
    Step,
    ViewChange,
    Vote,
    ballot_of,
    digest,
)

Voting = Proposal | Vote | ViewChange


class Agreement(ABC):
    """What the two forms share: keeping votes, and making a permit of a quorum of commits."""

    def __init__(
        self,
        roll: Roll,
        anchor: JunctionAnchor,
        keys: Keys,
        draft: Callable[[], Schedule | None],
        approves: Callable[[Schedule], bool],
        send: Callable[[Message], None],
    ) -> None:
        self.roll = roll
        self.view = 0
        self.permit: Permit | None = None
        self.said: list[Voting] = []
        """This view's own messages, to be repeated until there is a permit."""
        self._anchor = anchor
        self._keys = keys
        self._draft = draft
        self._approves = approves
        self._send = send
        self._cast: set[Step] = set()
        self._voters: set[tuple[Step, int, str]] = set()
        self._votes: dict[Ballot, list[Signed]] = {}
        self._proposals: dict[int, Proposal] = {}
        self._changes: dict[int, list[tuple[Ballot, ViewChange]]] = {}
        self._schedules: dict[bytes, Schedule] = {}

    def receive(self, message: Voting) -> None:
        """Keep each member's first vote for a step and a view, and act on it."""
        vote, roll = message.vote, self.roll
        ballot = ballot_of(vote)
        if not ballot or ballot.tag != roll.tag or not 0 <= ballot.view <= roll.faults + 1:
            return
        is_new = (ballot.step, ballot.view, vote.vehicle) not in self._voters
        proposes = isinstance(message, Proposal) and ballot.view not in self._proposals
        if (is_new or proposes) and vote.vehicle in roll.group and vote.is_valid(self._keys, "A"):
            self._keep(ballot, message)
            self.advance()

    def change_view(self, view: int) -> None:
        """The leader's time is up."""
        self.view = view
        self.said, self._cast = [], set()
        self._ask_for_new_leader()
        self.advance()

    def advance(self) -> None:
        """Take every step that has become possible."""
        if self._anchor.identity in self.roll.group:
            if (
                self.view not in self._proposals
                and self.roll.leader(self.view) == self._anchor.identity
            ):
                self._lead()
            if proposal := self._proposals.get(self.view):
                self._follow(proposal)
        for ballot, votes in self._votes.items():
            schedule = self._schedules.get(ballot.schedule)
            if schedule and ballot.step == "commit" and len(votes) >= self.roll.quorum:
                self.permit = Permit(self.roll.batch, schedule, tuple(votes[: self.roll.quorum]))

    @abstractmethod
    def _lead(self) -> None:
        """Propose, if enough is known."""

    @abstractmethod
    def _follow(self, proposal: Proposal) -> None:
        """Vote on this view's proposal, as far as the rules allow."""

    @abstractmethod
    def _ask_for_new_leader(self) -> None:
        """Tell the new leader what this member is bound to."""

    def _keep(self, ballot: Ballot, message: Voting) -> None:
        voter = ballot.step, ballot.view, message.vote.vehicle
        schedule = None if isinstance(message, Vote) else message.schedule
        if ballot.step == "change":
            if not isinstance(message, ViewChange) or (
                schedule and digest(schedule) != ballot.schedule
            ):
                return
            self._changes.setdefault(ballot.view, []).append((ballot, message))
        elif voter not in self._voters:
            self._votes.setdefault(ballot, []).append(message.vote)
        self._voters.add(voter)
        from_leader = isinstance(message, Proposal) and voter[2] == self.roll.leader(ballot.view)
        if from_leader and schedule and digest(schedule) == ballot.schedule:
            assert isinstance(message, Proposal)
            self._proposals.setdefault(ballot.view, message)
            self._schedules[ballot.schedule] = schedule

    def _say(self, message: Voting) -> None:
        ballot = ballot_of(message.vote)
        assert ballot is not None
        self._cast.add(ballot.step)
        self._keep(ballot, message)
        self.said.append(message)
        self._send(message)

    def _vote(self, step: Step, schedule: Schedule, proof: Sequence[Signed] = ()) -> bool:
        vote = self._anchor.vote(step, self.view, schedule, proof)
        if vote:
            self._say(Vote(vote))
        return vote is not None


class Pbft(Agreement):
    """3F+1 members: propose, prepare, commit.

    A member that commits is locked. It prepares another schedule only when shown a quorum of
    prepares from a later view, so a proposal needs no bundle of view changes.
    """

    _lock: tuple[int, Schedule | None, tuple[Signed, ...]] = (-1, None, ())

    def _lead(self) -> None:
        changes = self._changes.get(self.view, [])
        if self.view and len(changes) < self.roll.quorum:
            return
        locks = [
            (ballot.locked_view, change.schedule, change.proof)
            for ballot, change in changes
            if change.schedule
            and ballot.locked_view == self._prepared_in(change.schedule, change.proof) >= 0
        ]
        _, schedule, proof = max([self._lock, *locks], key=lambda lock: lock[0])
        schedule = schedule or self._draft()
        if schedule and (vote := self._anchor.vote("prepare", self.view, schedule)):
            self._say(Proposal(vote, schedule, proof))

    def _follow(self, proposal: Proposal) -> None:
        schedule = proposal.schedule
        if "prepare" not in self._cast and self._may_prepare(proposal):
            self._vote("prepare", schedule)
        prepares = self._votes.get(
            Ballot("prepare", self.roll.tag, self.view, digest(schedule)), []
        )
        if "commit" not in self._cast and len(prepares) >= self.roll.quorum:
            self._lock = self.view, schedule, tuple(prepares[: self.roll.quorum])
            self._vote("commit", schedule)

    def _ask_for_new_leader(self) -> None:
        locked_view, schedule, proof = self._lock
        if vote := self._anchor.vote("change", self.view, schedule, locked_view=locked_view):
            self._say(ViewChange(vote, schedule, proof))

    def _may_prepare(self, proposal: Proposal) -> bool:
        locked_view, locked, _ = self._lock
        return self._approves(proposal.schedule) and (
            locked in (None, proposal.schedule)
            or self._prepared_in(proposal.schedule, proposal.proof) > locked_view
        )

    def _prepared_in(self, schedule: Schedule, proof: Sequence[Signed]) -> int:
        """The earlier view in which the proof shows a quorum of prepares, or -1."""
        first = ballot_of(proof[0]) if proof else None
        if first is None or first.view >= self.view:
            return -1
        wanted = Ballot("prepare", self.roll.tag, first.view, digest(schedule))
        return first.view if is_quorum(self._keys, self.roll, proof, wanted) else -1


class Hybrid(Agreement):
    """2F+1 members: propose, commit. The anchors' checkers do what the prepare step would."""

    _committed: Schedule | None = None

    def _lead(self) -> None:
        # Only a faulty member can have committed to a bad schedule, and F+1 others remain.
        changes = [
            (ballot, change)
            for ballot, change in self._changes.get(self.view, [])
            if ballot.locked_view < 0 or (change.schedule and self._approves(change.schedule))
        ]
        if self.view and len(changes) < self.roll.quorum:
            return
        locked = [
            (ballot.locked_view, c.schedule) for ballot, c in changes if ballot.locked_view >= 0
        ]
        schedule = max(locked, key=lambda lock: lock[0])[1] if locked else self._draft()
        proof = [change.vote for _, change in changes]
        if schedule and (vote := self._anchor.vote("commit", self.view, schedule, proof)):
            self._committed = schedule
            self._say(Proposal(vote, schedule, ()))

    def _follow(self, proposal: Proposal) -> None:
        is_due = "commit" not in self._cast and self._approves(proposal.schedule)
        if is_due and self._vote("commit", proposal.schedule, [proposal.vote]):
            self._committed = proposal.schedule

    def _ask_for_new_leader(self) -> None:
        if vote := self._anchor.vote("change", self.view, None):
            self._say(ViewChange(vote, self._committed, ()))


AGREEMENTS: dict[str, type[Pbft | Hybrid]] = {"pbft": Pbft, "hybrid": Hybrid}
