"""Confirmed-location group membership: Mendonça, Bayrami Asl, Lucchetti and Völp, 2024.

See docs/clgm.md.
"""

from collections.abc import Mapping
from functools import partial
from random import Random
from typing import TYPE_CHECKING, ClassVar
from weakref import WeakValueDictionary

from bridge import (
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
from protocols.clgm.agent import ClgmAgent
from protocols.clgm.all_way_stop import AllWayStop
from protocols.clgm.anchor import JunctionAnchor
from protocols.clgm.attackers import ATTACKERS, Means
from protocols.clgm.demand import arrivals
from protocols.clgm.junction import ideal_junction
from protocols.clgm.membership import Rules
from protocols.clgm.messages import MESSAGES
from protocols.clgm.model_road import ModelRoad
from protocols.clgm.motion import MAX_STEP_S
from protocols.clgm.referee import ClgmReferee
from protocols.clgm.road import Car, Road
from protocols.clgm.scheduling import SCHEDULERS, Scheduler
from protocols.clgm.settings import ClgmSettings
from protocols.clgm.story import summary
from protocols.clgm.sumo_road import SUMO_OPTIONS, SumoRoad
from protocols.clgm.survey import survey
from protocols.clgm.view import view

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bridge import Reproduction


class Clgm(Protocol[ClgmSettings]):
    """Vehicles prove where they are, form a batch and agree on when each crosses a junction."""

    settings_type = ClgmSettings
    messages = MESSAGES
    strategies = tuple(ATTACKERS)
    sumo_options = SUMO_OPTIONS
    schedulers: ClassVar[Mapping[str, Scheduler]] = SCHEDULERS
    """The values of `protocol.scheduler`. A subclass can add its own."""
    honest: ClassVar[type[ClgmAgent]] = ClgmAgent

    def __init__(self, settings: ClgmSettings, scenario: Scenario) -> None:
        super().__init__(settings, scenario)
        if settings.scheduler not in self.schedulers:
            known = ", ".join(self.schedulers)
            raise InputError(f"protocol.scheduler is {settings.scheduler!r}; choose from {known}.")
        self._attackers: list[str] = []
        # A car has one anchor that drives, however many agents are started on it.
        self._anchors: WeakValueDictionary[Car, JunctionAnchor] = WeakValueDictionary()

    def stage(self, world: World) -> Referee:
        self._road = self._sumo_road(world) if world.road_map else self._model_road(world)
        junction = self._road.junction
        if self.settings.control == "lights" and not junction.signal:
            raise InputError(
                f'protocol.control = "lights" needs signals, and junction {junction.name} has none.'
            )
        self._rules = Rules(junction, self.settings, self.scenario.radio.model == "80211p")
        self._stop = AllWayStop(self._road)
        world.at(0, self._describe)
        return ClgmReferee(self._road, self.settings, self._attackers)

    def agent(self, node: Node) -> Agent:
        return self._equip(node, None)

    def attacker(self, node: Node, strategy: str) -> Agent:
        return self._equip(node, strategy)

    def summary(self, run: Run) -> str:
        return summary(run)

    def view(self, run: Run) -> View:
        return view(run)

    def figures(self, run: Run) -> "dict[str, Figure]":
        from protocols.clgm.picture import crossing_picture  # matplotlib is slow to import

        picture = crossing_picture(run)
        return {"crossing": picture} if picture else {}

    @classmethod
    def trial(cls, random: Random) -> Trial:
        """Cars on the ideal junction. Fewer than one in c is compromised."""
        agreement, c = random.choice((("pbft", 4), ("hybrid", 3), ("hybrid", 4)))
        vehicles = random.choice((2, 4, 5, 5, 5, 6, 7, 8, 9))
        settings = {
            "beacons.rate_hz": 0,
            "traffic.step_s": 1.0,
            "protocol.agreement": agreement,
            "protocol.c": c,
        }
        return Trial(
            vehicles,
            max_compromised=(vehicles - 1) // c,
            trouble_s=random.choice((6, 10)),
            calm_s=240,
            max_delay_s=0.6,
            settings=settings,
        )

    @classmethod
    def reproduce(cls, lab: "Reproduction") -> None:
        from protocols.clgm.reproduction import reproduce

        reproduce(lab)

    def _sumo_road(self, world: World) -> Road:
        settings, traffic, road_map = self.settings, self.scenario.traffic, world.road_map
        assert road_map is not None
        if traffic.vehicles != 0:
            raise InputError(
                "clgm brings its own vehicles: set traffic.vehicles = 0, and use protocol.platoon "
                "and protocol.flow_per_h."
            )
        if traffic.step_s > MAX_STEP_S:
            raise InputError(f"To keep a slot, clgm needs traffic.step_s of {MAX_STEP_S} or less.")
        if traffic.equipped_share < 1:
            raise InputError(
                "In clgm every vehicle has an anchor: traffic.equipped_share must be 1."
            )
        junction = survey(road_map.net_file, road_map.name, settings)
        planned = arrivals(junction, settings, world.random("arrivals"))
        self._choose_attackers(world, [arrival.vehicle for arrival in planned[: settings.platoon]])
        return SumoRoad(
            world, junction, to_ns(traffic.step_s), planned, settings.control == "lights"
        )

    def _model_road(self, world: World) -> Road:
        if self.settings.attackers:
            raise InputError("Without a map there is no platoon: use attack.share for attackers.")
        return ModelRoad(world, ideal_junction(self.settings), world.random("arrivals"))

    def _choose_attackers(self, world: World, platoon: list[str]) -> None:
        """The first vehicle of the first lane heads L, and so leads the first view."""
        others = world.random("attackers").sample(platoon[1:], len(platoon[1:]))
        for vehicle in [*platoon[:1], *others][: self.settings.attackers]:
            world.compromise(vehicle)

    def _equip(self, node: Node, strategy: str | None) -> Agent:
        car = self._road.car_of(node.id) if node.kind == "vehicle" else None
        if car and self.settings.control == "stop":
            car.control = partial(self._stop.speed, car)
        if car is None or self.settings.control in ("lights", "stop"):
            return Agent(node)
        sign_ns = round(self.scenario.crypto.sign_us * 1000)
        anchor = partial(JunctionAnchor, self._rules, self._road, car, node, sign_ns)
        own = self._anchors.get(car) or self._anchors.setdefault(car, anchor())
        parts = node, own, self._rules, self.schedulers[self.settings.scheduler]
        world = self._road.world
        if world.is_compromised(node.id) and node.id not in self._attackers:
            self._attackers.append(node.id)
            world.at(0, partial(world.log, "attacker", node.id))
        if not strategy:
            return self.honest(*parts)
        return ATTACKERS[strategy](*parts, Means(self._attackers, anchor))

    def _describe(self) -> None:
        junction = self._road.junction
        self._road.world.log(
            "junction",
            name=junction.name,
            centre_m=junction.centre_m,
            speed_mps=junction.speed_mps,
            crossing_mps=junction.crossing_mps,
            zones_m=junction.zones._asdict(),
            lanes=[lane.marks for lane in junction.lanes],
            paths=[movement.paths[0] for movement in junction.movements],
        )
