"""Signing, sending and sending again within a round."""

from collections.abc import Callable, Iterable
from typing import TypeVar

from msgspec.structs import replace

from bridge import Node
from protocols.rtap.messages import PURPOSE, Ask, InCluster, Signed, payload
from protocols.rtap.schedule import Schedule

SignedT = TypeVar("SignedT", bound=Signed)
Lacking = Iterable[tuple[str, Ask]]

RETRY = "retry"


class Courier:
    """A round has `retries` + 1 turns. In each, a node repeats its notices and asks for what it
    lacks; a node that is asked broadcasts again, which serves all who lack the same message."""

    def __init__(
        self, node: Node, schedule: Schedule, transmit: Callable[[Signed], None], retries: int
    ) -> None:
        self._node = node
        self._schedule = schedule
        self._transmit = transmit
        self._retries = retries
        self.begin_round(0)

    def begin_round(self, start_ns: int) -> None:
        """Forget the last round's messages."""
        self._start_ns = start_ns
        self._turn = 0
        self._once: list[Signed] = []
        self._repeated: list[Signed] = []
        self._on_request: dict[Ask, InCluster] = {}
        self._sent_ns: dict[Ask, int] = {}
        self._signatures: dict[Signed, bytes] = {}
        self._node.cancel_timer(RETRY)

    def send(self, message: Signed) -> None:
        """Send in the next turn."""
        self._once.append(message)

    def repeat(self, message: Signed) -> None:
        """Send in every turn: for news that nobody knows to ask for."""
        self._repeated.append(message)

    def offer(self, message: InCluster) -> None:
        """Send whenever asked."""
        self._on_request[ask_for(type(message), message.cluster, message.round)] = message

    def wake(self) -> None:
        """Wait for the next turn. A random offset keeps a cluster from sending all at once."""
        retry_ns, now_ns = self._schedule.retry_ns, self._node.now_ns
        self._turn = max(self._turn, (now_ns - self._start_ns) // retry_ns)
        if self._turn <= self._retries:
            offset_ns = self._node.random.randrange(retry_ns // 2)
            self._node.set_timer(RETRY, self._start_ns + self._turn * retry_ns + offset_ns - now_ns)

    def take_turn(self, lacking: Lacking, ask_at_once: bool) -> None:
        """In the first turn the others have not all spoken yet, so it is too early to ask."""
        for message in (*self._once, *self._repeated):
            self._transmit(message)
        self._once.clear()
        asks = list(lacking)
        if self._turn or ask_at_once:
            for holder, ask in asks:
                self._node.send(holder, ask)
        self._turn += 1
        if asks or self._repeated:
            self.wake()

    def answer(self, ask: Ask) -> None:
        """However many ask, a message goes out at most four times a turn."""
        now_ns = self._node.now_ns
        if ask in self._on_request and now_ns >= self._sent_ns.get(ask, 0):
            self._sent_ns[ask] = now_ns + self._schedule.retry_ns // 4
            self._transmit(self._on_request[ask])

    def signed(self, message: SignedT) -> SignedT:
        """The message with this node's signature, which is made once."""
        if message not in self._signatures:
            self._signatures[message] = self._node.keys.sign(PURPOSE, payload(message))
        return replace(message, signature=self._signatures[message])

    def is_genuine(self, message: Signed) -> bool:
        """Whether the signer made this message."""
        return self._node.keys.verify(message.signer, PURPOSE, payload(message), message.signature)


def ask_for(kind: type[InCluster], cluster: bytes, round_: int) -> Ask:
    """The request for a message."""
    return Ask(cluster, round_, kind.__name__)
