"""A Python peer's connection to the simulator."""

import os
import sys
import threading
from typing import Any

import msgspec
import zmq
from zmq.utils.monitor import recv_monitor_message

from bridge.errors import InputError
from bridge.lockstep import wire
from bridge.lockstep.calls import CALLS

_POLL_MS = 100
_GRACE_S = 3.0
_KEEPALIVE_S = 15
_MAX_QUEUED_BYTES = wire.MAX_REQUEST_BYTES // 4  # leaves room for one more message of any size
_GONE = "The simulator has gone."


class Ended(BaseException):
    """The run is over. An agent's `except Exception` must not swallow that."""

    def __init__(self, error: str | None, by_simulator: bool = False) -> None:
        self.error = error
        self.by_simulator = by_simulator


class Client:
    """Commands wait, and go with the next request. It ends the process if an agent hangs on."""

    def __init__(self, address: str, timeout_s: float) -> None:
        self._queued: list[msgspec.Raw] = []
        self._queued_bytes = 0
        self._gone = threading.Event()
        self._closing = threading.Event()
        self._why = _GONE
        self._context = zmq.Context()
        self._socket = socket = self._context.socket(zmq.REQ)
        socket.rcvtimeo = _POLL_MS
        socket.ipv6 = address.startswith("tcp://[")
        # A machine that loses power closes no connection.
        socket.tcp_keepalive, socket.tcp_keepalive_cnt = 1, 3
        socket.tcp_keepalive_idle = socket.tcp_keepalive_intvl = _KEEPALIVE_S
        monitor = socket.get_monitor_socket(zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED)
        try:
            socket.connect(address)
        except zmq.ZMQError as error:
            self._context.destroy(0)
            raise InputError(f"Cannot connect to {address}: {error.strerror}.") from None
        arguments = (monitor, address, timeout_s)
        self._watchdog = threading.Thread(target=self._watch, args=arguments, daemon=True)
        self._watchdog.start()

    def command(self, name: str, *arguments: object) -> None:
        """Queue a call. It is checked now, so that a fault is raised at the line that made it."""
        data = wire.encode((name, *arguments))
        CALLS[name].check(wire.decode(data)[1:])
        if self._queued_bytes + len(data) > _MAX_QUEUED_BYTES:
            self.request(name, *arguments)
        else:
            self._queued.append(msgspec.Raw(data))
            self._queued_bytes += len(data)

    def request(self, *call: object) -> list[Any]:
        """Send the queued calls and this one, and wait for the reply."""
        data = wire.encode([*self._queued, call])
        self._queued, self._queued_bytes = [], 0
        self._socket.send(data)
        try:
            reply = wire.decode(self._receive())
        except wire.GarbledError:
            reply = None
        match reply:
            case ["end", error]:
                raise Ended(error, by_simulator=True)
            case [str(), _, _, *_]:
                return list(reply)
        raise Ended("What answers there is not v2x-bridge.")

    def close(self) -> None:
        """Close the socket."""
        self._closing.set()
        self._watchdog.join()
        self._context.destroy(0)

    def _receive(self) -> bytes:
        while True:
            was_gone = self._gone.is_set()  # the last reply may trail the event
            try:
                return self._socket.recv()
            except zmq.Again:
                if was_gone:
                    raise Ended(self._why) from None

    def _watch(self, monitor: "zmq.Socket[bytes]", address: str, timeout_s: float) -> None:
        connected, waited_s = False, 0.0
        while not self._closing.is_set() and not self._gone.is_set():
            if monitor.poll(_POLL_MS):
                if recv_monitor_message(monitor)["event"] == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                    connected = True
                elif connected:  # before that, it may be a tunnel with nothing behind it yet
                    self._gone.set()
            waited_s += _POLL_MS / 1000
            if not connected and waited_s > timeout_s:
                self._why = f"No simulator answered at {address} within {timeout_s:g} s."
                self._gone.set()
        if not self._closing.wait(_GRACE_S):
            try:
                print(f"v2x: {_GONE} An agent was still at work.", file=sys.stderr, flush=True)
            finally:
                os._exit(1)
