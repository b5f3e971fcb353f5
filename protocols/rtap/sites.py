"""Where clusters form, who belongs there, and whether the place is congested."""

import math
from collections import defaultdict
from collections.abc import Iterable
from itertools import product

import numpy as np

from bridge import SECOND, Beacons, Pose, Sighting, World
from protocols.rtap.messages import MAX_NAME, Call, Site

TOGETHER_MPS = 5.0  # vehicles move together while their velocities differ by less
SLOW_MPS = 2.0
LEAVING_REACH = 1.25  # of the radius, so that a vehicle on the edge does not come and go


class Junctions:
    """The part of the map that every node carries: where roads cross, and roadside units stand."""

    def __init__(self, sites: Iterable[Site], radius_m: float) -> None:
        self._radius_m = radius_m
        self._cells: dict[tuple[int, int], list[Site]] = defaultdict(list)
        for site in sites:
            self._cells[int(site.x_m // radius_m), int(site.y_m // radius_m)].append(site)

    def site_for(self, pose: Pose) -> Site:
        """The nearest junction in reach, or else the node's own moving position."""
        column, row = int(pose.x_m // self._radius_m), int(pose.y_m // self._radius_m)
        around = product((column - 1, column, column + 1), (row - 1, row, row + 1))
        near = [site for cell in around for site in self._cells.get(cell, ())]
        best = min(near, key=lambda site: _apart_m(site, pose), default=None)
        if best and _apart_m(best, pose) <= self._radius_m:
            return best
        return Site("", pose.x_m, pose.y_m, *_velocity_mps(pose))


def junctions_of(world: World, roadside_m: Iterable[tuple[float, float]]) -> list[Site]:
    """Places with a signal, with three or more arms, or with a roadside unit."""
    sites = [Site(f"rsu{number}", *place_m) for number, place_m in enumerate(roadside_m)]
    if road_map := world.road_map:
        arms = defaultdict(set)
        for road in road_map.roads.values():
            arms[road.from_junction].add(road.to_junction)
            arms[road.to_junction].add(road.from_junction)
        crossings = (j for j in road_map.junctions.values() if j.signal or len(arms[j.id]) >= 3)
        sites += [Site(j.id[:MAX_NAME], float(j.x_m), float(j.y_m)) for j in crossings]
    return sites


def gathered_at(site: Site, heard: Beacons, now_ns: int, radius_m: float) -> list[str]:
    """The neighbours that belong to a site by their beacons, nearest first."""
    heading = np.radians(heard.heading_deg)
    east_mps, north_mps = heard.speed_mps * np.sin(heading), heard.speed_mps * np.cos(heading)
    age_s = (now_ns - heard.sent_ns) / SECOND
    x_m, y_m = heard.x_m + east_mps * age_s, heard.y_m + north_mps * age_s
    apart_m = np.hypot(x_m - site.x_m, y_m - site.y_m)
    belongs = apart_m <= radius_m
    if not site.junction:
        belongs &= np.hypot(east_mps - site.east_mps, north_mps - site.north_mps) < TOGETHER_MPS
    return [name for _, name in sorted(zip(apart_m[belongs], heard.sender[belongs], strict=True))]


def centre_m(call: Call, now_ns: int) -> tuple[float, float]:
    """Where a cluster's centre has got to."""
    site, age_s = call.site, (now_ns - call.time_ns) / SECOND
    return site.x_m + site.east_mps * age_s, site.y_m + site.north_mps * age_s


def belongs(pose: Pose, call: Call, now_ns: int, radius_m: float, is_member: bool) -> bool:
    """Whether a node should be in a cluster. Staying is easier than getting in."""
    apart_m, site = math.dist(pose[:2], centre_m(call, now_ns)), call.site
    if is_member:
        return apart_m <= LEAVING_REACH * radius_m
    if apart_m > radius_m:
        return False
    drift_mps = math.dist(_velocity_mps(pose), (site.east_mps, site.north_mps))
    return bool(site.junction) or drift_mps < TOGETHER_MPS


def queue_length(seen: Iterable[Sighting], centre: tuple[float, float], radius_m: float) -> int:
    """The slow vehicles in sight around a point."""
    poses = (sighting.pose for sighting in seen)
    return sum(p.speed_mps < SLOW_MPS and math.dist(p[:2], centre) <= radius_m for p in poses)


def _apart_m(site: Site, pose: Pose) -> float:
    return math.hypot(site.x_m - pose.x_m, site.y_m - pose.y_m)


def _velocity_mps(pose: Pose) -> tuple[float, float]:
    heading = math.radians(pose.heading_deg)
    return pose.speed_mps * math.sin(heading), pose.speed_mps * math.cos(heading)
