"""The base of every agent."""

from collections.abc import Hashable

from bridge.agents.message import Message
from bridge.agents.node import Node
from bridge.agents.sensors import Beacon


class Agent:
    """A state machine that runs on one node. It does no I/O of its own: all goes through `node`."""

    def __init__(self, node: Node) -> None:
        self.node = node

    def on_start(self) -> None:
        """The node has entered the simulation."""

    def on_message(self, message: Message, sender: str) -> None:
        """A message arrived. `sender` is the last hop's address; only a signature is proof."""

    def on_timer(self, name: Hashable) -> None:
        """A timer ran out."""

    def on_beacon(self, beacon: Beacon) -> None:
        """A beacon arrived. Overriding this is costly: prefer `node.sensors.neighbours()`."""

    def on_stop(self) -> None:
        """The vehicle has arrived, or the run is over. The agent can still log."""
