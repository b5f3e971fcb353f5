"""The ground truth of where everything is and was."""

import heapq
import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bridge.agents.node import NodeKind
from bridge.agents.sensors import Hazard, Pose
from bridge.radio.base import Flags, Floats, Ints
from bridge.traffic.base import Vehicle


@dataclass(eq=False, slots=True)
class Body:
    """The physical side of a node. Its slot is its row in every array, reused once it leaves."""

    id: str
    kind: NodeKind
    slot: int
    born_ns: int
    first_beacon: int  # the number of the first beacon made after its birth
    vehicle: Vehicle
    colour: str
    equipped: bool
    compromised: bool


class StagedHazard(NamedTuple):
    """A hazard and when it appeared."""

    hazard: Hazard
    since_ns: int


@dataclass(frozen=True)
class Stride:
    """One traffic step, in which each body moves evenly from one pose to the next."""

    start_ns: int
    end_ns: int
    bodies: list[Body | None]
    on_road: Flags
    poses: Floats  # a row a slot: x_m, y_m, speed_mps, heading_deg
    changes: Floats  # of each of those, over the whole step

    def poses_at(self, time_ns: int | Ints, slots: Ints | slice = slice(None)) -> Floats:
        """The poses of some slots, at one time or each at its own."""
        part = np.reshape((time_ns - self.start_ns) / (self.end_ns - self.start_ns), (-1, 1))
        poses: Floats = self.poses[slots] + part * self.changes[slots]
        poses[:, 3] %= 360
        return poses

    def pose(self, body: Body, time_ns: int) -> Pose | None:
        """One body's pose, if it is on the road."""
        slot = body.slot
        if slot >= len(self.bodies) or self.bodies[slot] is not body or not self.on_road[slot]:
            return None
        part = (time_ns - self.start_ns) / (self.end_ns - self.start_ns)
        x, y, speed, heading = self.poses[slot].tolist()
        dx, dy, faster, turn = self.changes[slot].tolist()
        return Pose(
            x + part * dx, y + part * dy, speed + part * faster, (heading + part * turn) % 360
        )


class Scene:
    """The bodies present, and the last few strides."""

    def __init__(self, memory_ns: int) -> None:
        self.memory_ns = memory_ns
        self.bodies: dict[str, Body] = {}
        self.hazards: list[StagedHazard] = []
        self._slots: list[Body | None] = []
        self._free: list[int] = []
        self._resting: list[int] = []
        self._strides: deque[Stride] = deque()

    @property
    def stride(self) -> Stride:
        """The present step."""
        return self._strides[-1]

    def free_slot(self) -> int:
        """The slot for the next body."""
        if not self._free:
            self._slots.append(None)
            return len(self._slots) - 1
        return heapq.heappop(self._free)

    def add(self, body: Body) -> None:
        """Put a body in its slot."""
        self.bodies[body.id] = self._slots[body.slot] = body

    def remove(self, body: Body) -> None:
        """The slot stays empty for one stride, by which the radio knows that its node changed."""
        del self.bodies[body.id]
        self._slots[body.slot] = None
        self._resting.append(body.slot)

    def spread(self, ids: Iterable[str], poses: Floats) -> Floats:
        """Poses by slot, NaN for the slots not named. Ids with no body are left out."""
        bodies = self.bodies
        slots = [bodies[node].slot if node in bodies else -1 for node in ids]
        by_slot = np.full((len(self._slots) + 1, 4), math.nan)
        by_slot[slots] = poses
        return by_slot[:-1]

    def advance(self, start_ns: int, end_ns: int, start: Floats, end: Floats) -> None:
        """Begin a stride. A body with no pose at its end stands still until then."""
        changes = end - start
        changes[:, 3] = (changes[:, 3] + 180) % 360 - 180
        on_road = ~np.isnan(start[:, 0])
        poses = np.where(on_road[:, None], start, 0.0)
        changes[np.isnan(changes)] = 0
        self._strides.append(Stride(start_ns, end_ns, list(self._slots), on_road, poses, changes))
        while self._strides[0].end_ns < start_ns - self.memory_ns:
            self._strides.popleft()
        while self._resting:
            heapq.heappush(self._free, self._resting.pop())

    def stride_at(self, time_ns: int) -> Stride | None:
        """The step that holds a time, if that is still remembered."""
        for stride in reversed(self._strides):
            if stride.start_ns <= time_ns:
                return stride
        return None
