"""A Python peer: it runs a protocol's agents, unchanged, for a simulation in another process."""

import contextlib
from typing import Any

import msgspec

from bridge.agents.agent import Agent
from bridge.agents.message import Codec
from bridge.agents.node import NodeKind
from bridge.agents.protocol import Protocol
from bridge.agents.sensors import Beacon
from bridge.blame import describe
from bridge.errors import InputError, RunError
from bridge.lockstep import wire
from bridge.lockstep.client import Client, Ended
from bridge.lockstep.remote_node import RemoteNode
from bridge.scenario.form import check_methods, check_protocol
from bridge.scenario.registry import make_protocol
from bridge.scenario.schema import Scenario

_NO_STAGE = (
    "\n`stage` runs only in the simulator, so an agent that needs an anchor or anything else "
    "made there cannot run in a peer."
)


def serve(
    protocol: type[Protocol[Any]], address: str, timeout_s: float, honest_only: bool
) -> str | None:
    """Take part in one run, and return the error that the simulator ended it with, if any.

    The protocol is the user's choice, never the simulator's.
    """
    check_protocol(protocol)
    with contextlib.closing(Client(address, timeout_s)) as client:
        try:
            welcome = client.request("hello", wire.VERSION)
            try:
                agents = _Agents(client, _protocol_for(protocol, welcome), honest_only)
            except (InputError, RunError) as error:
                client.request("fail", str(error))
                raise
            while True:
                event = client.request("next")
                try:
                    agents.handle(*event)
                except Exception as error:
                    client.request("fail", describe(error) + agents.hint(error))
        except Ended as end:
            if not end.by_simulator:
                raise RunError(end.error) from None
            return end.error


def _protocol_for(protocol: type[Protocol[Any]], welcome: list[Any]) -> Protocol[Any]:
    try:
        _, _, settings, messages, *_ = welcome
        scenario = msgspec.convert(settings, Scenario)
        if messages != wire.layout(protocol.messages):
            raise ValueError("their messages differ")
        return make_protocol(scenario, protocol)
    except InputError:
        raise
    except (ValueError, msgspec.ValidationError) as error:
        raise InputError(f"{protocol.__name__} is not the scenario's protocol: {error}.") from None


class _Agents:
    def __init__(self, client: Client, protocol: Protocol[Any], honest_only: bool) -> None:
        self._client = client
        self._protocol = protocol
        self._honest_only = honest_only
        self._codec = Codec(protocol.messages)
        self._running: dict[str, tuple[RemoteNode, Agent]] = {}

    def handle(self, event: str, name: str, now_ns: int, *details: Any) -> None:
        if event == "create":
            self._create(name, now_ns, *details[:2])
            return
        node, agent = self._running[name]
        node.now_ns = now_ns
        if event == "message":
            message = self._codec.read(details[0])
            if message is None:
                raise TypeError("a message's fields have other types here than in the simulator")
            agent.on_message(message, details[1])
        elif event == "timer":
            agent.on_timer(node.take_timer(details[0]))
        elif event == "beacon":
            agent.on_beacon(Beacon(*details[0]))
        elif event == "start":
            agent.on_start()
        elif event == "stop":
            agent.on_stop()
            del self._running[name]

    def hint(self, error: Exception) -> str:
        """What `stage` would have set is simply missing."""
        missing = isinstance(error, AttributeError) and error.obj is self._protocol
        return _NO_STAGE if missing else ""

    def _create(self, name: str, now_ns: int, kind: NodeKind, strategy: str | None) -> None:
        if strategy is not None and self._honest_only:
            self._client.command("decline")
            return
        node = RemoteNode(self._client, self._codec, name, kind)
        node.now_ns = now_ns
        protocol = self._protocol
        agent = protocol.agent(node) if strategy is None else protocol.attacker(node, strategy)
        if not isinstance(agent, Agent):
            raise TypeError(f"{type(protocol).__name__} made {agent!r:.60}, which is no Agent")
        check_methods(type(agent), Agent)
        self._running[name] = node, agent
        if getattr(agent.on_beacon, "__func__", None) is not Agent.on_beacon:
            self._client.command("want_beacons")
