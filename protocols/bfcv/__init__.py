"""BFCV: Liu, Lin, Kang, Shiraishi and Blough, MSWiM 2019. See docs/bfcv.md."""

from typing import TYPE_CHECKING

from bridge import Agent, InputError, Node, Protocol, Referee, Run, Scenario, View, World, to_ns
from protocols.bfcv.agent import BfcvAgent
from protocols.bfcv.attackers import ATTACKERS
from protocols.bfcv.messages import Consensus, Decision, EventReport, Hello
from protocols.bfcv.referee import BfcvReferee
from protocols.bfcv.settings import BfcvSettings
from protocols.bfcv.story import summary
from protocols.bfcv.view import view

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bridge import Reproduction

_BEACON_LOOKBACK_S = 4


class Bfcv(Protocol[BfcvSettings]):
    """Witnesses prove that they saw an event, and agree on it without a leader."""

    settings_type = BfcvSettings
    messages = (EventReport, Hello, Consensus, Decision)
    strategies = tuple(ATTACKERS)

    def __init__(self, settings: BfcvSettings, scenario: Scenario) -> None:
        super().__init__(settings, scenario)
        if not scenario.beacons.rate_hz:
            raise InputError("beacons.rate_hz is 0, but BFCV's challenges ask about beacons heard.")
        if scenario.sensors.memory_s < settings.t_q_s + _BEACON_LOOKBACK_S:
            raise InputError(
                f"With protocol.t_q_s = {settings.t_q_s:g}, sensors.memory_s must be at least "
                f"{settings.t_q_s + _BEACON_LOOKBACK_S:g}, or witnesses forget what they are asked."
            )

    def stage(self, world: World) -> Referee:
        crash_s = world.random("crash time").uniform(*self.settings.crash_between_s)
        world.at(to_ns(crash_s), world.stage_collision)
        return BfcvReferee(world, self.settings)

    def agent(self, node: Node) -> Agent:
        return BfcvAgent(node, self.settings)

    def attacker(self, node: Node, strategy: str) -> Agent:
        return ATTACKERS[strategy](node, self.settings)

    def summary(self, run: Run) -> str:
        return summary(
            run,
            quorum=f"{self.settings.u_min} witnesses, more than two thirds of them in agreement",
            promise="the paper's safety claim: fewer than u_min/3 were faulty",
        )

    def figures(self, run: Run) -> "dict[str, Figure]":
        from protocols.bfcv.picture import figures  # matplotlib is slow to import

        return figures(run)

    def view(self, run: Run) -> View:
        return view(run)

    @classmethod
    def reproduce(cls, lab: "Reproduction") -> None:
        from protocols.bfcv import paper

        paper.reproduce(lab)
