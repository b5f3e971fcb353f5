"""A node's sockets: one that receives, and one to each peer, all under ZeroMQ's CURVE."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import zmq

from bridge.agents.message import MAX_MESSAGE_BYTES
from bridge.errors import RunError
from bridge.remote.identity import Identity, link_keys

QUEUE_MESSAGES = 512  # to and from each peer
_CURVE_OVERHEAD_BYTES = 64
_AUTHENTICATION_ADDRESS = "inproc://zeromq.zap.01"  # fixed by ZeroMQ's RFC 27


class Peer(NamedTuple):
    """Where a node listens, and how it proves who it is."""

    address: str
    identity: Identity


class Link:
    """Only listed peers get past the handshake. What a full queue cannot take is dropped."""

    def __init__(self, name: str, secret: bytes, peers: Mapping[str, Peer]) -> None:
        self.others = {other: peer for other, peer in peers.items() if other != name}
        self.dropped: Counter[str] = Counter()
        self._names = {peer.identity.link_key: other for other, peer in self.others.items()}
        self._public_key, self._private_key = link_keys(secret)
        self._context = zmq.Context()
        self._context.setsockopt(zmq.LINGER, 0)
        self._outlets: dict[str, zmq.Socket[bytes]] = {}
        self._doorman = self._context.socket(zmq.REP)
        self._doorman.bind(_AUTHENTICATION_ADDRESS)
        self._inlet = self._listen(name, peers[name].address)
        self._poller = zmq.Poller()
        self._poller.register(self._doorman, zmq.POLLIN)
        self._poller.register(self._inlet, zmq.POLLIN)

    def send(self, to: str, data: bytes) -> None:
        """Queue a message. It never blocks."""
        try:
            (self._outlets.get(to) or self._connect(to)).send(data, zmq.NOBLOCK, copy=False)
        except zmq.Again:
            self.dropped["queue_full"] += 1

    def wait(self, timeout_ms: int) -> None:
        """Sleep until a message is there or the time is up, and answer handshakes."""
        if any(socket is self._doorman for socket, _ in self._poller.poll(timeout_ms)):
            self._authenticate()

    def receive(self) -> tuple[str, bytes] | None:
        """The next message and its authenticated sender, if one is waiting."""
        try:
            frame = self._inlet.recv(zmq.NOBLOCK, copy=False)
        except zmq.Again:
            return None
        return str(frame.get("User-Id")), frame.bytes

    def close(self) -> None:
        """Close every socket at once."""
        self._context.destroy()

    def _listen(self, name: str, address: str) -> "zmq.Socket[bytes]":
        inlet = self._context.socket(zmq.PULL)
        inlet.curve_server = True
        inlet.curve_secretkey = self._private_key
        inlet.zap_domain = b"cluster"
        inlet.maxmsgsize = MAX_MESSAGE_BYTES + _CURVE_OVERHEAD_BYTES
        inlet.rcvhwm = QUEUE_MESSAGES
        try:
            inlet.bind(address.replace("tcp://localhost:", "tcp://127.0.0.1:"))
        except zmq.ZMQError as error:
            self.close()
            raise RunError(
                f"{name} cannot listen on {address}: {zmq.strerror(error.errno or 0)}."
            ) from None
        return inlet

    def _connect(self, to: str) -> "zmq.Socket[bytes]":
        outlet = self._outlets[to] = self._context.socket(zmq.PUSH)
        outlet.curve_serverkey = self.others[to].identity.link_key
        outlet.curve_publickey, outlet.curve_secretkey = self._public_key, self._private_key
        outlet.sndhwm = QUEUE_MESSAGES
        try:
            outlet.connect(self.others[to].address)
        except zmq.ZMQError as error:
            raise RunError(f"The address of {to} cannot be used: {error}.") from None
        return outlet

    def _authenticate(self) -> None:
        version, request, *_, link_key = self._doorman.recv_multipart()
        name = self._names.get(link_key, "")
        if not name:
            self.dropped["stranger"] += 1
        status = b"200" if name else b"400"
        self._doorman.send_multipart([version, request, status, b"", name.encode(), b""])
