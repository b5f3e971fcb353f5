"""What each operation costs on this machine, in processor time. No protocol runs here."""

import statistics
import tempfile
import time
from collections.abc import Callable, Hashable
from pathlib import Path
from threading import Thread

import msgspec

from bridge import Agent, Cluster, Keys, Message, Node
from protocols.vguard import bls
from protocols.vguard.evaluation.local import free_addresses
from protocols.vguard.records import Batch

_BATCH_BYTES = 96_000
_IN_FLIGHT = 8


class Costs(msgspec.Struct, frozen=True):
    """Microseconds. A message's costs are for one end: the agent's thread, and ZeroMQ's."""

    sign_us: float
    verify_us: float
    bls_sign_us: float
    bls_verify_us: float
    hash_us_per_kb: float
    message_us: float
    message_us_per_kb: float
    socket_us: float
    socket_us_per_kb: float

    @classmethod
    def measure(cls) -> "Costs":
        """It takes about two seconds."""
        keys = Keys.seeded("timed", time.time_ns(), lambda _: None, 0, 0)
        secret = bls.polynomial(keys.certificate.public_key, 1)[0]
        key, data = bls.public_key(secret), bytes(_BATCH_BYTES)
        signed: dict[bytes, bytes] = {}
        sign_us = _time_us(lambda text: signed.setdefault(text, keys.sign("", text)), 300)
        verify_us = _time_us(
            lambda text: keys.verify(keys.certificate, "", text, signed[text]), 300
        )
        signed.clear()
        salt = keys.certificate.signature
        bls_sign_us = _time_us(lambda t: signed.setdefault(t, bls.sign(secret, salt + t)), 50)
        bls_verify_us = _time_us(lambda t: bls.verify(key, [(salt + t, signed[t])], salt), 50)
        kb = _BATCH_BYTES / 1000
        hash_us = _time_us(lambda _: Batch.of(0, 0, 32, data), 200)
        small, large = _message_us(100, 4000), _message_us(_BATCH_BYTES, 1500)
        agent_per_kb, socket_per_kb = (
            max(0, b - a) / kb for a, b in zip(small, large, strict=True)
        )
        signing = (sign_us, verify_us, bls_sign_us, bls_verify_us)
        return cls(*signing, hash_us / kb, small[0], agent_per_kb, small[1], socket_per_kb)


def _time_us(operation: Callable[[bytes], object], times: int) -> float:
    spent_ns = []
    for number in range(times):
        start_ns = time.thread_time_ns()
        operation(b"%d" % number)
        spent_ns.append(time.thread_time_ns() - start_ns)
    return statistics.median(spent_ns) / 1000


class _Parcel(Message, frozen=True):
    left: int
    data: bytes


class _Bouncer(Agent):
    """Sends each parcel back until its count runs out."""

    def __init__(self, node: Node, first: _Parcel | None, on_end: Callable[[], None]) -> None:
        super().__init__(node)
        self.spent_ns = self.handled = 0
        self._first = first
        self._on_end = on_end

    def on_start(self) -> None:
        self.spent_ns = -time.thread_time_ns()
        self.node.set_timer("give up", 60 * 10**9)
        for number in range(_IN_FLIGHT):
            if self._first:
                self.node.send("b", _Parcel(self._first.left + number * 10**6, self._first.data))

    def on_message(self, message: Message, sender: str) -> None:
        assert isinstance(message, _Parcel)
        self.handled += 1
        self.node.send(sender, _Parcel(message.left - 1, message.data))
        if not message.left:
            self._on_end()

    def on_timer(self, name: Hashable) -> None:
        self._on_end()

    def on_stop(self) -> None:
        self.spent_ns += time.thread_time_ns()


def _message_us(size_bytes: int, messages: int) -> tuple[float, float]:
    """Half of what one message takes from the agents' threads, and from ZeroMQ's."""
    with tempfile.TemporaryDirectory(prefix="v2x-ledger-") as scratch:
        cluster = Cluster.create(Path(scratch), free_addresses(["a", "b"]), {})
        with cluster.node("a", [_Parcel]) as a, cluster.node("b", [_Parcel]) as b:
            first = _Bouncer(
                a, _Parcel(messages // _IN_FLIGHT // 2 * 2 + 1, bytes(size_bytes)), a.stop
            )
            second = _Bouncer(b, None, a.stop)
            thread = Thread(target=b.run, args=(second,))
            start_ns = time.process_time_ns()
            thread.start()
            try:
                a.run(first)
            finally:
                b.stop()
                thread.join()
            total_ns = time.process_time_ns() - start_ns
    agents_ns, ends = first.spent_ns + second.spent_ns, 2 * (first.handled + second.handled)
    return agents_ns / ends / 1000, (total_ns - agents_ns) / ends / 1000
