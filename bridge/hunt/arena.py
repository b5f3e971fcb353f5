"""The real engine, with a case's attackers and weather in it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bridge.agents.agent import Agent
from bridge.agents.node import Node
from bridge.agents.protocol import Protocol
from bridge.agents.referee import Event, Verdict
from bridge.clock import SECOND, to_ns
from bridge.crypto.authority import Certificate
from bridge.crypto.keys import Keys
from bridge.engine.host import Host
from bridge.engine.setting import Setting
from bridge.engine.simulation import Simulation
from bridge.hunt.air import Air, Rejection
from bridge.hunt.case import Case
from bridge.hunt.forger import Forger
from bridge.hunt.memory import held_bytes
from bridge.hunt.puppeteer import Puppeteer, Scene
from bridge.results.recorder import Recorder
from bridge.scenario.schema import Scenario
from bridge.traffic.scripted import ScriptedTraffic

_MEASUREMENTS = 8


class Arena(Simulation):
    """`play` runs until the referee has seen progress after the healing, or time is up."""

    def __init__(
        self, case: Case, scenario: Scenario, protocol: Protocol[Any], traced: bool
    ) -> None:
        self._case, self._traced = case, traced
        self._verdicts = _Verdicts()
        courses = {vehicle.name: vehicle.place_m for vehicle in case.vehicles}
        setting = Setting(ScriptedTraffic(courses, scenario.traffic.step_s), None, np.empty(0))
        super().__init__(scenario, protocol, setting, self._verdicts)
        self._plans = {attacker.name: attacker for attacker in case.attackers}
        self.handpicked.update(self._plans)
        servers = [f"server{number}" for number in range(scenario.infrastructure.servers)]
        nodes = [*courses, *servers, *self._roadside_m]
        self._scene = Scene(case.seed, self.air, nodes, frozenset(self._plans), [])
        self._opened: dict[bytes, tuple[bytes, bytes]] = {}
        self._measured = 0
        self.events: list[Event] = []
        self.progress: bool | None = None
        self.held_bytes: dict[str, list[int]] = {}
        """If asked for: each honest agent's size at even steps through the run."""

    @property
    def acts(self) -> list[tuple[str, str]]:
        """The tricks played so far: by whom, and which."""
        return self._scene.acts

    def play(self) -> list[Verdict]:
        """Run the case."""
        self.run(self._after_step)
        return self._verdicts.verdicts

    def log(
        self, time_ns: int, node: str, name: str, details: Mapping[str, object], staged: bool
    ) -> None:
        if self._traced:
            self.events.append(Event(time_ns, node, name, details, staged))
        super().log(time_ns, node, name, details, staged)

    def _after_step(self, done: float) -> None:
        healed_ns = to_ns(self._case.healed_s)
        if self._case.owes_progress and self.agenda.now_ns >= healed_ns + SECOND:
            self.progress = self._referee.made_progress(healed_ns)
            self.finished |= self.progress is True
        if self._case.measures_memory and int(done * _MEASUREMENTS) > self._measured:
            self._measured += 1
            for host in self.hosts.values():
                if not host.body.compromised:
                    size = held_bytes([host.agent, *host.timer_names])
                    self.held_bytes.setdefault(host.id, []).append(size)

    def _make_network(self, buildings: NDArray[Any]) -> Air:
        self.air = Air(self, buildings, self._case, self._traced)
        return self.air

    def _make_agent(self, host: Host) -> Agent:
        plan = self._plans.get(host.id)
        host.keys = (_KeptKeys if plan else _WatchedKeys)(host, self)
        if plan is None:
            return self.protocol.agent(host)
        forger = Forger(self._world.keys(host.id), self._scene.nodes, self._opened, self.air)
        return Puppeteer(host, plan, self._scene, forger, self._make_puppet)

    def _make_puppet(self, node: Node, strategy: str | None) -> Agent:
        return self.protocol.attacker(node, strategy) if strategy else self.protocol.agent(node)


class _ArenaKeys(Keys):
    def __init__(self, host: Host, arena: Arena) -> None:
        super().__init__(host.id, arena.authority, arena.scenario.crypto, host.charge)
        self._note_rejection = arena.air.note_rejection
        self._opened = arena._opened


class _WatchedKeys(_ArenaKeys):
    """An honest node's. They answer as ever, but the forger sees what failed to verify."""

    def verify(self, signer: Certificate, purpose: str, payload: bytes, signature: bytes) -> bool:
        is_good = super().verify(signer, purpose, payload, signature)
        if not is_good:
            self._note_rejection(Rejection(signer, purpose, payload, signature))
        return is_good


class _KeptKeys(_ArenaKeys):
    """An attacker's. What its agents seal or open, the forger can change and seal again."""

    def seal(self, key: bytes, plaintext: bytes) -> bytes:
        sealed = super().seal(key, plaintext)
        self._opened[sealed] = key, plaintext
        return sealed

    def unseal(self, key: bytes, sealed: bytes) -> bytes | None:
        if (plaintext := super().unseal(key, sealed)) is not None:
            self._opened[sealed] = key, plaintext
        return plaintext


class _Verdicts(Recorder):
    """Keeps no table."""

    def __init__(self) -> None:
        super().__init__((), lambda _name, _rows: None)
        self.verdicts: list[Verdict] = []

    def add_verdicts(self, protocol: str, verdicts: Sequence[Verdict]) -> None:
        self.verdicts = list(verdicts)
