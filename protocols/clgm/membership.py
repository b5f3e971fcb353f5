"""Figure 2 of the paper, lines 16 to 29: from located intents to L, F and the consensus group."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from bridge import SECOND, to_ns
from protocols.clgm.junction import Junction
from protocols.clgm.messages import Batch, CloseBatch, Destination, Signed, digest, stamped
from protocols.clgm.motion import HARD_BRAKE_MPS2, LENGTH_M
from protocols.clgm.settings import ClgmSettings

LANE_DEPTH = 4
"""A batch takes the first four unassigned vehicles of a lane, however tightly they queue."""
_ON_LANE_M = 1.5
# Any later, and braking could put a car's second anchor a whole length from its first.
_LATEST_ANSWER_NS = to_ns(math.sqrt(2 * LENGTH_M / HARD_BRAKE_MPS2))


def tolerated(observed: int, c: int) -> int:
    """Line 28: the largest F below N_obs / (c - 1)."""
    return max(0, (observed - 1) // (c - 1))


class Closing(NamedTuple):
    """A closure that makes sense. Of several, the one that sorts first is preferred (line 24)."""

    from_exiting_m: float
    lane: int
    nonce: bytes
    closed_ns: int
    body: CloseBatch


class Member(NamedTuple):
    """A vehicle at the moment of closure. Members sort by lane and distance (line 19)."""

    lane: int
    distance_m: float
    vehicle: str
    speed_mps: float
    movement: int
    intent: Signed


@dataclass(frozen=True, eq=False)
class Roll:
    """What follows from a batch. A sparse one has no consensus group: any anchor schedules it."""

    batch: Batch
    tag: bytes
    closing: Closing
    members: dict[str, Member]
    faults: int
    group: tuple[str, ...]
    quorum: int
    expires_ns: int  # no vote is cast, and no permit taken, after this

    def leader(self, view: int) -> str:
        """The members of the group lead in turn."""
        return self.group[view % len(self.group)]


class Rules:
    """What all vehicles at a junction know beforehand. Nothing here checks a signature."""

    def __init__(self, junction: Junction, settings: ClgmSettings, contends: bool = False) -> None:
        self.junction = junction
        self.settings = settings
        self.precision_ns = to_ns(settings.clock_precision_s)
        self.tick_ns = to_ns(settings.formation_timeout_s) // 4
        self.jitter_ns = 3 * self.tick_ns // 4 if contends else 0
        self.view_ns = to_ns(settings.view_timeout_s)
        self.forming_ns = 14 * self.tick_ns  # three timeouts, and the closure's own way
        self.max_members = LANE_DEPTH * len(junction.lanes)
        # These depend on their arguments alone, so all vehicles share the answers.
        self.closing = lru_cache(maxsize=256)(self._closing)
        self.member = lru_cache(maxsize=2048)(self._member)
        self.roll = lru_cache(maxsize=64)(self._roll)

    def line_up(self, members: Iterable[Member]) -> list[Member]:
        """Lines 19 to 21: sort them, and remove all whose safety zones overlap."""
        ordered = sorted(members, key=lambda member: member[:5])
        rigged = {
            member.vehicle
            for front, back in pairwise(ordered)
            if front.lane == back.lane and back.distance_m - front.distance_m < LENGTH_M
            for member in (front, back)
        }
        apart = [member for member in ordered if member.vehicle not in rigged]
        return [
            member
            for place, member in enumerate(apart)
            if place < LANE_DEPTH or apart[place - LANE_DEPTH].lane != member.lane
        ]

    def view_start_ns(self, roll: Roll, view: int) -> int:
        """When a later view begins. The first begins as soon as a vehicle has its list."""
        return roll.closing.closed_ns + self.forming_ns + view * self.view_ns

    def _closing(self, closure: Signed) -> Closing | None:
        stamp = stamped(closure, CloseBatch)
        if stamp is None or closure.opcode != "C":
            return None
        closed_ns, body = stamp
        places = [lane.locate(*closure.pose[:2]) for lane in self.junction.lanes]
        off_m, distance_m = min(places)
        if off_m > _ON_LANE_M or distance_m > self.junction.zones.batch_m:
            return None
        if not (math.isfinite(body.exiting_m) and 0 <= body.number < 2**32):
            return None
        lane = places.index((off_m, distance_m))
        return Closing(
            round(abs(distance_m - body.exiting_m)), lane, closure.nonce, closed_ns, body
        )

    def _member(self, closure: Signed, intent: Signed) -> Member | None:
        """Line 16: the time, the location and the nonce."""
        closing, stamp = self.closing(closure), stamped(intent, Destination)
        if closing is None or stamp is None or intent.opcode != "L":
            return None
        late_ns, wish = stamp[0] - closing.closed_ns, stamp[1]
        if (
            wish.nonce != closure.nonce
            or not 0 <= late_ns <= min(self.forming_ns, _LATEST_ANSWER_NS)
            or not closure.is_fresh(intent.time_ns, self.precision_ns, self.forming_ns)
            or not 0 <= wish.movement < len(self.junction.movements)
        ):
            return None
        lane = self.junction.movements[wish.movement].lane
        off_m, distance_m = self.junction.lanes[lane].locate(*intent.pose[:2])
        # Answers are stamped at different moments. Taken as they are, one car could pass for two.
        distance_m += intent.pose.speed_mps * late_ns / SECOND
        if off_m > _ON_LANE_M or not 0 < distance_m <= self.junction.zones.batch_m:
            return None
        return Member(
            lane, distance_m, intent.vehicle, intent.pose.speed_mps, wish.movement, intent
        )

    def _roll(self, batch: Batch) -> Roll | None:
        """Lines 27 to 29. None unless the intents are a proper list, in its proper order."""
        closing = self.closing(batch.closure)
        if closing is None or not 0 < len(batch.intents) <= self.max_members:
            return None
        listed = self.line_up(filter(None, (self.member(batch.closure, i) for i in batch.intents)))
        members = {member.vehicle: member for member in listed}
        if tuple(member.intent for member in members.values()) != batch.intents:
            return None
        faults = size = 0
        quorum = 1
        if not batch.is_sparse:
            if len(members) < self.settings.c:
                return None
            faults = tolerated(len(members), self.settings.c)
            size = (3 if self.settings.agreement == "pbft" else 2) * faults + 1
            quorum = size - faults
        # F faulty leaders may each waste a view, and loss one more.
        expires_ns = closing.closed_ns + self.forming_ns + (faults + 2) * self.view_ns
        group = tuple(members)[:size]
        return Roll(batch, digest(batch), closing, members, faults, group, quorum, expires_ns)
