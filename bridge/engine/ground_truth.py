"""The world as experiments and referees see it."""

from collections.abc import Callable
from random import Random
from typing import TYPE_CHECKING, Any

from bridge.agents.node import NodeKind
from bridge.agents.sensors import Hazard, Pose, Sensors
from bridge.agents.world import Role, World
from bridge.crypto.keys import Keys
from bridge.engine.perception import AnchorPerception
from bridge.engine.scene import StagedHazard
from bridge.maps.road_map import RoadMap
from bridge.streams import stream
from bridge.traffic.base import Impact

if TYPE_CHECKING:
    from bridge.engine.simulation import Simulation

# Okabe and Ito's colours, which stay apart for colour-blind readers.
_ROLE_COLOURS: dict[Role, tuple[int, int, int]] = {
    "honest": (240, 240, 240),
    "compromised": (213, 94, 0),
    "involved": (86, 180, 233),
    "informed": (0, 158, 115),
    "crashed": (240, 228, 66),
}


class GroundTruth(World):
    """A thin view of the simulation."""

    def __init__(self, simulation: "Simulation", road_map: RoadMap | None) -> None:
        self._simulation = simulation
        self._road_map = road_map
        self._collisions = 0
        self._wrecks: set[str] = set()

    @property
    def now_ns(self) -> int:
        return self._simulation.agenda.now_ns

    @property
    def road_map(self) -> RoadMap | None:
        return self._road_map

    @property
    def traci(self) -> Any:
        return self._simulation.traffic.traci

    def random(self, name: str) -> Random:
        return stream(self._simulation.scenario.seed, "world", name)

    def at(self, time_ns: int, action: Callable[[], None]) -> None:
        self._simulation.agenda.add(max(int(time_ns), self.now_ns), lambda _: action(), None)

    def nodes(self, kind: NodeKind | None = None) -> list[str]:
        return [host.id for host in self._simulation.hosts.values() if kind in (None, host.kind)]

    def is_compromised(self, node: str) -> bool:
        return node in self._simulation.compromised

    def compromise(self, vehicle: str) -> None:
        if vehicle in self._simulation.scene.bodies:
            raise ValueError(f"{vehicle} has entered already, with an honest agent")
        self._simulation.handpicked.add(vehicle)

    def pose(self, node: str, at_ns: int | None = None) -> Pose | None:
        host = self._simulation.hosts.get(node)
        return host.sensors.pose(at_ns) if host else None

    def can_see(self, node: str, x_m: float, y_m: float, at_ns: int | None = None) -> bool:
        host = self._simulation.hosts.get(node)
        return bool(host and host.sensors.can_see(x_m, y_m, at_ns))

    def in_sight(self, eye_m: tuple[float, float], point_m: tuple[float, float]) -> bool:
        return self._simulation.sight.sees(eye_m, point_m)

    def sensors(self, node: str) -> Sensors | None:
        host = self._simulation.hosts.get(node)
        return AnchorPerception(self._simulation, host.body) if host else None

    def keys(self, name: str) -> Keys:
        simulation = self._simulation
        return Keys(name, simulation.authority, simulation.scenario.crypto, lambda _: None)

    def stage_collision(self, on_impact: Callable[[Hazard], None] | None = None) -> None:
        simulation = self._simulation

        def announce(impact: Impact) -> None:
            pose = simulation.scene.stride.pose(
                simulation.scene.bodies[impact.vehicles[0]], self.now_ns
            )
            assert pose is not None, "a wreck stays on the road"
            hazard = Hazard("collision", pose.x_m, pose.y_m, impact.road)
            simulation.scene.hazards.append(StagedHazard(hazard, self.now_ns))
            for vehicle in impact.vehicles:
                self.paint(vehicle, "crashed")
            self._wrecks.update(impact.vehicles)
            road = self._road_map.roads.get(impact.road) if self._road_map else None
            place = {"x_m": pose.x_m, "y_m": pose.y_m, "street": road.name if road else ""}
            self.log("collision", "", **place, **impact._asdict())
            if on_impact:
                on_impact(hazard)

        def when_it_happens(impact: Impact) -> None:
            # The traffic runs one step ahead of the agents.
            self.at(self.now_ns + simulation.step_ns, lambda: announce(impact))

        self._collisions += 1
        random = stream(simulation.scenario.seed, "collision", self._collisions)
        simulation.traffic.stage_collision(random, when_it_happens)

    def paint(self, node: str, role: Role) -> None:
        if node not in self._wrecks:
            shown = "compromised" if role != "crashed" and self.is_compromised(node) else role
            self._simulation.traffic.paint(node, _ROLE_COLOURS[shown])

    def log(self, event: str, node: str = "", **details: object) -> None:
        self._simulation.log(self.now_ns, node, event, details, staged=True)

    def finish(self) -> None:
        self._simulation.finished = True
