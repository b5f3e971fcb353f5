"""RTAP: Wang, Lin and Yan, KSII TIIS 2019. See docs/rtap.md."""

from random import Random
from typing import TYPE_CHECKING

from bridge import Agent, InputError, Node, Protocol, Referee, Run, Scenario, Trial, View, World
from protocols.rtap.agent import Equipment, RtapAgent
from protocols.rtap.attackers import ATTACKERS
from protocols.rtap.messages import MAX_NAME, Ask, Call, Handover, Join, Leave, Relay, Result
from protocols.rtap.oracle import Oracle
from protocols.rtap.referee import RtapReferee
from protocols.rtap.schedule import Schedule
from protocols.rtap.scripted import ScriptedAgent
from protocols.rtap.settings import RtapSettings, tree_bytes
from protocols.rtap.sites import Junctions, junctions_of
from protocols.rtap.story import summary
from protocols.rtap.view import view

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bridge import Reproduction

MAX_TREE_BYTES = 2 * 10**9  # for all nodes together


class Rtap(Protocol[RtapSettings]):
    """Clusters of vehicles agree on whether their junction is congested, as members come and go."""

    settings_type = RtapSettings
    messages = (Call, Join, Leave, Relay, Handover, Result, Ask)
    strategies = tuple(ATTACKERS)
    equipment: Equipment

    def __init__(self, settings: RtapSettings, scenario: Scenario) -> None:
        super().__init__(settings, scenario)
        if not scenario.beacons.rate_hz and not settings.script:
            raise InputError("beacons.rate_hz is 0, but RTAP forms its clusters from beacons.")
        self._check_memory(scenario.traffic.vehicles or 0)

    def stage(self, world: World) -> Referee:
        settings, schedule = self.settings, Schedule(self.settings)
        places = junctions_of(world, self.scenario.infrastructure.roadside_m)
        oracle = Oracle() if settings.membership == "oracle" else None
        self.equipment = Equipment(settings, schedule, Junctions(places, settings.radius_m), oracle)
        world.at(0, lambda: self._check_nodes(world.nodes()))
        return RtapReferee(world, settings, schedule, self.scenario)

    def agent(self, node: Node) -> Agent:
        if script := self.settings.script:
            in_cast = node.id in script.cast
            return ScriptedAgent(node, self.equipment, script) if in_cast else Agent(node)
        return Agent(node) if node.kind == "server" else RtapAgent(node, self.equipment)

    def attacker(self, node: Node, strategy: str) -> Agent:
        if self.settings.script:
            return self.agent(node)
        return ATTACKERS[strategy](node, self.equipment)

    def summary(self, run: Run) -> str:
        return summary(run, self.settings)

    def view(self, run: Run) -> View:
        return view(run, self.settings)

    def figures(self, run: Run) -> "dict[str, Figure]":
        from protocols.rtap.picture import pictures  # matplotlib is slow to import

        return pictures(run, self.settings)

    @classmethod
    def trial(cls, random: Random) -> Trial:
        """One epoch of trouble and one of calm, at a junction or among standing vehicles."""
        vehicles = random.choice((4, 5, 5, 6, 7, 7, 8))
        settings = {
            "beacons.rate_hz": 2,
            "infrastructure.roadside_m": [[0, 0]] if random.random() < 0.3 else [],
            "protocol.max_size": 9,
            "protocol.membership": random.choice(("radio", "radio", "oracle", "frozen")),
            "protocol.default_value": random.randrange(2),
            "protocol.retries": 2,
        }
        return Trial(
            vehicles,
            max_compromised=(vehicles - 1) // 3,
            radius_m=random.choice((15, 28, 28, 45)),
            trouble_s=4,
            calm_s=16,
            max_delay_s=0.3,
            settings=settings,
        )

    @classmethod
    def reproduce(cls, lab: "Reproduction") -> None:
        """The worked examples, the map of the bound, the costs, and agreement in traffic."""
        from protocols.rtap.paper import reproduce

        reproduce(cls, lab)

    def _check_nodes(self, nodes: list[str]) -> None:
        """Only now is it known who is there, when that comes from a file."""
        self._check_memory(len(nodes))
        if len(longest := max(nodes, key=len, default="")) > MAX_NAME:
            raise InputError(f"The name {longest[:20]}... is over {MAX_NAME} characters long.")
        for name in self.settings.script.cast if self.settings.script else ():
            if name not in nodes:
                raise InputError(f"protocol.script names {name!r}, and there is no such node.")

    def _check_memory(self, nodes: int) -> None:
        needed = nodes * tree_bytes(self.settings.max_size)
        if needed > MAX_TREE_BYTES:
            raise InputError(
                f"With protocol.max_size = {self.settings.max_size}, the trees of {nodes:,} nodes "
                f"could take {needed / 1e9:.1f} GB, and the limit is {MAX_TREE_BYTES / 1e9:g} GB. "
                "Lower protocol.max_size."
            )
