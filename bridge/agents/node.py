"""The one handle through which an agent meets the world."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable
from random import Random
from typing import Literal

from bridge.agents.message import Message
from bridge.agents.sensors import Sensors
from bridge.crypto.keys import Keys

NodeKind = Literal["vehicle", "roadside", "server"]


class Driver(ABC):
    """Commands to a node's own vehicle. They act from the next traffic step.

    They do nothing on a node that does not drive, has crashed or has left the road.
    """

    @abstractmethod
    def slow_to(self, speed_mps: float) -> None:
        """Drive no faster than this until `resume`. Braking and right of way stay safe."""

    def stop(self) -> None:
        """Brake to a halt and wait for `resume`."""
        self.slow_to(0.0)

    @abstractmethod
    def resume(self) -> None:
        """Drive freely again."""

    @abstractmethod
    def avoid(self, roads: Iterable[str]) -> None:
        """Reroute round these roads where there is a way. Each call replaces the last."""


class Node(ABC):
    """A vehicle, roadside unit or server, as its own agent sees it."""

    id: str
    kind: NodeKind
    now_ns: int
    """The time since the run began. It moves on while the agent signs and verifies."""

    @property
    @abstractmethod
    def random(self) -> Random:
        """This node's own random stream."""

    @property
    @abstractmethod
    def keys(self) -> Keys:
        """Its certificate, and signing, verifying and sealing."""

    @property
    @abstractmethod
    def sensors(self) -> Sensors:
        """Its pose, what it sees and the beacons it heard."""

    @property
    @abstractmethod
    def driver(self) -> Driver:
        """Commands to its vehicle."""

    @abstractmethod
    def broadcast(self, message: Message | bytes, *, priority: int = 1) -> None:
        """Send to whoever is in radio range. Priority: 0 background to 3 voice, as in EDCA."""

    @abstractmethod
    def send(self, to: str, message: Message | bytes, *, priority: int = 1) -> None:
        """Send to one node: by radio, or over the cellular link when either end is a server."""

    @abstractmethod
    def set_timer(self, name: Hashable, delay_ns: int) -> None:
        """Have `on_timer(name)` called once, later. This replaces a timer of the same name."""

    @abstractmethod
    def cancel_timer(self, name: Hashable) -> None:
        """Forget a timer, if it is set."""

    @abstractmethod
    def charge(self, duration_ns: int) -> None:
        """Spend simulated time computing. What the agent does next happens that much later."""

    @abstractmethod
    def log(self, event: str, **details: object) -> None:
        """Add a row to the events table. Details are values that JSON can hold."""
