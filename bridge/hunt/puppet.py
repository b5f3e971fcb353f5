"""The node that an agent inside an attacker takes for its own."""

from collections.abc import Callable, Hashable
from random import Random

from bridge.agents.message import Message
from bridge.agents.node import Driver, Node
from bridge.agents.sensors import Beacons, Hazard, Pose, Sensors, Sighting
from bridge.clock import SECOND
from bridge.crypto.keys import Keys
from bridge.engine.host import Host

Speak = Callable[[int, str | None, Message | bytes, int], None]


class PuppetNode(Node):
    """All that it sends goes through `speak`. Twin 1 senses another world."""

    def __init__(self, host: Host, twin: int, random: Random, speak: Speak) -> None:
        self.id, self.kind = host.id, host.kind
        self._host = host
        self._twin = twin
        self._random = random
        self._speak = speak
        self._sensors = _OtherWorld(host.sensors) if twin else host.sensors

    @property
    def now_ns(self) -> int:  # type: ignore[override]
        return self._host.now_ns

    @property
    def random(self) -> Random:
        return self._random

    @property
    def keys(self) -> Keys:
        return self._host.keys

    @property
    def sensors(self) -> Sensors:
        return self._sensors

    @property
    def driver(self) -> Driver:
        return self._host.driver

    def broadcast(self, message: Message | bytes, *, priority: int = 1) -> None:
        self._speak(self._twin, None, message, priority)

    def send(self, to: str, message: Message | bytes, *, priority: int = 1) -> None:
        self._speak(self._twin, to, message, priority)

    def set_timer(self, name: Hashable, delay_ns: int) -> None:
        self._host.set_timer((self._twin, name), delay_ns)

    def cancel_timer(self, name: Hashable) -> None:
        self._host.cancel_timer((self._twin, name))

    def charge(self, duration_ns: int) -> None:
        self._host.charge(duration_ns)

    def log(self, event: str, **details: object) -> None:
        self._host.log(event, **details)


class _OtherWorld(Sensors):
    """Twins equivocate only if their inputs differ: no hazards, and speeds the other way round."""

    def __init__(self, real: Sensors) -> None:
        self._real = real

    def pose(self, at_ns: int | None = None) -> Pose | None:
        pose = self._real.pose(at_ns)
        return pose and pose._replace(speed_mps=pose.speed_mps + 0.5)

    def can_see(self, x_m: float, y_m: float, at_ns: int | None = None) -> bool:
        return self._real.can_see(x_m, y_m, at_ns)

    def vehicles(self, at_ns: int | None = None) -> list[Sighting]:
        return [
            seen._replace(pose=seen.pose._replace(speed_mps=0.0 if seen.pose.speed_mps else 14.0))
            for seen in self._real.vehicles(at_ns)
        ]

    def hazards(self, at_ns: int | None = None) -> list[Hazard]:
        return []

    def beacons(self, since_ns: int) -> Beacons:
        return self._real.beacons(since_ns)

    def neighbours(self, max_age_ns: int = SECOND) -> Beacons:
        return self._real.neighbours(max_age_ns)
