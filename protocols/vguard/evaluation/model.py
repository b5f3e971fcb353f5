"""A trial in simulated time: the real agents and signatures on modelled machines and links.

An agent has one thread, and each operation takes its measured time. By default every node has a
machine of its own, with the paper's link. With `cores`, all share that many on loopback, as a live
trial does, and ZeroMQ's threads compete for them too.
"""

import gc
from collections import deque
from collections.abc import Callable, Hashable
from heapq import heappop, heappush
from itertools import count
from random import Random
from typing import Any, NoReturn

from bridge import SECOND, Agent, Certificate, Keys, Message, Node, RunError, encode
from protocols.vguard.evaluation.costs import Costs
from protocols.vguard.evaluation.meter import Meter, Result, slowest_copy
from protocols.vguard.evaluation.trial import Trial

LINK_BYTES_PER_S = 400e6
LINK_LATENCY_NS = 1_000_000  # each way: the paper gives 2 ms between two machines
_LONGEST_NS = 300 * SECOND
_REMEMBERED_SIGNATURES = 200_000


def run_simulated(trial: Trial, costs: Costs, cores: int | None = None, seed: int = 1) -> Result:
    """Run until every proposer has its measurement."""
    # The queues hold many small objects and no garbage, so collecting would only search them.
    collecting = gc.isenabled()
    gc.disable()
    try:
        return _Model(trial, costs, cores, seed).run()
    finally:
        if collecting:
            gc.enable()
        gc.collect()


class _Model:
    def __init__(self, trial: Trial, costs: Costs, cores: int | None, seed: int) -> None:
        self.trial, self.costs, self.seed = trial, costs, seed
        self.shared = cores is not None
        self.now_ns = 0
        self.verified: set[tuple[Certificate, str, bytes, bytes]] = set()
        self.unmeasured = set(trial.proposers)
        self._free_cores = cores or len(trial.names)
        self._ready: deque[_Machine] = deque()
        self._heap: list[tuple[int, int, Callable[[Any], None], Any]] = []
        self._order = count()
        self.machines = {name: _Machine(self, name) for name in trial.names}

    def at(self, time_ns: int, action: Callable[[Any], None], argument: Any) -> None:
        heappush(self._heap, (time_ns, next(self._order), action, argument))

    def run(self) -> Result:
        trial, costs, heap = self.trial, self.costs, self._heap
        certificates = {name: machine.keys.certificate for name, machine in self.machines.items()}
        charged = ("hash_us_per_kb", "bls_sign_us", "bls_verify_us")
        for machine in self.machines.values():
            machine.agent = trial.agent(
                machine, certificates, **{k: getattr(costs, k) for k in charged}
            )
            machine.agent.on_start()
        while self.unmeasured:
            self.now_ns, _, action, argument = heappop(heap)
            if self.now_ns > _LONGEST_NS:
                raise RunError(f"No result in {_LONGEST_NS // SECOND} simulated seconds: {trial}")
            action(argument)
        meters = {name: machine.meter for name, machine in self.machines.items()}
        results = [meter.result for meter in meters.values() if meter.result]
        return Result.of_all(results, slowest_copy(trial, {n: m.copied for n, m in meters.items()}))

    def wake(self, machine: "_Machine") -> None:
        """The machine has work, and gets a core as soon as one is free."""
        if not machine.busy:
            machine.busy = True
            if self._free_cores:
                self._free_cores -= 1
                self.at(machine.work(), self._finish, machine)
            else:
                self._ready.append(machine)

    def _finish(self, machine: "_Machine") -> None:
        machine.busy = bool(machine.inbox or machine.alarms)
        if machine.busy:
            self._ready.append(machine)
        if self._ready:
            machine = self._ready.popleft()
            self.at(machine.work(), self._finish, machine)
        else:
            self._free_cores += 1


