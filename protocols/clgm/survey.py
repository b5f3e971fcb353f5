"""Finding a junction in a SUMO network, with approaches long enough for the zones."""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import accumulate, pairwise, product
from pathlib import Path
from typing import Any

from bridge import InputError
from protocols.clgm.junction import TOP_SPEED_MPS, Junction, Lane, Mark, Movement, Zones, zones_for
from protocols.clgm.motion import LENGTH_M, MAX_STEP_S
from protocols.clgm.settings import ClgmSettings

_CLASS = "passenger"
_TURNING_ROUND = ("t", "T")
_SUGGESTIONS = 5
_SLOW_MPS = 30 / 3.6


def survey(net_file: Path, map_name: str, settings: ClgmSettings) -> Junction:
    """The junction that the settings name, or else the map's best."""
    lengths = ("extended_zone_m", "batch_zone_m", "scheduling_zone_m", "agreement_zone_m")
    wanted = {key: getattr(settings, key) for key in ("junction", *lengths)}
    return _survey(net_file, map_name, ClgmSettings(**wanted))


# A study runs hundreds of seeds at one junction.
@lru_cache(maxsize=4)
def _survey(net_file: Path, map_name: str, settings: ClgmSettings) -> Junction:
    import sumolib

    net = sumolib.net.readNet(str(net_file), withInternal=True)
    if not any(edge.getFunction() == "internal" for edge in net.getEdges()):
        raise InputError(
            f"{map_name} has no lanes inside its junctions, so nothing could cross or collide "
            "there. It needs a junction, and must be built without --no-internal-links."
        )
    wanted = settings.junction
    if isinstance(wanted, str | int):
        named = [n for n in net.getNodes() if str(wanted) in (n.getID(), *n.getID().split("_"))]
        if named and (junction := _measure(net, named[0], settings)):
            return junction
    usable = [j for node in net.getNodes() if (j := _measure(net, node, settings))]
    if not usable:
        raise InputError(
            f"{map_name} has no junction where two roads meet with room for the zones before it. "
            "Use a larger map, or shorten protocol.batch_zone_m."
        )
    if isinstance(wanted, tuple):
        return min(usable, key=lambda junction: math.dist(junction.centre_m, wanted))
    west, south, east, north = net.getBoundary()
    middle = (west + east) / 2, (south + north) / 2
    usable.sort(
        key=lambda junction: (*_shortcomings(junction), math.dist(junction.centre_m, middle))
    )
    if wanted is None:
        return usable[0]
    cause = "has no two conflicting approaches with room for the zones" if named else "is unknown"
    others = ", ".join(junction.name for junction in usable[:_SUGGESTIONS])
    raise InputError(f"protocol.junction: {wanted!r} {cause} in {map_name}. Try {others}.")


def _shortcomings(junction: Junction) -> tuple[int, bool, int]:
    """The ideal has four approaches, signals for the baseline, and every turn allowed."""
    return -min(len(junction.lanes), 4), not junction.signal, -min(len(junction.movements), 12)


def _measure(net: Any, node: Any, settings: ClgmSettings) -> Junction | None:
    """One lane of each road in: the one from which most roads can be reached."""
    roads = sorted(_roads(node.getIncoming()), key=lambda road: _bearing(road.getShape()))
    ends = [max(road.getLanes(), key=lambda lane: len(_ways_out(lane))) for road in roads]
    ends = [lane for lane in ends if _ways_out(lane)]
    inside = [via for end in ends for link in _links(end) for via in _vias(net, link)]
    if len(ends) < 2 or not inside:
        return None
    turning_mps = min(via.getSpeed() for via in inside)
    fits = _fits(net, node, ends, turning_mps, settings)
    speed_mps, crossing_mps, zones, approaches = max(fits, key=lambda fit: len(fit[3]))
    lanes, movements, links = list(approaches.values()), [], []
    for number, end in enumerate(approaches):
        for road, ways in _ways_out(end).items():
            movements.append(_movement(net, number, road, ways))
            links.append([way.getJunctionIndex() for way in ways])
    foes = {
        (a, b)
        for a, b in product(range(len(links)), repeat=2)
        if node.hasFoes() and any(node.areFoes(*pair) for pair in product(links[a], links[b]))
    }
    if not any(movements[a].lane != movements[b].lane for a, b in foes):
        return None
    signal = _links(ends[0])[0].getTLSID()
    name, centre_m = node.getID(), node.getCoord()
    return Junction(name, centre_m, lanes, movements, foes, speed_mps, crossing_mps, zones, signal)


