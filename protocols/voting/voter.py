"""What the honest vehicles of both baselines do: endorse, collect, relay and decide alone."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass, field

from bridge import SECOND, Agent, Message, Node, to_ns
from protocols.voting.messages import (
    MAX_ENDORSEMENTS,
    PURPOSE,
    Endorsement,
    Incident,
    payload,
)

MAX_INCIDENTS = 16
SENSING_PERIOD_NS = SECOND
_LONGEST_INTERVAL_STEPS = 8
_ENOUGH_COPIES = 2


@dataclass
class Tally:
    """What one vehicle knows about one incident."""

    incident: Incident
    interval_ns: int = 0
    votes: dict[str, Endorsement] = field(default_factory=dict)
    witnessed: bool = False
    decision: bool | None = None
    copies_heard: int = 0

    def side(self, present: bool) -> tuple[Endorsement, ...]:
        """The votes for one answer."""
        return tuple(vote for vote in self.votes.values() if vote.present == present)


class Voter(Agent, ABC):
    """A decision is final. Relaying slows down, and pauses while neighbours say the same."""

    def __init__(self, node: Node, t_step_s: float, sight_m: float) -> None:
        super().__init__(node)
        self.tallies: dict[Incident, Tally] = {}
        self.sight_m = sight_m
        self.step_ns = to_ns(t_step_s)

    @abstractmethod
    def judge(self, tally: Tally) -> bool | None:
        """The decision that these votes allow, if any."""

    @abstractmethod
    def speak(self, tally: Tally) -> None:
        """Pass on what is known."""

    def on_start(self) -> None:
        self.node.set_timer("sense", self.node.random.randrange(SENSING_PERIOD_NS))

    def on_timer(self, name: Hashable) -> None:
        if isinstance(name, Incident):
            self._relay(self.tallies[name])
        elif name == "sense":
            self._sense()

    def send(self, message: Message) -> None:
        """Everything this vehicle says goes through here."""
        self.node.broadcast(message)

    def endorse(self, incident: Incident, present: bool, x_m: float, y_m: float) -> Endorsement:
        """Sign a vote."""
        signature = self.node.keys.sign(PURPOSE, payload(incident, present, x_m, y_m))
        return Endorsement(self.node.keys.certificate, present, x_m, y_m, signature)

    def count(self, incident: Incident, vote: Endorsement) -> None:
        """One vote a vehicle, signed, and from within sight of the incident by its own account."""
        tally = self.tallies.get(incident)
        if tally is None:
            if len(self.tallies) >= MAX_INCIDENTS:
                return
        elif (
            vote.signer.node in tally.votes
            or len(tally.votes) >= MAX_ENDORSEMENTS
            or (tally.witnessed and not vote.present)
        ):
            return
        signed = payload(incident, vote.present, vote.x_m, vote.y_m)
        is_near = math.dist((vote.x_m, vote.y_m), (incident.x_m, incident.y_m)) <= self.sight_m
        if is_near and self.node.keys.verify(vote.signer, PURPOSE, signed, vote.signature):
            tally = self._tally(incident)
            tally.votes[vote.signer.node] = vote
            if tally.decision is None:
                self._hurry(tally)

    def decide(self, incident: Incident) -> None:
        """Act as soon as the votes allow it."""
        tally = self.tallies.get(incident)
        if tally is None or tally.decision is not None:
            return
        tally.decision = self.judge(tally)
        if tally.decision is not None:
            self.node.log("accepted", present=tally.decision, signatures=len(tally.votes))
            self.node.driver.avoid(t.incident.road for t in self.tallies.values() if t.decision)
            self._hurry(tally)

    def _sense(self) -> None:
        self.node.set_timer("sense", SENSING_PERIOD_NS)
        for hazard in self.node.sensors.hazards():
            tally, pose = self._tally(Incident(*hazard)), self.node.sensors.pose()
            if pose and not tally.witnessed:
                tally.witnessed = True
                # A witness believes its eyes over votes that say otherwise.
                kept = tally.side(True)[: MAX_ENDORSEMENTS - 1]
                tally.votes = {vote.signer.node: vote for vote in kept}
                tally.votes[self.node.id] = self.endorse(tally.incident, True, pose.x_m, pose.y_m)
                self.node.log("endorsed", present=True)
                self.decide(tally.incident)
                if tally.decision is None:
                    self._hurry(tally)

    def _tally(self, incident: Incident) -> Tally:
        if incident not in self.tallies:
            self.tallies[incident] = Tally(incident)
        return self.tallies[incident]

    def _hurry(self, tally: Tally) -> None:
        """There is news, so speak within a step."""
        tally.copies_heard = 0
        if tally.interval_ns != self.step_ns:
            tally.interval_ns = self.step_ns
            self.node.set_timer(tally.incident, self.node.random.randint(0, self.step_ns // 2))

    def _relay(self, tally: Tally) -> None:
        # Like a member of a BFCV group, a witness keeps speaking until there is a decision.
        insists = tally.witnessed and tally.decision is None
        if insists or tally.copies_heard < _ENOUGH_COPIES:
            self.speak(tally)
        tally.copies_heard = 0
        if not insists:
            tally.interval_ns = min(2 * tally.interval_ns, _LONGEST_INTERVAL_STEPS * self.step_ns)
        delay_ns = self.node.random.randint(tally.interval_ns // 2, tally.interval_ns)
        self.node.set_timer(tally.incident, delay_ns)
