"""A `Node` on the wall clock."""

import math
import time
from collections import Counter, deque
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property
from heapq import heapify, heappop, heappush
from itertools import count
from random import Random
from typing import Self

from bridge.agents.agent import Agent
from bridge.agents.message import MAX_MESSAGE_BYTES, Codec, Message, encode
from bridge.agents.node import Driver, Node
from bridge.agents.sensors import Sensors
from bridge.clock import MILLISECOND
from bridge.crypto.credentials import Credentials
from bridge.crypto.keys import Keys
from bridge.crypto.settings import CryptoSettings
from bridge.remote.link import Link
from bridge.remote.standstill import NoDriver, NoSensors

Listener = Callable[[int, str, Mapping[str, object]], None]

MAX_DELAYED_BYTES = 256 * 2**20
_MESSAGES_A_TURN = 16
_LONGEST_SLEEP_MS = 50


class LiveNode(Node):
    """Runs one agent. Its clock counts nanoseconds since 1970 and never goes back in a run.

    What the agent sends and logs in a turn is held until `persist` has returned, so nothing
    leaves the node that a crash could make it forget.
    """

    def __init__(
        self,
        name: str,
        credentials: Credentials,
        link: Link,
        messages: Sequence[type[Message]],
        delay_ms: tuple[float, float],
    ) -> None:
        self.id = name
        self.kind = "server" if name.startswith("server") else "vehicle"
        self._epoch_ns = time.time_ns() - time.monotonic_ns()
        self.charge(0)
        self._keys = Keys(name, credentials, CryptoSettings(), self.charge)
        self._link = link
        self._codec = Codec(messages)
        self._delay_ms = delay_ms
        self._timers: dict[Hashable, int] = {}
        self._alarms: list[tuple[int, int, Hashable]] = []
        self._order = count()
        self._outboxes: dict[str, deque[tuple[int, bytes]]] = {to: deque() for to in link.others}
        self._waiting_bytes = 0
        self._encoded: tuple[object, bytes] = (None, b"")
        self._logged: list[tuple[str, Mapping[str, object]]] = []
        self._stopping = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._link.close()

    def run(
        self,
        agent: Agent,
        listener: Listener = lambda *_: None,
        persist: Callable[[], None] = lambda: None,
    ) -> None:
        """Run until `stop`. The listener gets each logged event's time, name and details."""
        self.charge(0)
        agent.on_start()
        while not self._stopping:
            self._release(listener, persist)
            self._link.wait(self._sleep_ms())
            self._read(agent)
            self._ring(agent)
        agent.on_stop()
        self._release(listener, persist)

    def stop(self) -> None:
        """End `run` after the present turn. Any thread or signal handler may call this."""
        self._stopping = True

    @property
    def dropped(self) -> Counter[str]:
        """How many messages and connections were turned away, by cause."""
        return self._link.dropped

    @cached_property
    def random(self) -> Random:
        return Random()

    @property
    def keys(self) -> Keys:
        return self._keys

    @cached_property
    def sensors(self) -> Sensors:
        return NoSensors()

    @cached_property
    def driver(self) -> Driver:
        return NoDriver()

    def broadcast(self, message: Message | bytes, *, priority: int = 1) -> None:
        for to in self._outboxes:
            if not to.startswith("server"):
                self.send(to, message)

    def send(self, to: str, message: Message | bytes, *, priority: int = 1) -> None:
        if self._encoded[0] is not message:  # one message often goes to many
            self._encoded = message, message if isinstance(message, bytes) else encode(message)
        data = self._encoded[1]
        if len(data) > MAX_MESSAGE_BYTES:
            raise ValueError(f"a message of {len(data)} bytes; the limit is {MAX_MESSAGE_BYTES}")
        if to not in self._outboxes:
            self.dropped["no_such_peer"] += 1
        elif self._waiting_bytes + len(data) > MAX_DELAYED_BYTES:
            self.dropped["queue_full"] += 1
        else:
            delay_ms = max(0.0, self.random.gauss(*self._delay_ms)) if self._delay_ms[0] else 0
            self._outboxes[to].append((self.now_ns + round(delay_ms * MILLISECOND), data))
            self._waiting_bytes += len(data)

    def set_timer(self, name: Hashable, delay_ns: int) -> None:
        token = self._timers[name] = next(self._order)
        heappush(self._alarms, (self.now_ns + max(0, int(delay_ns)), token, name))
        if len(self._alarms) > 2 * len(self._timers) + 1000:
            self._alarms[:] = [a for a in self._alarms if self._timers.get(a[2]) == a[1]]
            heapify(self._alarms)

    def cancel_timer(self, name: Hashable) -> None:
        self._timers.pop(name, None)

    def charge(self, duration_ns: int) -> None:
        """Work takes its real time here, so this only reads the clock."""
        self.now_ns = self._epoch_ns + time.monotonic_ns()

    def log(self, event: str, **details: object) -> None:
        self._logged.append((event, details))

    def _read(self, agent: Agent) -> None:
        for _ in range(_MESSAGES_A_TURN):
            arrival = self._link.receive()
            if arrival is None:
                return
            message = self._codec.read(arrival[1])
            if message is None:
                self.dropped["garbled"] += 1
            else:
                self.charge(0)
                agent.on_message(message, arrival[0])

    def _ring(self, agent: Agent) -> None:
        self.charge(0)
        # A timer set in this turn waits for the next, or it could keep the messages out.
        now_ns, newest = self.now_ns, next(self._order)
        while self._alarms and self._alarms[0][0] <= now_ns and self._alarms[0][1] < newest:
            _, token, name = heappop(self._alarms)
            if self._timers.get(name) == token:
                del self._timers[name]
                self.charge(0)
                agent.on_timer(name)

    def _release(self, listener: Listener, persist: Callable[[], None]) -> None:
        persist()
        self.charge(0)
        for to, outbox in self._outboxes.items():
            # In order, as TCP would deliver them whatever the delay of each packet.
            while outbox and outbox[0][0] <= self.now_ns:
                data = outbox.popleft()[1]
                self._waiting_bytes -= len(data)
                self._link.send(to, data)
        logged, self._logged = self._logged, []
        for event, details in logged:
            listener(self.now_ns, event, details)

    def _sleep_ms(self) -> int:
        due_ns = [outbox[0][0] for outbox in self._outboxes.values() if outbox]
        due_ns += [alarm[0] for alarm in self._alarms[:1]]
        self.charge(0)
        if not due_ns:
            return _LONGEST_SLEEP_MS
        return min(max(0, math.ceil((min(due_ns) - self.now_ns) / MILLISECOND)), _LONGEST_SLEEP_MS)
