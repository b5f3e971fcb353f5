"""V-Guard in traffic."""

from functools import partial
from random import Random
from typing import TYPE_CHECKING

from bridge import Agent, InputError, Node, Protocol, Referee, Scenario, Trial, View, World
from protocols.vguard.agent import VGuardAgent, nearest_vehicles
from protocols.vguard.attackers import ATTACKERS, PIVOTS
from protocols.vguard.messages import MESSAGES
from protocols.vguard.referee import VGuardReferee
from protocols.vguard.settings import VGuardSettings
from protocols.vguard.sources import DrivingLog
from protocols.vguard.story import summary
from protocols.vguard.view import view

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bridge import Reproduction, Run


class VGuard(Protocol[VGuardSettings]):
    """Each vehicle keeps a ledger of its driving, witnessed by passing vehicles and a server."""

    settings_type = VGuardSettings
    messages = MESSAGES
    strategies = tuple(ATTACKERS)

    def __init__(self, settings: VGuardSettings, scenario: Scenario) -> None:
        super().__init__(settings, scenario)
        if not scenario.infrastructure.servers:
            raise InputError(
                "V-Guard's pivot is a server: set infrastructure.servers to 1 or more."
            )
        self.pivots = tuple(f"server{n}" for n in range(scenario.infrastructure.servers))

    def stage(self, world: World) -> Referee:
        return VGuardReferee(world, self.settings, self.scenario)

    def agent(self, node: Node) -> Agent:
        faulty = node.id == self.pivots[0]
        return self._make(PIVOTS[self.settings.faulty_pivot] if faulty else VGuardAgent, node)

    def attacker(self, node: Node, strategy: str) -> Agent:
        return self._make(ATTACKERS[strategy], node)

    def summary(self, run: "Run") -> str:
        return summary(run)

    def view(self, run: "Run") -> View:
        return view(run)

    def figures(self, run: "Run") -> "dict[str, Figure]":
        from protocols.vguard.picture import ledger_picture  # matplotlib is slow to import

        picture = ledger_picture(run)
        return {"ledger": picture} if picture else {}

    @classmethod
    def trial(cls, random: Random) -> Trial:
        """Ledgers on a few vehicles. Threshold signatures are slow, so they get one seed in 25."""
        booth_size = 7 if random.random() < 0.1 else 4
        vehicles = booth_size + random.choice((0, 1, 1, 2))
        settings = {
            "beacons.rate_hz": 1,
            "infrastructure.servers": random.choice((1, 1, 2)),
            "protocol.scheme": "threshold" if random.random() < 0.04 else "list",
            "protocol.booth_size": booth_size,
            "protocol.pivot_orders": random.random() < 0.3,
            "protocol.gossip_hops": random.choice((0, 0, 2)),
            "protocol.proposer_share": 0.5,
            "protocol.entry_rate_hz": 2,
            "protocol.commit_ms": 300,
            "protocol.ping_ms": 700,
            "protocol.temporary_s": 5,
        }
        faults = (booth_size - 1) // 3
        return Trial(vehicles, max_compromised=faults, trouble_s=3, calm_s=120, settings=settings)

    @classmethod
    def reproduce(cls, lab: "Reproduction") -> None:
        from protocols.vguard.evaluation.reproduction import reproduce

        reproduce(lab)

    def _make(self, agent: type[VGuardAgent], node: Node) -> VGuardAgent:
        records = node.kind == "vehicle" and node.random.random() < self.settings.proposer_share
        source = DrivingLog(self.settings) if records else None
        if self.scenario.beacons.rate_hz >= 1:
            return agent(node, self.settings, self.pivots, source, partial(nearest_vehicles, node))
        return agent(node, self.settings, self.pivots, source)
