"""Ways to be unreliable, to put in front of either protocol's honest agent."""

from collections.abc import Hashable

from bridge import SECOND, Agent, Message

DROP_CHANCE = 0.5
LONGEST_DELAY_NS = 5 * SECOND


class Dropping(Agent):
    """Drops half of what it gets, and half of what it should send."""

    def on_message(self, message: Message, sender: str) -> None:
        if self.node.random.random() >= DROP_CHANCE:
            super().on_message(message, sender)

    def send(self, message: Message) -> None:
        """In place of the honest agent's."""
        if self.node.random.random() >= DROP_CHANCE:
            self.node.broadcast(message)


class Delaying(Agent):
    """Holds back each of its messages for up to five seconds."""

    _held = 0

    def send(self, message: Message) -> None:
        """In place of the honest agent's."""
        self._held += 1
        delay_ns = self.node.random.randrange(LONGEST_DELAY_NS)
        self.node.set_timer(("release", self._held, message), delay_ns)

    def on_timer(self, name: Hashable) -> None:
        match name:
            case ("release", _, Message() as message):
                self.node.broadcast(message)
            case _:
                super().on_timer(name)
