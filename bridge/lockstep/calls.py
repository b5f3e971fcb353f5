"""What a peer can ask of a node. The methods' names and signatures are the wire protocol's."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple

import msgspec
from msgspec import Meta

from bridge.agents.message import MAX_MESSAGE_BYTES
from bridge.agents.node import Node
from bridge.agents.sensors import Beacon, Beacons, Hazard, Pose, Sighting
from bridge.clock import NEVER, SECOND
from bridge.crypto.authority import Certificate

Time = Annotated[int, Meta(ge=-NEVER, le=NEVER)]
Data = Annotated[bytes, Meta(max_length=MAX_MESSAGE_BYTES)]
Priority = Annotated[int, Meta(ge=0, le=3)]


class Calls:
    """A method that returns None is a command, and any other is a query."""

    def __init__(self, node: Node) -> None:
        self.node = node
        self.declined = False
        self.wants_beacons = False

    def decline(self) -> None:
        self.declined = True

    def want_beacons(self) -> None:
        self.wants_beacons = True

    def broadcast(self, data: Data, priority: Priority = 1) -> None:
        self.node.broadcast(data, priority=priority)

    def send(self, to: str, data: Data, priority: Priority = 1) -> None:
        self.node.send(to, data, priority=priority)

    def set_timer(self, name: int | str, delay_ns: Time) -> None:
        self.node.set_timer(name, delay_ns)

    def cancel_timer(self, name: int | str) -> None:
        self.node.cancel_timer(name)

    def charge(self, duration_ns: Time) -> None:
        self.node.charge(duration_ns)

    def log(self, event: str, details: dict[str, Any] | None = None) -> None:
        self.node.log(event, **(details or {}))

    def slow_to(self, speed_mps: Annotated[float, Meta(ge=0)]) -> None:
        self.node.driver.slow_to(speed_mps)

    def resume(self) -> None:
        self.node.driver.resume()

    def avoid(self, roads: list[str]) -> None:
        self.node.driver.avoid(roads)

    def random(self) -> float:
        return self.node.random.random()

    def random_state(self) -> tuple[int, ...]:
        state: tuple[int, ...] = self.node.random.getstate()[1]
        return state

    def certificate(self) -> Certificate:
        return self.node.keys.certificate

    def sign(self, purpose: str, payload: bytes) -> bytes:
        return self.node.keys.sign(purpose, payload)

    def verify(self, signer: Certificate, purpose: str, payload: bytes, signature: bytes) -> bool:
        return self.node.keys.verify(signer, purpose, payload, signature)

    def trusts(self, certificate: Certificate) -> bool:
        return self.node.keys.trusts(certificate)

    def shared_key(self, peer: Certificate, context: bytes) -> bytes | None:
        return self.node.keys.shared_key(peer, context)

    def seal(self, key: bytes, plaintext: bytes) -> bytes:
        return self.node.keys.seal(key, plaintext)

    def unseal(self, key: bytes, sealed: bytes) -> bytes | None:
        return self.node.keys.unseal(key, sealed)

    def pose(self, at_ns: Time | None = None) -> Pose | None:
        return self.node.sensors.pose(at_ns)

    def can_see(self, x_m: float, y_m: float, at_ns: Time | None = None) -> bool:
        return bool(self.node.sensors.can_see(x_m, y_m, at_ns))

    def vehicles(self, at_ns: Time | None = None) -> list[Sighting]:
        return self.node.sensors.vehicles(at_ns)

    def hazards(self, at_ns: Time | None = None) -> list[Hazard]:
        return self.node.sensors.hazards(at_ns)

    def beacons(self, since_ns: Time) -> list[list[object]]:
        return _columns(self.node.sensors.beacons(since_ns))

    def neighbours(self, max_age_ns: Time = SECOND) -> list[list[object]]:
        return _columns(self.node.sensors.neighbours(max_age_ns))


class Call(NamedTuple):
    """One of those methods."""

    method: Callable[..., object]
    parameters: type[msgspec.Struct]
    is_query: bool

    def check(self, arguments: list[Any]) -> tuple[Any, ...]:
        """The arguments as the method takes them, or else a ValueError."""
        try:
            checked = msgspec.convert(arguments, self.parameters, builtin_types=(bytes,))
        except msgspec.ValidationError as error:
            names = self.parameters.__struct_fields__
            cause = str(error)
            for number, name in enumerate(names):
                cause = cause.replace(f"`$[{number}]", f"`{name}")
            raise ValueError(f"{self.method.__name__}({', '.join(names)}): {cause}") from None
        return msgspec.structs.astuple(checked)


def _columns(beacons: Beacons) -> list[list[object]]:
    return [getattr(beacons, field).tolist() for field in Beacon._fields]


def _call(method: Callable[..., object]) -> Call:
    signature = inspect.signature(method)
    fields = [
        (p.name, p.annotation, msgspec.NODEFAULT if p.default is p.empty else p.default)
        for p in list(signature.parameters.values())[1:]
    ]
    struct = msgspec.defstruct(method.__name__, fields, array_like=True, forbid_unknown_fields=True)
    return Call(method, struct, is_query=signature.return_annotation is not None)


CALLS = {name: _call(method) for name, method in vars(Calls).items() if not name.startswith("_")}