class _Machine(Node):
    def __init__(self, model: _Model, name: str) -> None:
        self.id, self.kind, self.now_ns = name, "vehicle", 0
        self.agent = Agent(self)
        self.meter = Meter(model.trial, name)
        self.inbox: deque[tuple[Message, str, int]] = deque()
        self.alarms: deque[tuple[Hashable, object]] = deque()
        self.busy = False
        self._model = model
        costs = model.costs
        self._keys = Keys.seeded(name, model.seed, self.charge, costs.sign_us, costs.verify_us)
        self._verify, self._verify_ns = self._keys.verify, round(1000 * costs.verify_us)
        self._keys.verify = self._verify_once  # type: ignore[method-assign]
        self._random = Random(f"{model.seed} {name}")
        self._timers: dict[Hashable, object] = {}
        self._link_free_ns = 0
        self._arrivals_ns: dict[str, int] = {}
        self._last: tuple[object, int, int] = (None, 0, 0)

    @property
    def random(self) -> Random:
        return self._random

    @property
    def keys(self) -> Keys:
        return self._keys

    @property
    def sensors(self) -> NoReturn:
        raise RunError("A modelled machine has no sensors.")

    @property
    def driver(self) -> NoReturn:
        raise RunError("A modelled machine does not drive.")

    def work(self) -> int:
        """Handle one timer or message, and say when that is done."""
        self.now_ns = self._model.now_ns
        if self.alarms:
            name, token = self.alarms.popleft()
            if self._timers.get(name) is token:
                del self._timers[name]
                self.agent.on_timer(name)
        else:
            message, sender, cost_ns = self.inbox.popleft()
            self.now_ns += cost_ns
            self.agent.on_message(message, sender)
        return self.now_ns

    def broadcast(self, message: Message | bytes, *, priority: int = 1) -> None:
        for name in self._model.machines:
            if name != self.id:
                self.send(name, message)

    def send(self, to: str, message: Message | bytes, *, priority: int = 1) -> None:
        model = self._model
        if self._last[0] is not message:
            self._last = message, *self._price_ns(len(encode(message)))
        _, cost_ns, link_ns = self._last
        arrival_ns = self.now_ns = self.now_ns + cost_ns
        if not model.shared:
            self._link_free_ns = max(arrival_ns, self._link_free_ns) + link_ns
            arrival_ns = self._link_free_ns + LINK_LATENCY_NS
        if model.trial.delay_ms:
            delay_ms = max(0, self._random.gauss(model.trial.delay_ms, model.trial.jitter_ms))
            arrival_ns = max(arrival_ns + round(delay_ms * 1e6), self._arrivals_ns.get(to, 0))
            self._arrivals_ns[to] = arrival_ns  # TCP keeps the order
        model.at(arrival_ns, model.machines[to]._arrive, (message, self.id, cost_ns))

    def set_timer(self, name: Hashable, delay_ns: int) -> None:
        token = self._timers[name] = object()
        self._model.at(self.now_ns + max(0, delay_ns), self._ring, (name, token))

    def cancel_timer(self, name: Hashable) -> None:
        self._timers.pop(name, None)

    def charge(self, duration_ns: int) -> None:
        self.now_ns += duration_ns

    def log(self, event: str, **details: object) -> None:
        self.meter(self.now_ns, event, details)
        if self.meter.result:
            self._model.unmeasured.discard(self.id)

    def _verify_once(
        self, signer: Certificate, purpose: str, payload: bytes, signature: bytes
    ) -> bool:
        """Every machine pays for a check, but only the first does the arithmetic."""
        known, claim = self._model.verified, (signer, purpose, payload, signature)
        if claim in known:
            self.now_ns += self._verify_ns
            return True
        if len(known) >= _REMEMBERED_SIGNATURES:
            known.clear()
        if good := self._verify(*claim):
            known.add(claim)
        return good

    def _price_ns(self, size_bytes: int) -> tuple[int, int]:
        """What a message takes from the core at each end, and from the sender's link."""
        costs = self._model.costs
        agent_ns = 1000 * costs.message_us + size_bytes * costs.message_us_per_kb
        socket_ns = 1000 * costs.socket_us + size_bytes * costs.socket_us_per_kb
        if self._model.shared:
            return round(agent_ns + socket_ns), 0
        return round(agent_ns), round(max(socket_ns, size_bytes * SECOND / LINK_BYTES_PER_S))

    def _arrive(self, delivery: tuple[Message, str, int]) -> None:
        self.inbox.append(delivery)
        self._model.wake(self)

    def _ring(self, timer: tuple[Hashable, object]) -> None:
        if self._timers.get(timer[0]) is timer[1]:
            self.alarms.append(timer)
            self._model.wake(self)
