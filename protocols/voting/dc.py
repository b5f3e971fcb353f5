"""Dynamic consensus: the majority of a number of votes that follows density and criticality."""

import math

from bridge import SECOND, Message, Node
from protocols.voting.messages import MAX_ENDORSEMENTS, Endorsements
from protocols.voting.settings import DcSettings
from protocols.voting.voter import Tally, Voter

_DENSITY_PERIOD_NS = 5 * SECOND


class DcVoter(Voter):
    """Votes travel in the clear."""

    def __init__(self, node: Node, settings: DcSettings, sight_m: float) -> None:
        super().__init__(node, settings.t_step_s, sight_m)
        self._settings = settings
        self._threshold = 0
        self._stale_at_ns = 0

    def threshold(self) -> int:
        """More neighbours call for more votes; a more critical event, for fewer."""
        if self.node.now_ns >= self._stale_at_ns:
            self._stale_at_ns = self.node.now_ns + _DENSITY_PERIOD_NS
            wanted = (1 - self._settings.criticality) * len(self.node.sensors.neighbours())
            self._threshold = max(self._settings.min_votes, math.ceil(round(wanted, 9)))
        return min(self._threshold, MAX_ENDORSEMENTS)

    def judge(self, tally: Tally) -> bool | None:
        lead = len(tally.side(True)) - len(tally.side(False))
        return lead > 0 if lead and len(tally.votes) >= self.threshold() else None

    def speak(self, tally: Tally) -> None:
        self.send(Endorsements(tally.incident, tuple(tally.votes.values())))

    def on_message(self, message: Message, sender: str) -> None:
        if isinstance(message, Endorsements):
            # Neighbours with a higher threshold need the votes that come after our own decision.
            for vote in message.endorsements:
                self.count(message.incident, vote)
            if tally := self.tallies.get(message.incident):
                tally.copies_heard += len(message.endorsements) >= len(tally.votes)
                self.decide(message.incident)
