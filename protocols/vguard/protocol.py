"""V-Guard in traffic."""

from functools import partial
from typing import TYPE_CHECKING

from bridge import Agent, InputError, Node, Protocol, Referee, Scenario, World
from protocols.vguard.agent import VGuardAgent, nearest_vehicles
from protocols.vguard.attackers import ATTACKERS, PIVOTS
from protocols.vguard.messages import MESSAGES
from protocols.vguard.referee import VGuardReferee
from protocols.vguard.settings import VGuardSettings
from protocols.vguard.sources import DrivingLog
from protocols.vguard.story import summary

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

    def figures(self, run: "Run") -> "dict[str, Figure]":
        from protocols.vguard.picture import ledger_picture  # matplotlib is slow to import

        picture = ledger_picture(run)
        return {"ledger": picture} if picture else {}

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
