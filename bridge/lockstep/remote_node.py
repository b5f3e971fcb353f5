"""The `Node` that an agent gets in a Python peer."""

from collections.abc import Hashable, Iterable
from functools import cached_property
from itertools import count
from random import Random
from typing import Any

import numpy as np

from bridge.agents.message import Codec, Message, encode
from bridge.agents.node import Driver, Node, NodeKind
from bridge.agents.sensors import Beacons, Hazard, Pose, Sensors, Sighting
from bridge.clock import NEVER, SECOND
from bridge.crypto.authority import Certificate
from bridge.crypto.keys import Keys
from bridge.lockstep.client import Client
from bridge.lockstep.wire import keep_types

_BEACON_COLUMNS = (object, np.int64, np.int64, float, float, float, float)


class RemoteNode(Node):
    """Each operation is a call to the node in the simulator, which keeps the keys."""

    def __init__(self, client: Client, codec: Codec, node: str, kind: NodeKind) -> None:
        self.id = node
        self.kind = kind
        self.now_ns = 0
        self.command = client.command
        self._client = client
        self._codec = codec
        # A timer's name may be any object, so a number stands for it on the wire.
        self._numbers = count()
        self._timer_numbers: dict[Hashable, int] = {}
        self._timer_names: dict[int, Hashable] = {}

    @cached_property
    def random(self) -> Random:
        stream = Random()
        stream.setstate((Random.VERSION, tuple(self.query("random_state")), None))
        return stream

    @cached_property
    def keys(self) -> Keys:
        return _RemoteKeys(self)

    @cached_property
    def sensors(self) -> Sensors:
        return _RemoteSensors(self)

    @cached_property
    def driver(self) -> Driver:
        return _RemoteDriver(self)

    def broadcast(self, message: Message | bytes, *, priority: int = 1) -> None:
        self.command("broadcast", self._encoded(message), priority)

    def send(self, to: str, message: Message | bytes, *, priority: int = 1) -> None:
        self.command("send", to, self._encoded(message), priority)

    def set_timer(self, name: Hashable, delay_ns: int) -> None:
        number = self._timer_numbers.setdefault(name, next(self._numbers))
        self._timer_names[number] = name
        self.command("set_timer", number, _whole(delay_ns))

    def cancel_timer(self, name: Hashable) -> None:
        if name in self._timer_numbers:
            number = self._timer_numbers[name]
            self.take_timer(number)
            self.command("cancel_timer", number)

    def charge(self, duration_ns: int) -> None:
        if duration_ns > 0:
            self.command("charge", int(duration_ns))
            self.now_ns += int(duration_ns)

    def log(self, event: str, **details: object) -> None:
        self.command("log", str(event), keep_types(details))

    def take_timer(self, number: int) -> Hashable:
        """The name of a timer that is set no longer."""
        name = self._timer_names.pop(number)
        del self._timer_numbers[name]
        return name

    def query(self, *call: object) -> Any:
        """The result of a call. The node's time moves on by what it cost."""
        status, self.now_ns, value = self._client.request(*call)
        if status == "error":
            raise ValueError(value)
        return value

    def _encoded(self, message: Message | bytes) -> bytes:
        if isinstance(message, bytes):
            return message
        data = encode(message)
        if self._codec.read(data) is None:
            raise TypeError(
                f"{type(message).__name__} is not among the protocol's `messages`, "
                "or one of its fields holds a value of the wrong type"
            )
        return data


class _RemoteKeys(Keys):
    def __init__(self, node: RemoteNode) -> None:
        self._query = node.query
        self._certificate: Certificate | None = None

    @property
    def certificate(self) -> Certificate:
        self._certificate = self._certificate or Certificate(*self._query("certificate"))
        return self._certificate

    def sign(self, purpose: str, payload: bytes) -> bytes:
        return bytes(self._query("sign", purpose, payload))

    def verify(self, signer: Certificate, purpose: str, payload: bytes, signature: bytes) -> bool:
        return bool(self._query("verify", signer, purpose, payload, signature))

    def trusts(self, certificate: Certificate) -> bool:
        return bool(self._query("trusts", certificate))

    def shared_key(self, peer: Certificate, context: bytes) -> bytes | None:
        key: bytes | None = self._query("shared_key", peer, context)
        return key

    def seal(self, key: bytes, plaintext: bytes) -> bytes:
        return bytes(self._query("seal", key, plaintext))

    def unseal(self, key: bytes, sealed: bytes) -> bytes | None:
        plaintext: bytes | None = self._query("unseal", key, sealed)
        return plaintext


class _RemoteSensors(Sensors):
    def __init__(self, node: RemoteNode) -> None:
        self._query = node.query

    def pose(self, at_ns: int | None = None) -> Pose | None:
        pose = self._query("pose", _moment(at_ns))
        return Pose(*pose) if pose else None

    def can_see(self, x_m: float, y_m: float, at_ns: int | None = None) -> bool:
        return bool(self._query("can_see", x_m, y_m, _moment(at_ns)))

    def vehicles(self, at_ns: int | None = None) -> list[Sighting]:
        seen = self._query("vehicles", _moment(at_ns))
        return [Sighting(Pose(*pose), *looks) for pose, *looks in seen]

    def hazards(self, at_ns: int | None = None) -> list[Hazard]:
        return [Hazard(*hazard) for hazard in self._query("hazards", _moment(at_ns))]

    def beacons(self, since_ns: int) -> Beacons:
        return _arrays(self._query("beacons", _whole(since_ns)))

    def neighbours(self, max_age_ns: int = SECOND) -> Beacons:
        return _arrays(self._query("neighbours", _whole(max_age_ns)))


class _RemoteDriver(Driver):
    def __init__(self, node: RemoteNode) -> None:
        self._command = node.command

    def slow_to(self, speed_mps: float) -> None:
        self._command("slow_to", speed_mps)

    def resume(self) -> None:
        self._command("resume")

    def avoid(self, roads: Iterable[str]) -> None:
        self._command("avoid", [roads] if isinstance(roads, str) else list(roads))


def _whole(time_ns: int) -> int:
    """A time from a hostile message can be any number; the wire takes those that mean something."""
    return max(-NEVER, min(int(time_ns), NEVER))


def _moment(at_ns: int | None) -> int | None:
    return None if at_ns is None else _whole(at_ns)


def _arrays(columns: list[list[object]]) -> Beacons:
    arrays: list[Any] = [np.array(*pair) for pair in zip(columns, _BEACON_COLUMNS, strict=True)]
    return Beacons(*arrays)
