"""Section V: the order of crossing, worked out in parts, and the times that follow from it."""

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import pairwise

from bridge import SECOND, to_ns
from protocols.clgm.junction import Junction
from protocols.clgm.membership import Member, Roll, Rules
from protocols.clgm.messages import Permit, Schedule, Slot
from protocols.clgm.motion import BRAKE_MPS2, MAX_STEP_S, fastest_time_s

MARGIN_S = 0.5
"""Added to every separation: one vehicle may be a little late and the next a little early."""
_SLACK_S = 0.4  # so that a vehicle need not drive at its very limit

Order = tuple[str, ...]
Scheduler = Callable[[Sequence[Member], Junction], Sequence[Member]]
"""Puts vehicles, given in order of arrival, in order of crossing. It must be deterministic, and
cannot move a vehicle ahead of one in its own lane."""


def first_come_first_served(members: Sequence[Member], junction: Junction) -> Sequence[Member]:
    """The paper's scheduler."""
    return members


def lane_by_lane(members: Sequence[Member], junction: Junction) -> Sequence[Member]:
    """Vehicles of one lane follow each other closely, so this trades fairness for throughput."""
    lanes = list(dict.fromkeys(member.lane for member in members))
    return sorted(members, key=lambda member: lanes.index(member.lane))


SCHEDULERS: dict[str, Scheduler] = {"fcfs": first_come_first_served, "lanes": lane_by_lane}


def by_arrival(roll: Roll) -> list[Member]:
    """The nearest to the junction first."""
    return sorted(roll.members.values(), key=lambda member: (member.distance_m, member.lane))


def timetable(
    rules: Rules, roll: Roll, order: Order, ready_ns: int, previous: Permit | None
) -> Schedule:
    """Each vehicle in turn gets the first time that is clear of all conflicts before it."""
    junction = rules.junction
    slots: list[Slot] = []
    start_ns = cleared_ns(junction, previous.schedule) if previous else 0
    for member in (roll.members[vehicle] for vehicle in order):
        enter_ns = max(start_ns, _earliest_ns(junction, member, roll.closing.closed_ns, ready_ns))
        for before in slots:
            separation_s = junction.separation_s[before.movement][member.movement]
            if separation_s is not None:
                enter_ns = max(enter_ns, before.enter_ns + to_ns(separation_s + MARGIN_S))
        slots.append(Slot(member.vehicle, member.movement, enter_ns))
    return Schedule(roll.tag, ready_ns, tuple(slots), unfinished(rules, previous, roll))


def cleared_ns(junction: Junction, schedule: Schedule) -> int:
    """When the last vehicle has left the junction."""
    return max(
        slot.enter_ns + to_ns(junction.crossing_s(slot.movement) + MARGIN_S)
        for slot in schedule.slots
    )


def chain(rules: Rules, permit: Permit) -> tuple[tuple[bytes, int], ...]:
    """The tags of a valid permit and of those before it, and when the last lamp of each is out."""
    roll = rules.roll(permit.batch)
    assert roll is not None
    over_ns = max(roll.expires_ns, cleared_ns(rules.junction, permit.schedule))
    return (*permit.schedule.earlier, (roll.tag, over_ns))


def unfinished(rules: Rules, previous: Permit | None, roll: Roll) -> tuple[tuple[bytes, int], ...]:
    """The part of the chain that was not over when a batch closed."""
    links = chain(rules, previous) if previous else ()
    return tuple(link for link in links if link[1] > roll.closing.closed_ns)


def _earliest_ns(junction: Junction, member: Member, closed_ns: int, ready_ns: int) -> int:
    speeds = junction.speed_mps, junction.crossing_mps
    distance_m, speed_mps, hold_m = member.distance_m, member.speed_mps, junction.zones.hold_m
    waiting_s = (ready_ns - closed_ns) / SECOND
    braking_m = hold_m + speed_mps**2 / (2 * BRAKE_MPS2) + speed_mps * MAX_STEP_S
    # It keeps its speed until the schedule is known, unless it must brake for the hold line first.
    if distance_m - speed_mps * waiting_s > braking_m:
        needed_s = fastest_time_s(distance_m - speed_mps * waiting_s, speed_mps, *speeds)
    else:
        free_s = fastest_time_s(distance_m, speed_mps, *speeds) - waiting_s
        needed_s = max(free_s + 1, fastest_time_s(hold_m, 0, *speeds))
    return ready_ns + to_ns(needed_s + _SLACK_S)


class Subtasks:
    """The batch, cut into as many runs of arrivals as there are groups to order them."""

    def __init__(self, rules: Rules, roll: Roll) -> None:
        self._rules = rules
        self._roll = roll
        self._matched = rules.settings.subtasks == "matched"
        size = (2 if self._matched else 1) * roll.faults + 1
        arrivals, count = by_arrival(roll), len(roll.members) // size
        cuts = [len(arrivals) * part // count for part in range(count + 1)]
        self.parts = [arrivals[start:end] for start, end in pairwise(cuts)]
        workers = list(roll.members)[: count * size]
        self.part_of = {vehicle: place // size for place, vehicle in enumerate(workers)}
        self._results: list[dict[str, Order]] = [{} for _ in self.parts]
        self._accepted: list[Order | None] = [None] * count

    @property
    def order(self) -> Order | None:
        """The whole order, once every part has a result that can be trusted."""
        if None in self._accepted:
            return None
        return tuple(vehicle for part in self._accepted for vehicle in part or ())

    def wants(self, worker: str) -> bool:
        """Whether this vehicle's result would be news."""
        part = self.part_of.get(worker)
        return part is not None and not self._accepted[part] and worker not in self._results[part]

    def add(self, worker: str, order: Order, own: bool = False) -> None:
        """Take a result: one's own, any sound one if verifying, or else F+1 that match."""
        part = self.part_of[worker]
        if not _is_drivable(order, self.parts[part]):
            return
        self._results[part][worker] = order
        matching = Counter(self._results[part].values())[order]
        if own or not self._matched or matching > self._roll.faults:
            self._accepted[part] = order

    def approves(self, schedule: Schedule, previous: Permit | None) -> bool:
        """Whether a schedule is safe, and with matched results also the scheduler's own."""
        roll, order = self._roll, tuple(slot.vehicle for slot in schedule.slots)
        return (
            (order == self.order if self._matched else _is_drivable(order, by_arrival(roll)))
            and roll.closing.closed_ns <= schedule.ready_ns <= roll.expires_ns
            and schedule == timetable(self._rules, roll, order, schedule.ready_ns, previous)
        )


def _is_drivable(order: Order, arrivals: Sequence[Member]) -> bool:
    """Each vehicle once, and none overtakes in its lane."""
    lane_of = {member.vehicle: member.lane for member in arrivals}
    if sorted(order) != sorted(lane_of):
        return False
    return sorted(order, key=lane_of.__getitem__) == sorted(lane_of, key=lane_of.__getitem__)
