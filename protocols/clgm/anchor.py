"""The trust anchor at a junction: section III's `drive`, and what it takes to get a permit."""

from collections.abc import Collection, Sequence
from typing import Literal

from bridge import Anchor, Node, encode, to_ns
from protocols.clgm.checker import Checker, is_quorum
from protocols.clgm.lookout import Lookout, Sighted
from protocols.clgm.membership import Roll, Rules, tolerated
from protocols.clgm.messages import (
    Ballot,
    Batch,
    Body,
    Permit,
    Schedule,
    Signed,
    Slot,
    Stamp,
    Step,
    ballot_of,
    digest,
)
from protocols.clgm.pilot import Pilot
from protocols.clgm.road import Car, Road
from protocols.clgm.scheduling import by_arrival, cleared_ns, timetable, unfinished

MAX_FAILED_BATCHES = 3
"""After so many, an anchor binds itself to sparse batches only, which cannot fail to agree."""
_REMEMBERED = 16

State = Literal["waiting", "held", "scheduled", "parked", "gone"]


class JunctionAnchor:
    """An agent gets these methods and no more. None of them takes a position or a time on trust.

    An anchor with an `identity` of its own is a spare one in a rigged car, and does not drive.
    """

    def __init__(
        self, rules: Rules, road: Road, car: Car, node: Node, sign_ns: int, identity: str = ""
    ) -> None:
        settings = rules.settings
        self.identity = identity or car.id
        self.movement = car.movement
        self.__rules = rules
        self.__road = road
        self.__car = car
        self.__node = node
        self.__sign_ns = sign_ns
        self.__core = Anchor(
            road.world,
            car.id,
            precision_ns=rules.precision_ns,
            identity=self.identity,
            locate=lambda: road.pose(car),
        )
        self.__lookout = Lookout(road, car, settings.sight)
        self.__pilot = Pilot(road, car, settings.patience_s)
        self.__bound: Roll | None = None
        self.__previous: Permit | None = None
        self.__checker: Checker | None = None
        self.__failures = 0
        self.__genuine: dict[Batch | Permit, None] = {}
        if not identity and settings.control == "clgm":
            car.control = self.__pilot.speed

    @property
    def clock_ns(self) -> int:
        """The time of day, to within the precision."""
        return self.__core.clock_ns

    @property
    def state(self) -> State:
        """Waiting and held vehicles have no trajectory. A held one stands at the hold line."""
        if self.__car.entered or self.__car.id not in self.__road.cars:
            return "gone"
        if self.__car.parked:
            return "parked"
        if self.__pilot.slot:
            return "scheduled"
        return "held" if self.__pilot.is_held else "waiting"

    def lane(self) -> list[Sighted]:
        """The vehicles ahead, and last this one."""
        return self.__lookout.lane()

    def rivals(self, known: Collection[bytes]) -> list[bytes]:
        """The tags on the lamps in sight, other than the known ones."""
        return self.__lookout.rivals(known)

    def has_clear_view(self) -> bool:
        """Whether a lamp on any approach would be in sight."""
        return self.__lookout.has_clear_view()

    def certify_location(self, body: Body) -> Signed | None:
        """The paper's certifyLocation."""
        return self.__core.certify_location(self.__stamp(body))

    def localize(self, body: Body) -> Signed | None:
        """The paper's localize."""
        return self.__core.localize(self.__stamp(body))

    def drive(self, trajectory: Slot, lane: int, permit: Permit) -> bool:
        """Follow the trajectory, if a valid and fresh permit gives it to this car in this lane."""
        car, roll = self.__car, self.verify(permit)
        if not (
            roll
            and trajectory in permit.schedule.slots
            and (trajectory.vehicle, trajectory.movement, lane) == (car.id, car.movement, car.lane)
            and self.identity == car.id
            and self.__bind(roll, permit.schedule.earlier)
        ):
            return False
        if self.__pilot.slot is None:
            self.__failures = 0
            self.__pilot.follow(trajectory)
            name = digest(permit.schedule).hex()
            self.__road.world.log("driving", car.id, schedule=name, enter_ns=trajectory.enter_ns)
        return self.__pilot.slot == trajectory

    def give_up(self) -> None:
        """Drop the trajectory, if the car can still stop."""
        self.__pilot.give_up("asked")

    def rejoin(self) -> None:
        """Return from the roadside, once the anchor allows it."""
        self.__pilot.rejoin()

    def verify(self, permit: Permit) -> Roll | None:
        """The batch of a permit whose list and agreement are both genuine, however old it is."""
        roll = self.__verify_batch(permit.batch)
        if roll is None or permit in self.__genuine:
            return roll
        first = ballot_of(permit.votes[0]) if permit.votes else None
        step: Step = "commit" if roll.group else "issue"
        wanted = Ballot(step, roll.tag, first.view if first else 0, digest(permit.schedule))
        if not is_quorum(self.__node.keys, roll, permit.votes, wanted):
            return None
        self.__remember(permit)
        return roll

    def join(self, batch: Batch, previous: Permit | None) -> Roll | None:
        """Bind itself to a list of N_min or more, so that it can vote."""
        roll = self.__admissible(batch, previous)
        if roll is None or not roll.group or self.__failures >= MAX_FAILED_BATCHES:
            return None
        if not (roll is self.__bound or self.__can_outvote(roll, previous)):
            return None
        if not self.__bind(roll, unfinished(self.__rules, previous, roll)):
            return None
        if self.__checker is None:
            self.__failures += 1  # until it drives
            self.__previous = previous
            self.__checker = Checker(self.__core, self.__node.keys, roll)
        return roll

    def vote(
        self,
        step: Step,
        view: int,
        schedule: Schedule | None,
        proof: Sequence[Signed] = (),
        locked_view: int = -1,
    ) -> Signed | None:
        """Vote on the batch it has joined. It checks back pressure, but not the schedule."""
        roll, name = self.__bound, digest(schedule) if schedule else b""
        if not (roll and self.__checker and self.identity in roll.group and self.__is_fresh(roll)):
            return None
        if step == "issue" or not 0 <= view <= roll.faults + 1:
            return None
        if step != "change" and not (schedule and self.__keeps_back(schedule, roll)):
            return None
        self.__node.charge(self.__sign_ns)
        if self.__rules.settings.agreement == "hybrid":
            vote = self.__checker.vote(step, view, name, proof)
        else:
            vote = self.__core.attest(encode(Ballot(step, roll.tag, view, name, locked_view)))
        if vote and schedule and step == "commit":
            self.__report(roll, schedule, view)
        return vote

    def issue(self, batch: Batch, previous: Permit | None) -> Permit | None:
        """Schedule a list that is too short to outvote the faulty. Its agents then have no say.

        The car must be the next in its lane, and either see that the list leaves nobody out or
        have come to a halt.
        """
        rules, lookout, roll = self.__rules, self.__lookout, self.__admissible(batch, previous)
        if roll is None or roll.group or self.__can_outvote(roll, previous):
            return None
        order = tuple(member.vehicle for member in by_arrival(roll))
        schedule = timetable(rules, roll, order, rules.view_start_ns(roll, 0), previous)
        waiting = lookout.census(roll.closing.closed_ns, [tag for tag, _ in schedule.earlier])
        sees_all = waiting <= len(roll.members) and lookout.has_clear_view()
        is_next = all(other.lamp for other in lookout.lane()[:-1])
        if not (is_next and (sees_all or self.__pilot.is_held)):
            return None
        if not self.__bind(roll, schedule.earlier):
            return None
        self.__node.charge(self.__sign_ns)
        vote = self.__core.attest(encode(Ballot("issue", roll.tag, 0, digest(schedule))))
        if vote is None:
            return None
        self.__report(roll, schedule, 0)
        return Permit(batch, schedule, (vote,))

    def __stamp(self, body: Body) -> bytes:
        self.__node.charge(self.__sign_ns)
        return encode(Stamp(self.__road.world.now_ns, body))

    def __verify_batch(self, batch: Batch) -> Roll | None:
        roll, keys = self.__rules.roll(batch), self.__node.keys
        if roll and batch not in self.__genuine:
            signed = all(intent.is_valid(keys, "L") for intent in batch.intents)
            if not (signed and batch.closure.is_valid(keys, "C")):
                return None
            self.__remember(batch)
        return roll

    def __remember(self, genuine: Batch | Permit) -> None:
        self.__genuine[genuine] = None
        if len(self.__genuine) > _REMEMBERED:
            del self.__genuine[next(iter(self.__genuine))]

    def __admissible(self, batch: Batch, previous: Permit | None) -> Roll | None:
        """A genuine list with this car in it, and the permit that its closure says comes before."""
        roll = self.__verify_batch(batch)
        if roll is None or self.identity != self.__car.id or self.identity not in roll.members:
            return None
        before = self.verify(previous) if previous else None
        if previous and not before:
            return None
        return roll if roll.closing.body.previous == (before.tag if before else b"") else None

    def __can_outvote(self, roll: Roll, previous: Permit | None) -> bool:
        """Whether F, from N_obs, covers the faulty among all N in sight.

        The paper takes that for granted. But attackers can stay out of one batch to fill the next,
        so a car that is left over from a closure, or has lingered, assumes a full batch zone.
        """
        rules, since_ns = self.__rules, self.__pilot.in_batch_zone_ns
        c, observed, closed_ns = rules.settings.c, len(roll.members), roll.closing.closed_ns
        before = rules.roll(previous.batch) if previous else None
        passage_ns = to_ns(rules.junction.zones.batch_m / rules.junction.speed_mps)
        is_left_over = since_ns <= (before.closing.closed_ns if before else closed_ns - passage_ns)
        if is_left_over and rules.settings.sight:
            present = rules.max_members
        else:
            earlier = [tag for tag, _ in unfinished(rules, previous, roll)]
            present = self.__lookout.census(closed_ns, earlier)
        return observed >= c and tolerated(observed, c) >= (present - 1) // c

    def __is_fresh(self, roll: Roll) -> bool:
        lifetime_ns = roll.expires_ns - roll.closing.closed_ns
        return self.__road.world.now_ns < roll.expires_ns and roll.batch.closure.is_fresh(
            self.clock_ns, self.__rules.precision_ns, lifetime_ns
        )

    def __keeps_back(self, schedule: Schedule, roll: Roll) -> bool:
        """Whether the schedule is one for this batch, and waits for the batch before."""
        previous, rules = self.__previous, self.__rules
        start_ns = cleared_ns(rules.junction, previous.schedule) if previous else 0
        listed = sorted((member.vehicle, member.movement) for member in roll.members.values())
        return (
            (schedule.tag, schedule.earlier) == (roll.tag, unfinished(rules, previous, roll))
            and sorted(slot[:2] for slot in schedule.slots) == listed
            and all(start_ns <= slot.enter_ns < 2**62 for slot in schedule.slots)
        )

    def __bind(self, roll: Roll, earlier: Sequence[tuple[bytes, int]]) -> bool:
        """Light the lamp for a batch, unless one is lit for a batch that it does not wait for."""
        bound = self.__bound
        if not self.__is_fresh(roll) or self.state in ("parked", "gone"):
            return False
        if bound and roll.closing.closed_ns <= bound.closing.closed_ns:
            return roll.tag == bound.tag
        known = {roll.tag, *(tag for tag, _ in earlier)}
        if self.__lookout.rivals(known) or not self.__pilot.may_light:
            return False
        if not self.__pilot.give_up("rescheduled"):
            return False
        if self.__lookout.is_blind_to_rivals(known):
            self.__road.world.log("unseen_lamp", self.identity)
        self.__bound, self.__checker = roll, None
        self.__pilot.light(roll.tag, roll.expires_ns)
        return True

    def __report(self, roll: Roll, schedule: Schedule, view: int) -> None:
        """The referee counts signatures where they are made, so it knows of withheld permits."""
        self.__road.world.log(
            "signed",
            self.identity,
            batch=roll.tag.hex(),
            schedule=digest(schedule).hex(),
            view=view,
            slots=schedule.slots,
            group=roll.group,
            closed_ns=roll.closing.closed_ns,
            expires_ns=roll.expires_ns,
        )
