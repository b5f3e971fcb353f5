"""What the engine asks of a source of movement."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from random import Random
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Snapshot:
    """The vehicles on the road at the end of a step."""

    ids: Sequence[str]
    poses: NDArray[np.float64]  # a row a vehicle: x_m, y_m, speed_mps, heading_deg
    arrived: Sequence[str] = ()  # their trips ended in this step
    jumped: Sequence[str] = ()  # they did not drive to where they are


class Vehicle(NamedTuple):
    """What does not change about a vehicle. `depart_s` is negative for one from the warm-up."""

    body: str = "car"
    length_m: float = 4.5
    depart_s: float = 0.0


class Impact(NamedTuple):
    """A staged collision. It stands at the first vehicle's front bumper."""

    vehicles: tuple[str, ...]
    road: str
    speed_mps: float


class Traffic(ABC):
    """Moves the vehicles. Commands name a vehicle, and do nothing when it cannot obey."""

    traci: Any = None

    @abstractmethod
    def start(self) -> Snapshot:
        """Get ready, and give the vehicles at time zero."""

    @abstractmethod
    def step(self) -> Snapshot:
        """Move on by one step."""

    @abstractmethod
    def stage_collision(self, random: Random, on_impact: Callable[[Impact], None]) -> None:
        """Arrange a collision. `on_impact` is called from the `step` in which it happens."""

    def describe(self, vehicle: str) -> Vehicle:
        """Asked once, right after the first snapshot that holds the vehicle."""
        return Vehicle()

    def limit_speed(self, vehicle: str, speed_mps: float | None) -> None:  # noqa: B027
        """Cap a vehicle's speed; None lifts the cap."""

    def avoid(self, vehicle: str, roads: Sequence[str]) -> None:  # noqa: B027
        """Route a vehicle round these roads and no others."""

    def paint(self, vehicle: str, colour: tuple[int, int, int]) -> None:  # noqa: B027
        """Colour a vehicle on the screen, if there is one."""

    def statistics(self) -> dict[str, int]:
        """Counts that tell how well the traffic flowed."""
        return {}

    def explain(self, error: Exception) -> Exception:
        """A clear error in place of one that came from SUMO; any other as it is."""
        return error

    def close(self) -> None:  # noqa: B027
        """Release everything. Safe to call in any state."""
