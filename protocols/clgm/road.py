"""The cars as they really are. Anchors and the referee may look here; agents may not."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

from bridge import SECOND, Pose, World
from protocols.clgm.junction import Junction


@dataclass(eq=False)
class Car:
    """Its distance and speed are those at `Road.state_ns`."""

    id: str
    movement: int
    lane: int
    due_s: float  # when it would have reached the extended zone on an empty road
    distance_m: float
    speed_mps: float
    control: Callable[[], float | None] | None = None  # the next speed; None to drive freely
    parked: bool = False
    lamp: bytes = b""  # the tag of the batch that its anchor is bound to, until `lamp_until_ns`
    lamp_until_ns: int = 0
    entered: bool = False


class Road(ABC):
    """Once a step it reads where the cars are, logs their progress and applies their controls."""

    def __init__(self, world: World, junction: Junction, step_ns: int) -> None:
        self.world = world
        self.junction = junction
        self.step_ns = step_ns
        self.step_s = step_ns / SECOND
        self.state_ns = 0
        """The end of the present step: traffic runs one step ahead of the agents."""
        self.cars: dict[str, Car] = {}
        """Those that have not yet left the junction behind."""
        self.queues: list[list[Car]] = [[] for _ in junction.lanes]
        """The same by lane, the foremost first, without the parked."""
        self.expected: list[str] = []
        """Those still to appear."""
        self._collided: set[frozenset[str]] = set()
        world.at(0, self._step)

    def distance_m(self, car: Car, at_ns: int | None = None) -> float:
        """A car's distance now, or a moment ago."""
        ahead_ns = self.state_ns - (self.world.now_ns if at_ns is None else at_ns)
        return car.distance_m + car.speed_mps * ahead_ns / SECOND

    def lamp(self, car: Car) -> bytes:
        """What a car's lamp shows; nothing when it is out."""
        return car.lamp if self.world.now_ns < car.lamp_until_ns else b""

    @abstractmethod
    def car_of(self, node: str) -> Car | None:
        """The car that a node rides in, if it is one of the experiment's."""

    @abstractmethod
    def pose(self, car: Car) -> Pose | None:
        """Where a car is now."""

    @abstractmethod
    def can_see(self, car: Car, lane: int, distance_m: float) -> bool:
        """Whether a place on an approach is in a car's sight."""

    @abstractmethod
    def park(self, car: Car) -> None:
        """Move a standing car to the side, out of the way of those behind."""

    @abstractmethod
    def unpark(self, car: Car) -> None:
        """Let it back in, as soon as there is room."""

    @abstractmethod
    def _read(self) -> None:
        """Bring the cars up to `state_ns`."""

    @abstractmethod
    def _command(self, car: Car, speed_mps: float | None) -> None:
        """Set a car's speed for the next step. It still keeps clear of the car ahead."""

    def _step(self) -> None:
        self.state_ns = self.world.now_ns + self.step_ns
        self._read()
        for car in list(self.cars.values()):
            self._note_progress(car)
        self.queues = [[] for _ in self.queues]
        for car in sorted(self.cars.values(), key=lambda car: car.distance_m):
            if not car.parked:
                self.queues[car.lane].append(car)
        for car in self.cars.values():
            if car.control:
                self._command(car, car.control())
        self.world.at(self.state_ns, self._step)

    def _note_progress(self, car: Car) -> None:
        if not car.entered and car.distance_m <= 0:
            car.entered = True
            self.world.log("entered", car.id, at_s=self._passed_s(car, 0), movement=car.movement)
        clear_m = self.junction.movements[car.movement].clear_m
        if car.distance_m <= clear_m:
            at_s = self._passed_s(car, clear_m)
            free_s = (self.junction.zones.extended_m - clear_m) / self.junction.speed_mps
            self.world.log("crossed", car.id, at_s=at_s, delay_s=at_s - car.due_s - free_s)
            del self.cars[car.id]
            self._command(car, None)

    def _passed_s(self, car: Car, mark_m: float) -> float:
        ago_s = min((mark_m - car.distance_m) / max(car.speed_mps, 1e-9), self.step_s)
        return self.state_ns / SECOND - ago_s

    def _admit(self, car: Car) -> None:
        self.cars[car.id] = car
        self.world.log("approaching", car.id, due_s=car.due_s, lane=car.lane, movement=car.movement)

    def _note_collision(self, first: str, second: str) -> None:
        if (pair := frozenset((first, second))) not in self._collided:
            self._collided.add(pair)
            self.world.log("collision", vehicles=sorted(pair))
            for vehicle in sorted(pair):
                self.world.paint(vehicle, "crashed")
