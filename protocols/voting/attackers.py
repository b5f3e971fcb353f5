"""The attacks of the BFCV experiment, as they work against threshold voting."""

from collections.abc import Callable, Hashable

from bridge import SECOND, Agent, Message, Node
from protocols.voting.messages import Codeword, Endorsements, Incident
from protocols.voting.voter import MAX_INCIDENTS, SENSING_PERIOD_NS, Voter

DROP_CHANCE = 0.5
LONGEST_DELAY_NS = 5 * SECOND
_EAGER_REPEATS = 14


class _Around(Agent):
    """Sits between an honest voter and the air."""

    def __init__(self, voter: Voter) -> None:
        super().__init__(voter.node)
        self.voter = voter
        voter.send = self.send  # type: ignore[method-assign]

    def on_start(self) -> None:
        self.voter.on_start()

    def on_message(self, message: Message, sender: str) -> None:
        self.voter.on_message(message, sender)

    def on_timer(self, name: Hashable) -> None:
        self.voter.on_timer(name)

    def send(self, message: Message) -> None:
        """What the voter wants to broadcast."""
        self.node.broadcast(message)


class Dropper(_Around):
    """Drops half of what it gets, and half of what it should send."""

    def on_message(self, message: Message, sender: str) -> None:
        if self.node.random.random() >= DROP_CHANCE:
            super().on_message(message, sender)

    def send(self, message: Message) -> None:
        if self.node.random.random() >= DROP_CHANCE:
            super().send(message)


class Delayer(_Around):
    """Holds back each of its messages for up to five seconds."""

    def send(self, message: Message) -> None:
        self.node.set_timer(
            (self.node.now_ns, message), self.node.random.randrange(LONGEST_DELAY_NS)
        )

    def on_timer(self, name: Hashable) -> None:
        if isinstance(name, tuple):
            super().send(name[1])
        else:
            super().on_timer(name)


class Splitter(_Around):
    """Speaks to half of its neighbours only."""

    def send(self, message: Message) -> None:
        for neighbour in self.node.sensors.neighbours().sender:
            if sum(neighbour.encode()) % 2:
                self.node.send(neighbour, message)


class Denier(Agent):
    """Votes "cleared" on any incident that it sees or hears of, and claims to stand beside it."""

    def __init__(self, voter: Voter) -> None:
        super().__init__(voter.node)
        self.voter = voter
        self._ballots: dict[Incident, Endorsements] = {}
        self._sent = 0

    def on_start(self) -> None:
        self.node.set_timer("sense", self.node.random.randrange(SENSING_PERIOD_NS))

    def on_message(self, message: Message, sender: str) -> None:
        if isinstance(message, Codeword | Endorsements):
            self._notice(message.incident)

    def on_timer(self, name: Hashable) -> None:
        if not isinstance(name, Incident):
            self.node.set_timer("sense", SENSING_PERIOD_NS)
            for hazard in self.node.sensors.hazards():
                self._notice(Incident(*hazard))
        else:
            self.node.broadcast(self._ballots[name])
            self._sent += 1
            steps = 1 if self._sent < _EAGER_REPEATS else 8
            self.node.set_timer(name, steps * self.voter.step_ns)

    def _notice(self, incident: Incident) -> None:
        if incident not in self._ballots and len(self._ballots) < MAX_INCIDENTS:
            vote = self.voter.endorse(incident, False, incident.x_m, incident.y_m)
            self._ballots[incident] = Endorsements(incident, (vote,))
            self.node.set_timer(incident, 0)


class Liar(Denier):
    """Votes "cleared" only where it is a real witness."""

    def on_message(self, message: Message, sender: str) -> None:
        pass


_BEHAVIOURS: dict[str, Callable[[Voter], Agent]] = {
    "cleared": Denier,
    "lie": Liar,
    "drop": Dropper,
    "delay": Delayer,
    "split": Splitter,
}
STRATEGIES = ("mixed", *_BEHAVIOURS, "silent")


def attacker(
    node: Node, strategy: str, silent_share: float, voter: Callable[[Node], Voter]
) -> Agent:
    """`mixed` draws as it does under BFCV, so that each vehicle plays the same part there."""
    if strategy == "mixed":
        is_silent = node.random.random() < silent_share
        behaviour = node.random.choice(tuple(_BEHAVIOURS))
        strategy = "silent" if is_silent else behaviour
    return Agent(node) if strategy == "silent" else _BEHAVIOURS[strategy](voter(node))
