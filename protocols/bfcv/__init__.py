"""BFCV: Liu, Lin, Kang, Shiraishi and Blough, MSWiM 2019. See docs/bfcv.md."""

from collections.abc import Callable
from functools import partial
from random import Random
from typing import TYPE_CHECKING

from bridge import (
    Agent,
    InputError,
    Keys,
    Node,
    Protocol,
    Referee,
    Run,
    Scenario,
    Trial,
    View,
    World,
    to_ns,
)
from protocols.bfcv.agent import BfcvAgent
from protocols.bfcv.attackers import ATTACKERS
from protocols.bfcv.cabal import Cabal
from protocols.bfcv.forgers import Assembler, Inventor, Sybil
from protocols.bfcv.intruders import Flooder, Guesser, Relayer
from protocols.bfcv.messages import Consensus, Decision, EventReport, Hello
from protocols.bfcv.referee import BfcvReferee
from protocols.bfcv.settings import BfcvSettings
from protocols.bfcv.story import summary
from protocols.bfcv.view import view

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bridge import Reproduction

_BEACON_LOOKBACK_S = 4
_DISC_RANGE_M = 300.0
_COLLUDERS: dict[str, Callable[[Node, BfcvSettings, Cabal], Agent]] = {
    "guess": Guesser,
    "assemble": Assembler,
    "relay": Relayer,
    "flood": Flooder,
    "invent": Inventor,
}


class Bfcv(Protocol[BfcvSettings]):
    """Witnesses prove that they saw an event, and agree on it without a leader."""

    settings_type = BfcvSettings
    messages = (EventReport, Hello, Consensus, Decision)
    strategies = (*ATTACKERS, *_COLLUDERS, "sybil")

    def __init__(self, settings: BfcvSettings, scenario: Scenario) -> None:
        super().__init__(settings, scenario)
        if not scenario.beacons.rate_hz:
            raise InputError("beacons.rate_hz is 0, but BFCV's challenges ask about beacons heard.")
        if scenario.sensors.memory_s < settings.t_q_s + _BEACON_LOOKBACK_S:
            raise InputError(
                f"With protocol.t_q_s = {settings.t_q_s:g}, sensors.memory_s must be at least "
                f"{settings.t_q_s + _BEACON_LOOKBACK_S:g}, or witnesses forget what they are asked."
            )
        self._cabal = Cabal()

    def stage(self, world: World) -> Referee:
        self._world = world
        crash_s = world.random("crash time").uniform(*self.settings.crash_between_s)
        world.at(to_ns(crash_s), world.stage_collision)
        return BfcvReferee(world, self.settings, self.scenario.radio.range_m or _DISC_RANGE_M)

    def agent(self, node: Node) -> Agent:
        return BfcvAgent(node, self.settings)

    def attacker(self, node: Node, strategy: str) -> Agent:
        if strategy == "sybil":
            return Sybil(node, self.settings, self._cabal, partial(self._spare_keys, node.id))
        if strategy in _COLLUDERS:
            return _COLLUDERS[strategy](node, self.settings, self._cabal)
        return ATTACKERS[strategy](node, self.settings)

    def _spare_keys(self, vehicle: str, number: int) -> Keys:
        identity = f"{vehicle} {number}"  # no vehicle's name has a space
        self._world.log("spare_identity", vehicle, identity=identity)
        return self._world.keys(identity)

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
    def trial(cls, random: Random) -> Trial:
        """A small group with short timers. Under u_min / 3 are compromised, wherever they are."""
        u_min = random.choice((4, 4, 4, 7))
        timers = {"t_q_s": 2, "t_c_s": 5, "report_backoff_s": 1, "crash_between_s": [1, 2]}
        settings = {
            "beacons.rate_hz": 2,
            "radio.range_m": random.choice((85, 85, 300)),
            "sensors": {"miss_rate": 0, "range_m": random.choice((60, 150)), "memory_s": 6},
            "protocol": {"u_min": u_min, **timers},
        }
        return Trial(
            u_min + random.randint(0, 3),
            max_compromised=(u_min - 1) // 3,
            trouble_s=7,
            calm_s=60,
            attacked_in_calm=False,  # false reports can keep the witnesses busy for ever
            spared_strategies=("sybil",),  # the paper gives each vehicle one identity
            settings=settings,
        )

    @classmethod
    def reproduce(cls, lab: "Reproduction") -> None:
        from protocols.bfcv import paper

        paper.reproduce(lab)
