"""The simulator's socket. The first to write to it is the peer, and any other is turned away."""

import contextlib
import socket
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import zmq
from zmq.utils.monitor import recv_monitor_message

from bridge.errors import InputError
from bridge.lockstep import wire

POLL_MS = 50
_LINGER_MS = 1000  # for the last word to get out


class PeerGoneError(Exception):
    """The connection is closed. ZeroMQ also closes it on a request that is too large."""


class Listener:
    """Takes one peer's requests in turn. With no address, it makes one that only we can open."""

    def __init__(self, address: str | None) -> None:
        self._peer: bytes | None = None
        self._owes_reply = False
        self._connections = 0
        self._lost = False
        with contextlib.ExitStack() as stack:
            if address is None and zmq.has("ipc"):
                address = f"ipc://{stack.enter_context(TemporaryDirectory(prefix='v2x-'))}/agents"
            context = zmq.Context()
            stack.callback(context.destroy, _LINGER_MS)
            self._socket = context.socket(zmq.ROUTER)
            self._socket.maxmsgsize = wire.MAX_REQUEST_BYTES
            self._socket.rcvtimeo = POLL_MS
            self._socket.rcvhwm = 2
            self._monitor = self._socket.get_monitor_socket(
                zmq.EVENT_ACCEPTED | zmq.EVENT_DISCONNECTED
            )
            self._bind(address or "tcp://127.0.0.1:*", stack)
            self.address = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)
            self.close = stack.pop_all().close

    def receive(self, deadline_s: float) -> bytes:
        """The next request. The deadline is on the monotonic clock."""
        while time.monotonic() < deadline_s:
            try:
                sender, *frames = self._socket.recv_multipart()
            except zmq.Again:
                # Only after a further wait, since a peer's last request may trail the event.
                if self._lost:
                    raise PeerGoneError from None
                self._count_connections()
                continue
            if self._peer is None:
                self._count_connections()
                self._peer = sender
            if sender != self._peer:
                self._send(sender, ("end", "This run has a peer already."))
                continue
            self._owes_reply = True
            if len(frames) != 2 or frames[0]:
                raise wire.GarbledError("a request is one frame from a REQ socket")
            return frames[1]
        raise TimeoutError

    def reply(self, *answer: object) -> None:
        """Answer the request, if one is waiting."""
        if self._owes_reply and self._peer:
            self._send(self._peer, answer)
            self._owes_reply = False

    def _send(self, to: bytes, answer: object) -> None:
        data = wire.encode(answer)
        self._socket.send(to, zmq.SNDMORE)
        self._socket.send(b"", zmq.SNDMORE)
        self._socket.send(data)

    def _count_connections(self) -> None:
        """The events do not say whose connection it was, so the peer is gone when none is left."""
        counts = []
        while self._monitor.poll(0):
            accepted = recv_monitor_message(self._monitor)["event"] == zmq.EVENT_ACCEPTED
            self._connections += 1 if accepted else -1
            counts.append(self._connections)
        self._lost = self._peer is not None and 0 in (*counts, self._connections)

    def _bind(self, address: str, stack: contextlib.ExitStack) -> None:
        file = Path(address.removeprefix("ipc://")) if address.startswith("ipc://") else None
        try:
            if file:
                _check_vacant(file)
            self._socket.ipv6 = address.startswith("tcp://[")
            self._socket.bind(address)
            if file:
                stack.callback(file.absolute().unlink, missing_ok=True)
                file.chmod(0o600)
        except (zmq.ZMQError, OSError) as error:
            raise InputError(f"Cannot listen on {address}: {error.strerror or error}.") from None


def _check_vacant(file: Path) -> None:
    """ZeroMQ would delete whatever is there. Only the socket of a run that was killed may go."""
    if file.is_socket():
        with socket.socket(socket.AF_UNIX) as probe:
            probe.setblocking(False)
            with contextlib.suppress(ConnectionRefusedError):
                probe.connect(str(file))
                raise OSError("another program is listening there")
    elif file.exists() or file.is_symlink():
        raise OSError("a file of that name exists")
