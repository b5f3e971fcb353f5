"""The simulator's side of the conversation. Simulated time stands still while the peer works."""

import re
import time
from collections.abc import Mapping
from typing import Any

from bridge.clock import SECOND
from bridge.errors import InputError, RunError, suggestion
from bridge.lockstep import wire
from bridge.lockstep.calls import CALLS, Calls
from bridge.lockstep.listener import POLL_MS, Listener, PeerGoneError
from bridge.lockstep.process import PeerProcess

_MAX_REASON_CHARACTERS = 2000
_ONLY_IN_CREATE = ("decline", "want_beacons")


class _PeerFailedError(Exception):
    """The peer has said `fail`."""


class Session:
    """Whatever goes wrong with the peer is a `RunError` that names the node and the time."""

    def __init__(self, listener: Listener, process: PeerProcess | None, timeout_s: float) -> None:
        self._listener = listener
        self._process = process
        self._timeout_s = timeout_s

    def greet(self, scenario: Mapping[str, object], messages: Mapping[str, object]) -> None:
        """Wait for the peer, and tell it about the run."""
        try:
            self._check_hello(self._first_request())
            self._listener.reply("welcome", wire.VERSION, scenario, messages)
            self._serve(None, "welcome")
        except _PeerFailedError as reason:
            raise InputError(f"The peer cannot take part in this run: {reason}") from None
        except (wire.GarbledError, PeerGoneError, TimeoutError) as error:
            raise RunError(f"Before the run began, the peer {self._explain(error)}") from None

    def tell(self, calls: Calls, event: str, *details: object) -> None:
        """Hand the peer an event, and do what it asks until it wants the next."""
        node = calls.node
        self._listener.reply(event, node.id, node.now_ns, *details)
        try:
            self._serve(calls, event)
        except _PeerFailedError as reason:
            raise RunError(
                f"The remote agent of {node.id} failed at {node.now_ns / SECOND:.3f} s "
                f"with {reason}"
            ) from None
        except (wire.GarbledError, PeerGoneError, TimeoutError) as error:
            raise RunError(
                f"At {node.now_ns / SECOND:.3f} s, during the event {event!r} of {node.id}, "
                f"the peer {self._explain(error)}"
            ) from None

    def _first_request(self) -> bytes:
        deadline_s = time.monotonic() + self._timeout_s
        while time.monotonic() < deadline_s:
            status = self._process.status() if self._process else None
            try:
                return self._listener.receive(time.monotonic() + POLL_MS / 1000)
            except TimeoutError:
                if status is not None:
                    raise RunError(
                        f"The peer ended with status {status} before it had said hello."
                    ) from None
        raise RunError(
            f"No peer said hello at {self._listener.address} within {self._timeout_s:g} s. "
            "Raise --peer-timeout-s to wait longer."
        )

    def _check_hello(self, request: bytes) -> None:
        match wire.decode(request):
            case [["hello", wire.VERSION]]:
                pass
            case [["hello", int(version), *_]] if version != wire.VERSION:
                raise RunError(
                    f"The peer speaks version {version} of the wire protocol, and this simulator "
                    f"version {wire.VERSION}."
                )
            case other:
                raise wire.GarbledError(f'it began with {other!r:.80}, not [["hello", 1]]')

    def _serve(self, calls: Calls | None, event: str) -> None:
        # One deadline for the event, or a peer that only ever asks would hold the run for ever.
        deadline_s = time.monotonic() + self._timeout_s
        while True:
            *earlier, last = _calls_in(self._listener.receive(deadline_s))
            for call in earlier:
                self._command(calls, event, call)
            if last == ["next"]:
                return
            if last[0] == "fail" and len(last) == 2 and isinstance(last[1], str):
                raise _PeerFailedError(_printable(last[1]))
            if calls and last[0] in CALLS and CALLS[last[0]].is_query:
                self._query(calls, last)
            else:
                self._listener.reply("result", self._command(calls, event, last), None)

    def _command(self, calls: Calls | None, event: str, call: list[Any]) -> int:
        """Returns the node's time after it."""
        name, *arguments = call
        if name in ("hello", "next", "fail"):
            raise wire.GarbledError(f"{call!r:.80} is out of place or has the wrong arguments")
        if name not in CALLS:
            raise wire.GarbledError(
                f"there is no call {name!r:.40}. {suggestion(name[:40], CALLS)}"
            )
        if calls is None or (name in _ONLY_IN_CREATE and event != "create"):
            raise wire.GarbledError(f"{name} cannot follow {event}")
        if CALLS[name].is_query:
            raise wire.GarbledError(f"{name} has a result, so it must be last in its request")
        try:
            CALLS[name].method(calls, *CALLS[name].check(arguments))
        except InputError:
            raise
        except (ValueError, TypeError, OverflowError, RecursionError) as error:
            raise wire.GarbledError(str(error)) from None
        return calls.node.now_ns

    def _query(self, calls: Calls, call: list[Any]) -> None:
        query = CALLS[call[0]]
        try:
            value = query.method(calls, *query.check(call[1:]))
        except (ValueError, OverflowError) as error:
            # Such as a key of the wrong length, which may have come over the air.
            self._listener.reply("error", calls.node.now_ns, str(error))
        else:
            self._listener.reply("result", calls.node.now_ns, value)

    def _explain(self, error: Exception) -> str:
        if isinstance(error, TimeoutError):
            return (
                f"took more than {self._timeout_s:g} s. If it needs that long, "
                "raise --peer-timeout-s."
            )
        if isinstance(error, wire.GarbledError):
            return f"broke the wire protocol: {_printable(str(error)).rstrip('.?')}."
        status = self._process.status(wait_s=0.5) if self._process else None
        ended = "" if status is None else f", and ended with status {status}"
        limit = f"{wire.MAX_REQUEST_BYTES // 2**20} MB"
        return f"was disconnected{ended}. It died, or sent a request of more than {limit}."


def _calls_in(request: bytes) -> list[list[Any]]:
    calls = wire.decode(request)
    if type(calls) is not list or not calls or not all(map(_is_call, calls)):
        raise wire.GarbledError(f'{calls!r:.80} is not a list of calls, such as [["next"]]')
    return calls


def _is_call(call: object) -> bool:
    return type(call) is list and bool(call) and type(call[0]) is str


def _printable(text: str) -> str:
    """A peer's words must not be able to steer a terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text[:_MAX_REASON_CHARACTERS])
