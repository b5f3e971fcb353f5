"""Judging a run from what the anchors signed and what the cars did.

An agent's word counts only for the phases' times, and for an attacker's own unfair schedule.
"""

import math
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import combinations, product
from statistics import fmean

from bridge import SECOND, Event, Referee, Verdict
from protocols.clgm.road import Road
from protocols.clgm.settings import ClgmSettings

_Slot = tuple[str, int, int]  # vehicle, movement, time of entry
_CARS_A_LANE = 4
_DOUBT_M = 3.0  # where a car was at the closure is reckoned back from its present speed


@dataclass
class _Certificate:
    """A schedule with enough signatures, whether or not anybody has put them together."""

    batch: str
    slots: Collection[_Slot]
    view: int
    faults: int
    is_sparse: bool
    is_overrun: bool  # its group holds more attackers than the protocol must survive
    closed_s: float
    expires_ns: int
    driving_s: dict[str, float] = field(default_factory=dict)  # who took it, and when


class ClgmReferee(Referee):
    """One verdict a run: collision, conflict, waiting (for honest vehicles), or crossed."""

    def __init__(self, road: Road, settings: ClgmSettings, attackers: Collection[str]) -> None:
        self._road = road
        self._world = road.world
        self._settings = settings
        self._attackers = attackers
        self._signers: dict[tuple[str, int], set[str]] = {}
        self._certificates: dict[str, _Certificate] = {}
        self._live: dict[str, _Certificate] = {}  # those that some vehicle can still use
        self._holding: dict[str, tuple[str, int]] = {}  # a vehicle's schedule and time of entry
        self._forged: dict[str, str] = {}
        self._counts: Counter[str] = Counter()
        self._due_s: dict[str, float] = {}
        self._entered_s: dict[str, float] = {}
        self._crossed_s: dict[str, float] = {}
        self._delays_s: list[float] = []
        self._off_slot_s = 0.0
        self._phase_ends_s: dict[tuple[str, str], float] = {}
        self._world.at(SECOND, self._watch)

    def observe(self, event: Event) -> None:
        name, node, details = event.name, event.node, event.details
        if not event.staged:
            if name == "forged":
                self._forged[details["schedule"]] = details["kind"]
            elif name in ("formed", "scheduled") and node not in self._attackers:
                self._phase_ends_s[details["batch"], name] = event.time_ns / SECOND
            return
        self._counts[name] += 1
        if name == "signed":
            self._on_signature(event)
        elif name == "driving":
            self._on_driving(event)
        elif name == "approaching":
            self._due_s[node] = details["due_s"]
        elif name == "entered":
            self._on_entry(node, details["at_s"])
        elif name in ("gave_up", "crossed", "vanished"):
            self._holding.pop(node, None)
        if name == "crossed":
            self._crossed_s[node] = details["at_s"]
            if node not in self._attackers:
                self._delays_s.append(details["delay_s"])

    def made_progress(self, healed_ns: int) -> bool | None:
        """Every honest vehicle has crossed."""
        return not self._waiting()

    def verdicts(self) -> list[Verdict]:
        counts, certificates = self._counts, list(self._certificates.values())
        forged = Counter(self._forged.get(name) for name in self._certificates)
        waiting = len(self._waiting())
        conflicts = counts["conflict"] + counts["unsafe"]
        measures: dict[str, float | int | bool | str] = {
            "vehicles": len(self._due_s) + len(self._road.expected),
            "compromised": len(self._attackers),
            "crossed": len(self._crossed_s),
            "waiting": waiting,
            "collisions": counts["collision"],
            "conflicts": conflicts,
            "unpermitted": counts["unpermitted"],
            "unfair": forged["unfair"],
            "batches": len(certificates),
            "sparse_batches": sum(c.is_sparse for c in certificates),
            "view_changes": sum(c.view for c in certificates),
            "slots_given_up": counts["gave_up"],
            "parked": counts["parked"],
            "in_bound": self._is_in_bound(),
            "has_signals": bool(self._road.junction.signal),
            "off_slot_s": self._off_slot_s,
            "delay_s": fmean(self._delays_s) if self._delays_s else math.nan,
            "max_delay_s": max(self._delays_s, default=math.nan),
            "throughput_per_h": self._throughput_per_h(),
            **self._first_batch(),
        }
        unfair = forged["unfair"] and self._settings.subtasks == "matched"
        broken = counts["collision"] or conflicts or counts["unpermitted"] or unfair
        outcomes = {"collision": counts["collision"], "conflict": conflicts, "waiting": waiting}
        outcome = next((name for name, count in outcomes.items() if count), "crossed")
        in_bound = self._is_in_bound() or bool(counts["unpermitted"])  # nothing excuses that
        excused = bool(broken) and not in_bound
        return [Verdict(outcome, measures, violation=bool(broken) and in_bound, excused=excused)]

    def _is_in_bound(self) -> bool:
        """No group held more than F attackers, and no anchor missed a lamp that was lit."""
        overrun = any(certificate.is_overrun for certificate in self._certificates.values())
        return self._settings.control == "clgm" and not overrun and not self._counts["unseen_lamp"]

    def _on_signature(self, event: Event) -> None:
        details = event.details
        name, group = details["schedule"], details["group"]
        signers = self._signers.setdefault((name, details["view"]), set())
        signers.add(event.node)
        faults = max(0, len(group) - 1) // (3 if self._settings.agreement == "pbft" else 2)
        if len(signers) < len(group) - faults or name in self._certificates:
            return
        new = _Certificate(
            details["batch"],
            details["slots"],
            details["view"],
            faults,
            is_sparse=not group,
            is_overrun=self._is_overrun(group, faults, details["closed_ns"]),
            closed_s=details["closed_ns"] / SECOND,
            expires_ns=details["expires_ns"],
        )
        if any(self._clash(*pair) for pair in combinations(new.slots, 2)):
            self._world.log("unsafe", schedule=name)
        self._live = {other: old for other, old in self._live.items() if self._usable(other, old)}
        for other, old in self._live.items():
            pairs = product(new.slots, self._usable(other, old))
            if old.batch == new.batch or any(self._clash(*pair) for pair in pairs):
                self._world.log("conflict", schedules=[other, name])
        self._certificates[name] = self._live[name] = new
        self._world.log("certified", schedule=name, slots=new.slots, f=faults, view=new.view)

    def _is_overrun(self, group: Collection[str], faults: int, closed_ns: int) -> bool:
        """More than F, and one in c or more of the cars that were there.

        The second count is the referee's own, so that a wrong F cannot excuse itself.
        """
        attackers = sum(member in self._attackers for member in group)
        if attackers <= faults or not self._settings.sight:
            return attackers > faults
        road, zone_m = self._road, self._road.junction.zones.batch_m
        served = {slot[0] for old in self._certificates.values() for slot in old.slots}
        eyes = [road.cars[member] for member in group if member in road.cars]
        present = sum(
            car.id not in served
            and 0 < road.distance_m(car, closed_ns) <= zone_m - _DOUBT_M
            and all(road.can_see(eye, car.lane, car.distance_m) for eye in eyes)
            for queue in road.queues
            for car in queue[:_CARS_A_LANE]
        )
        return attackers * self._settings.c >= present

    def _usable(self, name: str, certificate: _Certificate) -> list[_Slot]:
        """The slots that are held, or could still be taken."""
        is_fresh = self._world.now_ns < certificate.expires_ns
        return [
            slot
            for slot in certificate.slots
            if is_fresh or self._holding.get(slot[0], ("",))[0] == name
        ]

    def _clash(self, first: _Slot, second: _Slot) -> bool:
        """Whether two vehicles would need the same place at the same time."""
        matrix = self._road.junction.separation_s
        after_s, before_s = matrix[first[1]][second[1]], matrix[second[1]][first[1]]
        if first[0] == second[0] or after_s is None or before_s is None:
            return False
        return -before_s < (second[2] - first[2]) / SECOND < after_s

    def _on_driving(self, event: Event) -> None:
        name, enter_ns = event.details["schedule"], event.details["enter_ns"]
        certificate = self._certificates.get(name)
        if (
            certificate
            and event.time_ns < certificate.expires_ns
            and any((slot[0], slot[2]) == (event.node, enter_ns) for slot in certificate.slots)
        ):
            self._holding[event.node] = name, enter_ns
            certificate.driving_s.setdefault(event.node, event.time_ns / SECOND)
            self._world.paint(event.node, "informed")

    def _on_entry(self, vehicle: str, at_s: float) -> None:
        self._entered_s[vehicle] = at_s
        if self._settings.control != "clgm":
            return
        if vehicle in self._holding:
            off_s = abs(at_s - self._holding[vehicle][1] / SECOND)
            self._off_slot_s = max(self._off_slot_s, off_s)
        else:
            self._world.log("unpermitted", vehicle)

    def _waiting(self) -> list[str]:
        road = self._road
        return [name for name in (*road.cars, *road.expected) if name not in self._attackers]

    def _watch(self) -> None:
        """With SUMO, the run is over when only attackers are left, standing without a slot."""
        road = self._road
        moving = any(car.speed_mps > 1 and not car.parked for car in road.cars.values())
        if self._world.traci and not (road.expected or moving or self._holding or self._waiting()):
            self._world.finish()
        self._world.at(self._world.now_ns + SECOND, self._watch)

    def _throughput_per_h(self) -> float:
        times_s = self._crossed_s.values()
        span_s = max(times_s, default=0) - min(times_s, default=0)
        return 3600 * (len(times_s) - 1) / span_s if span_s else math.nan

    def _first_batch(self) -> dict[str, float]:
        """The paper's phases. Each ends when the last honest member is through with it."""
        names = (
            "observed f closed_s approach_s formation_s scheduling_s agreement_s cross_s inside_s"
        )
        measures = dict.fromkeys(names.split(), math.nan)
        first = next(iter(self._certificates.values()), None)
        if first is None:
            return measures
        measures |= {"observed": float(len(first.slots)), "f": float(first.faults)}
        honest = {v: s for v, s in first.driving_s.items() if v not in self._attackers}
        crossed = [vehicle for vehicle in honest if vehicle in self._crossed_s]
        if first.is_sparse or not crossed:
            return measures
        formed_s = self._phase_ends_s.get((first.batch, "formed"), math.nan)
        scheduled_s = max(formed_s, self._phase_ends_s.get((first.batch, "scheduled"), formed_s))
        agreed_s = max(honest.values())
        return measures | {
            "closed_s": first.closed_s,
            "approach_s": fmean(first.closed_s - self._due_s[vehicle] for vehicle in crossed),
            "formation_s": formed_s - first.closed_s,
            "scheduling_s": scheduled_s - formed_s,
            "agreement_s": agreed_s - scheduled_s,
            "cross_s": fmean(self._crossed_s[vehicle] - agreed_s for vehicle in crossed),
            "inside_s": fmean(self._crossed_s[v] - self._entered_s[v] for v in crossed),
        }
