"""A protocol whose agents run in a peer. To the engine, they are agents like any other."""

import contextlib
from collections.abc import Hashable, Iterator, Sequence
from typing import Any, cast

import msgspec

from bridge.agents.agent import Agent
from bridge.agents.message import Message, encode
from bridge.agents.node import Node
from bridge.agents.protocol import Protocol
from bridge.agents.sensors import Beacon
from bridge.errors import InputError
from bridge.lockstep import wire
from bridge.lockstep.address import check_address, check_timeout
from bridge.lockstep.calls import Calls
from bridge.lockstep.listener import Listener
from bridge.lockstep.process import PeerProcess, words_of
from bridge.lockstep.session import Session
from bridge.scenario.guard import Wrapper


class Peer:
    """The user's choice of a peer, checked. Nothing is opened or started before `attach`."""

    def __init__(
        self,
        command: str | Sequence[str] | None,
        listen: str | None,
        timeout_s: float,
        allow_network: bool,
    ) -> None:
        self._words = None if command is None else words_of(command)
        self._address = None if listen is None else check_address(listen, "--listen", allow_network)
        self._timeout_s = check_timeout(timeout_s, "--peer-timeout-s")
        if command is None and (self._address or "").endswith(":*"):
            raise InputError(f"--listen {listen}: name a port, or your peer cannot find it.")

    @contextlib.contextmanager
    def attach(self, protocol: Protocol[Any]) -> Iterator[Protocol[Any]]:
        """Gives the protocol with its agents in the peer, and lets the peer go afterwards."""
        process, error = None, None
        listener = Listener(self._address)
        try:
            process = PeerProcess(self._words, listener.address) if self._words else None
            session = Session(listener, process, self._timeout_s)
            session.greet(msgspec.to_builtins(protocol.scenario), wire.layout(protocol.messages))
            yield cast("Protocol[Any]", _RemoteProtocol(protocol, session))
        except BaseException as failure:
            error = str(failure) or "It was interrupted."
            raise
        finally:
            with contextlib.ExitStack() as ending:
                if process:
                    ending.callback(process.close)
                ending.callback(listener.close)
                listener.reply("end", error and error.encode(errors="replace").decode())


class _RemoteProtocol(Wrapper):
    """The experiment and the referee stay here, as do the agents that the peer declines."""

    def __init__(self, protocol: Protocol[Any], session: Session) -> None:
        super().__init__(protocol)
        self._session = session

    def agent(self, node: Node) -> Agent:
        return self._offer(node, None) or self._wrapped.agent(node)

    def attacker(self, node: Node, strategy: str) -> Agent:
        return self._offer(node, strategy) or self._wrapped.attacker(node, strategy)

    def _offer(self, node: Node, strategy: str | None) -> Agent | None:
        calls = Calls(node)
        self._session.tell(calls, "create", node.kind, strategy)
        if calls.declined:
            return None
        return (_ListeningProxy if calls.wants_beacons else _Proxy)(calls, self._session)


class _Proxy(Agent):
    def __init__(self, calls: Calls, session: Session) -> None:
        super().__init__(calls.node)
        self._calls = calls
        self._session = session

    def on_start(self) -> None:
        self._session.tell(self._calls, "start")

    def on_message(self, message: Message, sender: str) -> None:
        self._session.tell(self._calls, "message", encode(message), sender)

    def on_timer(self, name: Hashable) -> None:
        self._session.tell(self._calls, "timer", name)

    def on_stop(self) -> None:
        self._session.tell(self._calls, "stop")


class _ListeningProxy(_Proxy):
    """A class of its own, because the engine only delivers beacons where this is overridden."""

    def on_beacon(self, beacon: Beacon) -> None:
        self._session.tell(self._calls, "beacon", beacon)
