"""Judging each cluster from the log and the ground truth."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import combinations
from statistics import fmean
from typing import Any

from bridge import SECOND, Event, Pose, Referee, Scenario, Verdict, World
from protocols.rtap.channel import Channel
from protocols.rtap.faults import Account, Diary, Faults, Hearing, View
from protocols.rtap.pe import MIN_SIZE
from protocols.rtap.schedule import Schedule
from protocols.rtap.settings import RtapSettings
from protocols.rtap.sites import SLOW_MPS

Measures = dict[str, float | int | bool | str]
_MEANINGS: dict[int | None, str] = {0: "clear", 1: "congested", 2: "no report"}


@dataclass
class _Cluster:
    """Everything that honest nodes logged about one cluster."""

    founders: tuple[str, ...]
    end_ns: int
    scene: Measures
    is_lossless: bool  # by the scenario and the true positions
    order: int | None = None  # an honest commander's initial data
    diaries: dict[str, Diary] = field(default_factory=dict)
    handed: list[tuple[int | None, list[str]]] = field(default_factory=list)


class RtapReferee(Referee):
    """Gives a verdict for each cluster whose epoch ended within the run."""

    def __init__(
        self, world: World, settings: RtapSettings, schedule: Schedule, scenario: Scenario
    ) -> None:
        self._all_equipped = scenario.traffic.equipped_share == 1
        self._channel = Channel(scenario, schedule, settings.round_s)
        self._world, self._settings, self._schedule = world, settings, schedule
        script = settings.script
        self._compromised = {*script.byzantine, *script.dormant} if script else set()
        self._open: dict[str, _Cluster] = {}
        self._verdicts: list[Verdict] = []
        self._poses: dict[str, Pose] = {}
        world.at(0, self._watch)

    def observe(self, event: Event) -> None:
        label = event.details.get("cluster")
        if label is None or event.staged or self._is_compromised(event.node):
            return
        if event.name == "entered" and label not in self._open:
            self._open[label] = self._opened(label, event)
        if cluster := self._open.get(label):
            self._record(cluster, event.node, event.name, event.details)

    def made_progress(self, healed_ns: int) -> bool | None:
        """Four honest vehicles in one cluster's reach must agree, unless an attacker is there.

        RTAP promises nothing about forming clusters, and an attacker can call one that falls apart.
        """
        world, schedule = self._world, self._schedule
        self._judge_finished()
        calm = [v for v in self._verdicts if float(v.measures["time_s"]) * SECOND > healed_ns]
        if any(verdict.outcome == "agreed" for verdict in calm):
            return True
        places = [pose[:2] for pose in self._all_vehicles().values()]
        widest_m = max((math.dist(*pair) for pair in combinations(places, 2)), default=0)
        attacked = any(map(world.is_compromised, world.nodes()))
        if len(places) >= MIN_SIZE and widest_m <= self._settings.radius_m and not attacked:
            return False
        if world.now_ns >= healed_ns + schedule.epoch_ns:
            world.finish()
        return None

    def verdicts(self) -> list[Verdict]:
        self._judge_finished()
        return self._verdicts

    def _watch(self) -> None:
        """Once a round."""
        world = self._world
        self._compromised.update(filter(world.is_compromised, world.nodes()))
        for cluster in self._open.values():
            if cluster.is_lossless and world.now_ns < cluster.end_ns:
                poses = filter(None, map(world.pose, {*cluster.founders, *cluster.diaries}))
                cluster.is_lossless = self._channel.joins_all(poses)
        self._judge_finished()
        self._poses = {}
        world.at(self._schedule.next_round_ns(world.now_ns), self._watch)

    def _is_compromised(self, node: str) -> bool:
        return node in self._compromised or self._world.is_compromised(node)

    def _all_vehicles(self) -> dict[str, Pose]:
        world = self._world
        poses = {name: pose for name in world.nodes("vehicle") if (pose := world.pose(name))}
        if world.traci and not self._all_equipped:
            sumo = world.traci.vehicle  # only SUMO knows the rest, and it is up to a step ahead
            for name in set(sumo.getIDList()).difference(poses):
                x_m, y_m = sumo.getPosition(name)
                poses[name] = Pose(x_m, y_m, sumo.getSpeed(name), sumo.getAngle(name))
        return poses

    def _opened(self, label: str, event: Event) -> _Cluster:
        details = event.details
        self._poses = self._poses or self._all_vehicles()
        founders, centre_m = tuple(details["members"]), (details["x_m"], details["y_m"])
        queue = sum(
            pose.speed_mps < SLOW_MPS and math.dist(pose[:2], centre_m) <= self._settings.radius_m
            for pose in self._poses.values()
        )
        speeds_mps = [self._poses[name].speed_mps for name in founders if name in self._poses]
        epoch = event.time_ns // self._schedule.epoch_ns
        scene: Measures = {
            "cluster": label,
            "time_s": self._schedule.start_ns(epoch, 1) / SECOND,
            **{key: details[key] for key in ("junction", "x_m", "y_m")},
            "commander": founders[0],
            "founders": len(founders),
            "speed_mps": fmean(speeds_mps) if speeds_mps else math.nan,
            "truth": _MEANINGS[queue >= self._settings.queue_vehicles],
        }
        start_ns, end_ns = (n * self._schedule.epoch_ns for n in (epoch, epoch + 1))
        return _Cluster(founders, end_ns, scene, self._channel.is_sound(start_ns, end_ns))

    def _record(self, cluster: _Cluster, node: str, name: str, details: Mapping[str, Any]) -> None:
        if name == "entered":
            cluster.diaries[node] = Diary()
            self._world.paint(node, "involved")
        elif name == "joined":
            cluster.diaries[node] = Diary(details["round"], tuple(details["sources"]))
        elif name == "commanded":
            cluster.order = details["value"]
        elif name == "handed":
            cluster.handed.append((details["value"], details["sources"]))
        elif diary := cluster.diaries.get(node):
            if name == "round":
                view = View(details["members"])
                diary.rounds[details["round"]] = Hearing(view, View(details["silent"]))
                if 3 * details["round"] >= len(view):  # δ rounds are over: a decision is due
                    diary.last_view = view
            elif name == "decided":
                diary.last_view, diary.decision = View(details["members"]), details["value"]
                self._world.paint(node, "informed")
            elif name == "left" and details["reason"] in ("moved on", "too few"):
                diary.last_view = None
            elif name == "left":
                diary.parting_view = View(details["members"])

    def _judge_finished(self) -> None:
        for label, cluster in list(self._open.items()):
            if cluster.end_ns <= self._world.now_ns:
                self._verdicts.append(self._judge(self._open.pop(label)))

    def _judge(self, cluster: _Cluster) -> Verdict:
        finished = {n: d.decision for n, d in cluster.diaries.items() if d.last_view is not None}
        values = set(finished.values())
        agreement = len(values) == 1 and None not in values
        validity = cluster.order is None or values <= {cluster.order}
        handed = [value for value, _ in cluster.handed if value is not None]
        measures: Measures = {
            **cluster.scene,
            "byzantine_commander": cluster.founders[0] in self._compromised,
            "deciders": len(finished),
            "agreement": agreement,
            "validity": bool(finished) and validity,
            "decision": _MEANINGS[next(iter(values))] if agreement else "",
            "late_joiners": len(cluster.handed),
            "late_informed": sum(value in values for value in handed),
            "late_misled": sum(value not in values for value in handed),
        }
        if not finished:
            return Verdict("dissolved", {**measures, **_NO_ACCOUNT})
        everyone = {
            name for d in cluster.diaries.values() for h in d.rounds.values() for name in h.view
        }
        account = Account(cluster.founders[0], cluster.diaries, View(self._compromised & everyone))
        faults = account.faults()
        measures |= self._fault_measures(cluster, account, faults)
        outcome = "split" if not agreement else "agreed" if validity else "invalid"
        broken = not _promise_kept(cluster, account, faults.normal)
        if outcome != "agreed" and self._has_no_excuse(cluster, everyone):
            broken = measures["in_bound"] = True
        in_bound = bool(measures["in_bound"])
        return Verdict(
            outcome, measures, violation=broken and in_bound, excused=broken and not in_bound
        )

    def _has_no_excuse(self, cluster: _Cluster, everyone: set[str]) -> bool:
        """Within the bound even at the worst count, on a channel that lost nothing.

        Then messages that PEs say they lack, and members that they differ on, are their own fault.
        """
        finished = {n: d for n, d in cluster.diaries.items() if d.last_view is not None}
        liars = self._compromised & everyone
        for round_ in {round_ for diary in finished.values() for round_ in diary.rounds}:
            heard = (d.rounds[round_].view for d in finished.values() if round_ in d.rounds)
            if len({view & liars for view in heard}) > 1:
                return False  # a liar has told some that it comes or goes, and not the others
        views = [diary.last_view or View() for diary in finished.values()]
        steady = {name for name, diary in finished.items() if diary.first_round == 1}
        is_sound = self._settings.rule == "sound" and self._settings.membership != "frozen"
        if not (cluster.is_lossless and is_sound) or len({view & liars for view in views}) > 1:
            return False
        t = (max(map(len, views)) - 1) // 3
        return len(steady) > t + len(liars) and all(3 * len(liars) < len(view) for view in views)

    def _fault_measures(self, cluster: _Cluster, account: Account, faults: Faults) -> Measures:
        everyone = account.members.union(*account.views.values())
        # Both bounds assume that the PEs know the same members.
        by_paper = account.same_view and account.in_paper_bound(faults)
        by_sound = account.same_view and account.within_sound_bound(faults)
        is_sound = self._settings.rule == "sound"
        return {
            "members": len(account.members),
            "rounds": max(account.views, default=0),
            "joins": len(everyone.difference(cluster.founders)),
            "leaves": len(everyone - account.members),
            "same_view": account.same_view,
            "lost_messages": len(account.lost),
            "byzantine": len(faults.byzantine),
            "dormant": len(faults.dormant),
            "in_paper_bound": by_paper,
            "in_bound": by_sound if is_sound else by_paper,
        }


_NO_ACCOUNT: Measures = {
    **dict.fromkeys(("members", "rounds", "joins", "leaves"), 0),
    "same_view": False,
    **dict.fromkeys(("lost_messages", "byzantine", "dormant"), 0),
    "in_paper_bound": False,
    "in_bound": False,
}


def _promise_kept(cluster: _Cluster, account: Account, normal: View) -> bool:
    """Conditions 1 and 2 among the normal PEs, and for late joiners who mostly heard those."""
    values = {cluster.diaries[name].decision for name in normal}
    for value, sources in cluster.handed:
        if value is not None and 2 * len(normal.intersection(sources)) > len(sources):
            values.add(value)
    if cluster.order is not None and account.commander_was_heard(normal):
        values.add(cluster.order)
    return len(values) <= 1 and None not in values
