"""The threshold-voting baselines of the BFCV paper, PoR and DC. See docs/voting.md."""

from abc import ABC, abstractmethod
from random import Random
from typing import TypeVar

from bridge import Agent, Node, Protocol, Referee, Run, Trial, View, World, to_ns
from protocols.voting.attackers import STRATEGIES, attacker
from protocols.voting.dc import DcVoter
from protocols.voting.messages import Codeword, Endorsements
from protocols.voting.por import PorVoter
from protocols.voting.referee import VotingReferee
from protocols.voting.settings import DcSettings, PorSettings, VotingSettings
from protocols.voting.view import view
from protocols.voting.voter import Voter

SettingsT = TypeVar("SettingsT", bound=VotingSettings)


class _Voting(Protocol[SettingsT], ABC):
    messages = (Endorsements, Codeword)
    strategies = STRATEGIES

    @abstractmethod
    def agent(self, node: Node) -> Voter: ...

    @abstractmethod
    def min_votes(self) -> int:
        """How many votes a vehicle waits for, at the least."""

    @abstractmethod
    def least_false_votes(self) -> int:
        """How many attackers it takes to mislead anybody."""

    def stage(self, world: World) -> Referee:
        # The stream has the name that BFCV uses, so a seed gives all three the same collision.
        crash_s = world.random("crash time").uniform(*self.settings.crash_between_s)
        world.at(to_ns(crash_s), world.stage_collision)
        return VotingReferee(world, self.least_false_votes(), self.min_votes())

    def attacker(self, node: Node, strategy: str) -> Agent:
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

    def min_votes(self) -> int:
        return self.settings.threshold

    def least_false_votes(self) -> int:
        return self.settings.threshold

    @classmethod
    def trial(cls, random: Random) -> Trial:
        threshold = random.randint(2, 4)
        return _trial(threshold + random.randint(2, 4), threshold - 1, threshold=threshold)

    def view(self, run: Run) -> View:
        return view(run, f"A vehicle accepts the first claim with {self.settings.threshold} votes.")


class DynamicConsensus(_Voting[DcSettings]):
    """Baseline: each vehicle takes the majority of as many votes as its neighbourhood calls for."""

    settings_type = DcSettings

    def agent(self, node: Node) -> Voter:
        return DcVoter(node, self.settings, self.scenario.sensors.range_m)

    def min_votes(self) -> int:
        return self.settings.min_votes

    def least_false_votes(self) -> int:
        return self.settings.min_votes // 2 + 1

    @classmethod
    def trial(cls, random: Random) -> Trial:
        votes = random.choice((3, 5))
        return _trial(votes + random.randint(1, 3), votes // 2, min_votes=votes)

    def view(self, run: Run) -> View:
        least = self.settings.min_votes
        return view(run, f"A vehicle takes the majority of {least} votes, or more in a crowd.")


def _trial(vehicles: int, max_compromised: int, **keys: object) -> Trial:
    protocol = {"crash_between_s": [1, 2], **keys}
    settings = {"beacons.rate_hz": 1, "sensors.miss_rate": 0, "protocol": protocol}
    return Trial(vehicles, max_compromised=max_compromised, calm_s=20, settings=settings)
