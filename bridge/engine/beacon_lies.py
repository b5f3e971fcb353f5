"""What compromised vehicles put in their beacons, under any protocol."""

import math
from collections.abc import Sequence
from typing import NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from bridge.clock import SECOND
from bridge.engine.scene import Body, Scene, Stride
from bridge.radio.base import Flags, Floats, Ints
from bridge.scenario.schema import BeaconLie, BeaconLieSettings
from bridge.streams import array_stream, stream

LIES: tuple[str, ...] = tuple(lie for lie in get_args(BeaconLie) if lie != "mixed")
"""A lie's code is its place here, and 0 is the truth."""

REPLAY_LAG_NS = SECOND  # no more than the shortest `sensors.memory_s`
_CODES = {lie: code for code, lie in enumerate(LIES)}
_PLACE, _SPEED = slice(0, 2), 2


class Claims(NamedTuple):
    """What some beacons say, and the code of the lie in each."""

    sender: NDArray[np.object_]
    poses: Floats
    lie: NDArray[np.uint8]


def lie_of(settings: BeaconLieSettings, seed: int, body: Body) -> str:
    """The lie that a node tells all its life."""
    if not body.compromised:
        return "none"
    if settings.lie == "mixed":
        return stream(seed, "beacon lies", "kind", body.id).choice(LIES[1:])
    return settings.lie


class Liars:
    """Arrays by slot. A column of the wider ones is an identity: its own, then its ghosts."""

    def __init__(
        self, settings: BeaconLieSettings, seed: int, scene: Scene, hearing_m: float
    ) -> None:
        self.ghosts = settings.ghosts if settings.lie in ("ghosts", "mixed") else 0
        self._settings = settings
        self._seed = seed
        self._scene = scene
        self._hearing_m = hearing_m
        self._random = array_stream(seed, "beacon lies")
        self._bodies: list[Body | None] = []
        self._lie = np.zeros(0, np.uint8)
        self._names = np.empty((0, 1 + self.ghosts), object)
        self._values: Floats = np.zeros((0, 1 + self.ghosts, 3))  # x_m, y_m and speed_mps
        self._victims: dict[int, Body] = {}

    def follow(self, stride: Stride) -> Flags:
        """Take in the newcomers. Returns the slots that have ghosts."""
        if extra := len(stride.bodies) - len(self._bodies):
            self._bodies += [None] * extra
            self._lie = np.pad(self._lie, (0, extra))
            self._names = np.pad(self._names, ((0, extra), (0, 0)))
            self._values = np.pad(self._values, ((0, extra), (0, 0), (0, 0)))
        for slot, (body, known) in enumerate(zip(stride.bodies, self._bodies, strict=True)):
            if body and body is not known and stride.on_road[slot]:
                self._admit(body, stride.poses[slot])
        haunted: Flags = self._lie == _CODES["ghosts"]
        return haunted

    def claims(self, stride: Stride, slots: Ints, identity: Ints, time_ns: Ints) -> Claims:
        """The contents of one window's beacons."""
        truth = stride.poses_at(time_ns, slots)
        poses, lie, values = truth.copy(), self._lie[slots], self._values[slots, identity]

        def telling(name: str) -> Ints:
            return np.flatnonzero(lie == _CODES[name])

        for name, part in (("fixed_position", _PLACE), ("fixed_speed", _SPEED)):
            rows = telling(name)
            poses[rows, part] = values[rows, part]
        rows = np.concatenate([telling(n) for n in ("offset_position", "offset_speed", "ghosts")])
        poses[rows, :3] += values[rows]
        rows = telling("random_position")
        poses[rows, _PLACE] += self._within_reach_m(self._random.random((len(rows), 2)))
        rows, most_mps = telling("random_speed"), self._settings.error_mps
        poses[rows, _SPEED] = np.abs(
            truth[rows, _SPEED] + self._random.uniform(-most_mps, most_mps, len(rows))
        )
        if len(rows := telling("replay")):
            poses[rows] = self._replayed(stride, slots[rows], time_ns[rows], truth[rows])
        # A liar can happen to be right, as when it still stands at its fixed position.
        lie[(poses == truth).all(axis=1) & (identity == 0)] = 0
        return Claims(self._names[slots, identity], poses, lie)

    def _admit(self, body: Body, pose: Floats) -> None:
        settings, slot = self._settings, body.slot
        lie = lie_of(settings, self._seed, body)
        self._bodies[slot], self._lie[slot], self._names[slot, 0] = body, _CODES[lie], body.id
        self._victims.pop(slot, None)
        self._values[slot] = 0
        if lie == "none":
            return
        random, values = stream(self._seed, "beacon lies", body.id), self._values[slot]
        if lie == "fixed_position":
            values[0, _PLACE] = pose[_PLACE]
        elif lie == "offset_position":
            angle = random.uniform(0, math.tau)
            values[0, _PLACE] = settings.error_m * np.array([math.cos(angle), math.sin(angle)])
        elif lie == "fixed_speed":
            values[0, _SPEED] = random.uniform(0, settings.error_mps)
        elif lie == "offset_speed":
            values[0, _SPEED] = settings.error_mps
        elif lie == "ghosts":
            draws = np.array([(random.random(), random.random()) for _ in range(self.ghosts)])
            values[1:, _PLACE] = self._within_reach_m(draws)
            # Named like the fleet, but not after the liar, which would give it away.
            stem = body.id.rstrip("0123456789")
            self._names[slot, 1:] = [f"{stem}{random.randrange(10**11, 10**12)}" for _ in draws]

    def _within_reach_m(self, draws: Floats) -> Floats:
        """Pairs of uniform draws as points spread evenly over a disc."""
        radius_m, angle = self._settings.error_m * np.sqrt(draws[:, 0]), math.tau * draws[:, 1]
        return np.column_stack((radius_m * np.cos(angle), radius_m * np.sin(angle)))

    def _replayed(self, stride: Stride, slots: Ints, time_ns: Ints, truth: Floats) -> Floats:
        """Each liar's victim a moment ago; the truth where it has none."""
        self._choose_victims(stride, np.unique(slots).tolist())
        poses = truth.copy()
        for row, (slot, now_ns) in enumerate(zip(slots.tolist(), time_ns.tolist(), strict=True)):
            then_ns, victim = now_ns - REPLAY_LAG_NS, self._victims.get(slot)
            then = self._scene.stride_at(then_ns)
            if victim and then and (pose := then.pose(victim, then_ns)):
                poses[row] = pose
        return poses

    def _choose_victims(self, stride: Stride, liars: Sequence[int]) -> None:
        """A liar keeps to one honest vehicle while it can hear it, and then takes the nearest."""
        honest = [
            b and b.kind == "vehicle" and b.equipped and not b.compromised for b in stride.bodies
        ]
        eligible = np.array(honest, bool) & stride.on_road
        points_m = stride.poses[:, 0] + 1j * stride.poses[:, 1]
        for slot in liars:
            apart_m = np.where(eligible, np.abs(points_m - points_m[slot]), np.inf)
            victim = self._victims.pop(slot, None)
            is_there = victim and stride.bodies[victim.slot] is victim
            if not (victim and is_there and apart_m[victim.slot] <= self._hearing_m):
                victim = stride.bodies[apart_m.argmin()]
            if victim and apart_m[victim.slot] <= self._hearing_m:
                self._victims[slot] = victim
