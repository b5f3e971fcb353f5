"""The pool of challenge problems (section 4.3).

A problem is a function of what one vehicle sensed and heard. It asks about the scene, never about
the vehicle that answers, so that every witness gets the same bits. To add one, add it to a pool.
"""

import hashlib
import math
from collections.abc import Callable, Mapping
from typing import Literal, NamedTuple

import numpy as np

from bridge import MILLISECOND, SECOND, Node, Sighting
from protocols.bfcv.messages import Question

Category = Literal["view", "knowledge", "consistency"]
Answer = str | bool

_SAME_POINT_M = 1.5
_SAME_MOMENT_NS = 600 * MILLISECOND
_LONG_VEHICLE_M = 4.7


class Perception:
    """D_j: one vehicle's own records, as problems look things up in them."""

    def __init__(self, node: Node, nonce: bytes) -> None:
        self.nonce = nonce
        self._node = node
        self._sightings: dict[int, list[Sighting]] = {}

    def sightings(self, time_ns: int) -> list[Sighting]:
        """The vehicles that were in sight."""
        if time_ns not in self._sightings:
            self._sightings[time_ns] = self._node.sensors.vehicles(time_ns)
        return self._sightings[time_ns]

    def seen(self, question: Question) -> Sighting | None:
        """The vehicle that was seen at the question's point and time."""

        def apart_m(sighting: Sighting) -> float:
            return math.dist(sighting.pose[:2], (question.x_m, question.y_m))

        nearest = min(self.sightings(question.time_ns), key=apart_m, default=None)
        return nearest if nearest and apart_m(nearest) <= _SAME_POINT_M else None

    def heard(self, question: Question) -> str | None:
        """The station whose beacons put it at the question's point and time."""
        own = self._node.sensors.pose(question.time_ns)
        if own and math.dist(own[:2], (question.x_m, question.y_m)) < 0.01:
            return self._node.id
        beacons = self._node.sensors.beacons(question.time_ns - _SAME_MOMENT_NS)
        early_ns = question.time_ns - beacons.sent_ns
        driven_m = beacons.speed_mps * early_ns / SECOND
        heading = np.radians(beacons.heading_deg)
        apart_m = np.hypot(
            beacons.x_m + driven_m * np.sin(heading) - question.x_m,
            beacons.y_m + driven_m * np.cos(heading) - question.y_m,
        )
        apart_m[np.abs(early_ns) > _SAME_MOMENT_NS] = np.inf
        return str(beacons.sender[apart_m.argmin()]) if (apart_m <= _SAME_POINT_M).any() else None


class Problem(NamedTuple):
    """`answer` gives None when the vehicle does not know."""

    category: Category
    answer: Callable[[Perception, Question], Answer | None]


Pool = Mapping[str, Problem]


def _of_sighting(category: Category, read: Callable[[Sighting, bytes], Answer]) -> Problem:
    def answer(perception: Perception, question: Question) -> Answer | None:
        sighting = perception.seen(question)
        return None if sighting is None else read(sighting, perception.nonce)

    return Problem(category, answer)


def _colour_in_half(sighting: Sighting, nonce: bytes) -> bool:
    """The report's nonce splits the colours into two halves."""
    return hashlib.sha256(nonce + sighting.colour.encode()).digest()[0] < 128


POOL: Pool = {
    "colour": _of_sighting("view", lambda sighting, _: sighting.colour),
    "body": _of_sighting("view", lambda sighting, _: sighting.body),
    "sender": Problem("knowledge", Perception.heard),
    "colour in half": _of_sighting("consistency", _colour_in_half),
    "long": _of_sighting("consistency", lambda sighting, _: sighting.length_m > _LONG_VEHICLE_M),
}
