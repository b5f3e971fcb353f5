"""BFCV with location certificates in place of its challenge. See docs/bfcv-anchored.md."""

from random import Random
from typing import TYPE_CHECKING
from weakref import WeakValueDictionary

from bridge import (
    SECOND,
    Agent,
    InputError,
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
from protocols.bfcv.anchored.agent import AnchoredAgent
from protocols.bfcv.anchored.anchor import WitnessAnchor
from protocols.bfcv.anchored.attackers import ATTACKERS
from protocols.bfcv.anchored.colluders import COLLUDERS, Sybil
from protocols.bfcv.anchored.messages import Decision, Opinion
from protocols.bfcv.anchored.referee import AnchoredReferee
from protocols.bfcv.anchored.settings import LISTEN_NS, AnchoredSettings
from protocols.bfcv.anchored.streets import Streets
from protocols.bfcv.anchored.verification import Rules
from protocols.bfcv.anchored.view import view
from protocols.bfcv.cabal import Cabal
from protocols.bfcv.story import summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class BfcvAnchored(Protocol[AnchoredSettings]):
    """BFCV with trust anchors: outsiders can check who was a witness, and how many there were."""

    settings_type = AnchoredSettings
    messages = (Opinion, Decision)
    strategies = (*ATTACKERS, *COLLUDERS, "sybil")

    def __init__(self, settings: AnchoredSettings, scenario: Scenario) -> None:
        super().__init__(settings, scenario)
        if scenario.beacons.rate_hz < 1:
            raise InputError(
                "beacons.rate_hz must be at least 1, because anchors count witnesses by beacons."
            )
        # The referee looks back to when the oldest beacon in a roll was sent.
        needed_s = settings.t_q_s + 2 * LISTEN_NS / SECOND
        if scenario.sensors.memory_s < needed_s:
            raise InputError(
                f"With protocol.t_q_s = {settings.t_q_s:g}, sensors.memory_s must be at least "
                f"{needed_s:g}, or anchors forget whom they heard."
            )
        self._anchors: WeakValueDictionary[str, WitnessAnchor] = WeakValueDictionary()
        self._cabal = Cabal()

    def stage(self, world: World) -> Referee:
        self._world = world
        self._rules = Rules(self.settings, world.in_sight, Streets(world).bear_out)
        self._referee = referee = AnchoredReferee(world, self.settings)
        crash_s = world.random("crash time").uniform(*self.settings.crash_between_s)
        world.at(to_ns(crash_s), lambda: world.stage_collision(referee.on_collision))
        return referee

    def agent(self, node: Node) -> Agent:
        return AnchoredAgent(node, self._rules, self.anchor(node))

    def attacker(self, node: Node, strategy: str) -> Agent:
        means = node, self._rules, self.anchor(node)
        if strategy == "sybil":
            return Sybil(*means, self._cabal, lambda n: self.anchor(node, f"{node.id} {n}"))
        if strategy in COLLUDERS:
            return COLLUDERS[strategy](*means, self._cabal)
        return ATTACKERS[strategy](*means)

    def anchor(self, node: Node, identity: str | None = None) -> WitnessAnchor:
        """A vehicle's one anchor, or a spare one in it that has another identity."""
        crypto, name = self.scenario.crypto, identity or node.id
        anchor = self._anchors.get(name)
        if anchor is None:
            costs_us, observer = (crypto.sign_us, crypto.verify_us), self._referee.on_signature
            anchor = WitnessAnchor(self._world, node, self.settings, costs_us, observer, name)
            self._anchors[name] = anchor
        return anchor

    def summary(self, run: Run) -> str:
        return summary(
            run,
            quorum=f"more than half of the witnesses, and at least {self.settings.least_opinions}",
            promise="the protocol's promise: too few witnesses were faulty for that",
        )

    def figures(self, run: Run) -> "dict[str, Figure]":
        from protocols.bfcv.picture import figures  # matplotlib is slow to import

        return figures(run)

    @classmethod
    def trial(cls, random: Random) -> Trial:
        """Under a third of all are compromised. The referee knows how many were witnesses."""
        u_min = random.choice((1, 2, 4))
        vehicles = random.randint(4, 10)
        settings = {
            "beacons.rate_hz": 2,
            "radio.range_m": random.choice((85, 85, 300)),
            "sensors": {"miss_rate": 0, "range_m": random.choice((60, 150)), "memory_s": 7},
            "protocol": {"u_min": u_min, "t_q_s": 3, "crash_between_s": [2, 3]},
        }
        bound = (vehicles - 1) // 3
        return Trial(vehicles, max_compromised=bound, trouble_s=6, calm_s=60, settings=settings)

    def view(self, run: Run) -> View:
        return view(run)
