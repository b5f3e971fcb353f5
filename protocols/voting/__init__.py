"""The threshold-voting baselines of the BFCV paper, PoR and DC. See docs/voting.md."""

from abc import ABC, abstractmethod
from typing import TypeVar

from bridge import Agent, Node, Protocol, Referee, Run, World, to_ns
from protocols.voting.attackers import STRATEGIES, attacker
from protocols.voting.dc import DcVoter
from protocols.voting.messages import Codeword, Endorsements
from protocols.voting.por import PorVoter
from protocols.voting.referee import VotingReferee
from protocols.voting.settings import DcSettings, PorSettings, VotingSettings
from protocols.voting.voter import Voter

SettingsT = TypeVar("SettingsT", bound=VotingSettings)


class _Voting(Protocol[SettingsT], ABC):
    messages = (Endorsements, Codeword)
    strategies = STRATEGIES

    @abstractmethod
    def agent(self, node: Node) -> Voter: ...

    @abstractmethod
    def least_false_votes(self) -> int:
        """How many attackers it takes to mislead anybody."""

    def stage(self, world: World) -> Referee:
        # The stream has the name that BFCV uses, so a seed gives all three the same collision.
        crash_s = world.random("crash time").uniform(*self.settings.crash_between_s)
        world.at(to_ns(crash_s), world.stage_collision)
        self._referee = VotingReferee(world, self.least_false_votes())
        return self._referee

    def attacker(self, node: Node, strategy: str) -> Agent:
        self._referee.attackers += 1
        return attacker(node, strategy, self.settings.silent_share, self.agent)

    def summary(self, run: Run) -> str:
        collisions, verdict = run.logged("collision"), run.outcomes.iloc[0]
        if collisions.empty:
            return "No collision took place in this time, so there was nothing to vote on (NC)."
        crash = collisions.iloc[0]
        street = f"on {crash['street']} " if crash["street"] else ""
        first = (
            f", the first after {verdict['first_decision_s']:.2f} s" if verdict["informed"] else ""
        )
        return (
            f"At {crash['time_s']:g} s there was a collision {street}"
            f"at ({crash['x_m']:.0f}, {crash['y_m']:.0f}) m.\n"
            f"Verdict: {verdict['outcome']}. {verdict['informed']} honest vehicles accepted it"
            f"{first}; {verdict['misled']} accepted that it had cleared."
        )


class ProofOfRelevance(_Voting[PorSettings]):
    """Baseline: each vehicle accepts an event at a fixed count of signed endorsements."""

    settings_type = PorSettings

    def agent(self, node: Node) -> Voter:
        return PorVoter(node, self.settings, self.scenario.sensors.range_m)

    def least_false_votes(self) -> int:
        return self.settings.threshold


class DynamicConsensus(_Voting[DcSettings]):
    """Baseline: each vehicle takes the majority of as many votes as its neighbourhood calls for."""

    settings_type = DcSettings

    def agent(self, node: Node) -> Voter:
        return DcVoter(node, self.settings, self.scenario.sensors.range_m)

    def least_false_votes(self) -> int:
        return self.settings.least_votes // 2 + 1
