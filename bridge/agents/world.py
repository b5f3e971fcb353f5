"""The ground truth, for experiments and referees. Agents never get it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from random import Random
from typing import TYPE_CHECKING, Any, Literal

from bridge.agents.node import NodeKind
from bridge.agents.sensors import Hazard, Pose, Sensors
from bridge.crypto.keys import Keys

if TYPE_CHECKING:
    from bridge.maps.road_map import RoadMap

Role = Literal["honest", "compromised", "involved", "informed", "crashed"]


class World(ABC):
    """What really happens, and the means to stage things."""

    @property
    @abstractmethod
    def now_ns(self) -> int:
        """The time since the run began."""

    @property
    @abstractmethod
    def road_map(self) -> "RoadMap | None":
        """The streets; None with fixed positions.

        Of its attributes, `name`, `net_file`, `roads` and `junctions` are public.
        """

    @property
    @abstractmethod
    def traci(self) -> Any:
        """SUMO's TraCI API, or None without SUMO. It stands at the end of the present step."""

    @abstractmethod
    def random(self, name: str) -> Random:
        """A new random stream that follows from the seed and this name."""

    @abstractmethod
    def at(self, time_ns: int, action: Callable[[], None]) -> None:
        """Call `action` at a time, or next if that time has passed."""

    @abstractmethod
    def nodes(self, kind: NodeKind | None = None) -> list[str]:
        """The equipped nodes now present, oldest first."""

    @abstractmethod
    def is_compromised(self, node: str) -> bool:
        """Whether a node is in the attacker's hands, or was until it left."""

    @abstractmethod
    def compromise(self, vehicle: str) -> None:
        """Put a vehicle that has yet to enter in the attacker's hands, besides `attack.share`."""

    @abstractmethod
    def pose(self, node: str, at_ns: int | None = None) -> Pose | None:
        """Where a node now present is, or was within the sensors' memory."""

    @abstractmethod
    def can_see(self, node: str, x_m: float, y_m: float, at_ns: int | None = None) -> bool:
        """Whether a point is, or was, within a node's sight."""

    @abstractmethod
    def in_sight(self, eye_m: tuple[float, float], point_m: tuple[float, float]) -> bool:
        """Whether one point can be seen from another. The map alone decides, so it is no secret."""

    @abstractmethod
    def sensors(self, node: str) -> Sensors | None:
        """The senses of a node now present, as a trust anchor in it has them.

        They leave out each beacon that lies, which no anchor would have signed.
        """

    @abstractmethod
    def keys(self, name: str) -> Keys:
        """Certified keys for something other than an agent. Using them costs no simulated time."""

    @abstractmethod
    def stage_collision(self, on_impact: Callable[[Hazard], None] | None = None) -> None:
        """Have one vehicle run into another within a few seconds, and stay there.

        The impact is logged as the event `collision`, and from then on sensors see a hazard.
        """

    @abstractmethod
    def paint(self, node: str, role: Role) -> None:
        """Colour a vehicle in sumo-gui. Compromised and crashed vehicles keep their colour."""

    @abstractmethod
    def log(self, event: str, node: str = "", **details: object) -> None:
        """Add a row to the events table."""

    @abstractmethod
    def finish(self) -> None:
        """End the run with the present traffic step."""