def _fits(
    net: Any, node: Any, ends: list[Any], turning_mps: float, settings: ClgmSettings
) -> Iterator[tuple[float, float, Zones, dict[Any, Lane]]]:
    """The approaches that fit. On short roads, vehicles appear later, or also drive slower."""
    limit_mps = min(TOP_SPEED_MPS, *(lane.getSpeed() for lane in ends))
    for speed_mps, extended in ((limit_mps, True), (limit_mps, False), (_SLOW_MPS, False)):
        speed_mps = min(speed_mps, limit_mps)
        crossing_mps = min(speed_mps, turning_mps)
        zones, taken = zones_for(settings, speed_mps, crossing_mps), {node}
        length_m = zones.extended_m if extended else zones.batch_m
        # On a road that is too short to wait on, vehicles would stand in the junction before.
        roomy = [end for end in ends if end.getLength() >= zones.hold_m + LENGTH_M]
        found = {end: lane for end in roomy if (lane := _approach(net, end, length_m, taken))}
        yield speed_mps, crossing_mps, zones, found
        if len(found) == len(ends):
            return


def _approach(net: Any, end: Any, length_m: float, taken: set[Any]) -> Lane | None:
    """Follow the lane upstream, through no junction that another approach passes."""
    chain = next(_chains(net, [end], length_m, taken), None)
    if chain is None:
        return None
    streets = [lane for lane in chain if not lane.getEdge().getFunction()]
    taken.update(lane.getEdge().getToNode() for lane in streets)
    marks = _marks(chain)
    total_m = marks[-1][2]
    entry_m = max(length_m, total_m - chain[0].getLength() + TOP_SPEED_MPS * MAX_STEP_S)
    return Lane(
        tuple((x_m, y_m, total_m - driven_m) for x_m, y_m, driven_m in reversed(marks)),
        entry_m,
        tuple(lane.getID() for lane in streets),
        tuple(lane.getID() for lane in chain if lane not in streets),
        total_m - entry_m,
    )


def _chains(net: Any, chain: list[Any], length_m: float, taken: set[Any]) -> Iterator[list[Any]]:
    """The ways to lengthen a chain until a car can enter on its first lane, straightest first."""
    first = chain[0]
    has_room = first.getLength() >= LENGTH_M + TOP_SPEED_MPS * MAX_STEP_S
    if has_room and sum(lane.getLength() for lane in chain) >= length_m + LENGTH_M:
        yield chain
        return
    node = first.getEdge().getFromNode()
    if node in taken:
        return
    links = [
        link
        for road in _roads(node.getIncoming())
        for lane in road.getLanes()
        for link in _links(lane)
        if link.getToLane() is first and road.getFromNode() not in taken
    ]
    for link in sorted(links, key=lambda link: link.getDirection() != "s"):
        longer = [link.getFromLane(), *_vias(net, link), *chain]
        yield from _chains(net, longer, length_m, taken | {node})


def _movement(net: Any, lane: int, road: str, links: list[Any]) -> Movement:
    paths, length_m = [], 0.0
    for link in links:
        inside = _vias(net, link)
        inside_m = sum(via.getLength() for via in inside)
        marks = _marks([*inside, link.getToLane()])
        paths.append(_cut(marks, inside_m + LENGTH_M))
        length_m = max(length_m, inside_m)
    return Movement(lane, tuple(paths), length_m, road)


def _marks(lanes: list[Any]) -> list[Mark]:
    marks: list[Mark] = []
    for lane in lanes:
        start_m = marks[-1][2] if marks else 0.0
        shape = lane.getShape()
        along_m = [0.0, *accumulate(math.dist(a, b) for a, b in pairwise(shape))]
        scale = lane.getLength() / (along_m[-1] or 1)
        marks += [(x, y, start_m + d * scale) for (x, y), d in zip(shape, along_m, strict=True)]
        marks[-1] = (*marks[-1][:2], start_m + lane.getLength())
    return marks


def _cut(marks: list[Mark], length_m: float) -> tuple[Mark, ...]:
    kept = [mark for mark in marks if mark[2] < length_m]
    if len(kept) == len(marks):
        return tuple(kept)
    (x0, y0, d0), (x1, y1, d1) = kept[-1], marks[len(kept)]
    part = (length_m - d0) / (d1 - d0)
    return (*kept, (x0 + part * (x1 - x0), y0 + part * (y1 - y0), length_m))


def _roads(edges: list[Any]) -> list[Any]:
    return [edge for edge in edges if not edge.getFunction() and edge.allows(_CLASS)]


def _links(lane: Any) -> list[Any]:
    return [
        link
        for link in lane.getOutgoing()
        if lane.allows(_CLASS)
        and link.getToLane().allows(_CLASS)
        and not link.getTo().getFunction()
        and link.getDirection() not in _TURNING_ROUND
    ]


def _ways_out(lane: Any) -> dict[str, list[Any]]:
    ways: dict[str, list[Any]] = {}
    for link in _links(lane):
        ways.setdefault(link.getTo().getID(), []).append(link)
    return ways


def _vias(net: Any, link: Any) -> list[Any]:
    """The lanes inside the junction that a link runs over."""
    if not link.getViaLaneID():
        return []
    via = net.getLane(link.getViaLaneID())
    return [via, *_vias(net, via.getOutgoing()[0])]


def _bearing(shape: list[tuple[float, float]]) -> float:
    """Where a road comes from, clockwise, so that north is first even when a little askew."""
    (x0, y0), (x1, y1) = shape[-2:]
    return (math.degrees(math.atan2(x0 - x1, y0 - y1)) + 45) % 360
