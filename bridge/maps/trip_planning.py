"""Working out, once for a network, between which roads a car can drive."""

import itertools
import math
import random

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csgraph, csr_array

from bridge.maps.network import Network
from bridge.maps.trip_balancing import balanced_weights
from bridge.maps.trips import End, TripGroup, Trips

_ROOM_TO_START_M = 20.0
_MOTORWAY_MPS = 22.0
_MAX_ENTRIES = 200
_MAX_EXITS = 50
_MAX_BALANCED_ROADS = 2000  # a larger map has ways round, and too many trips to sample
_SAMPLED_TRIPS = 8000
_JUNCTION_S = 1.5

Indices = NDArray[np.intp]


def plan_trips(network: Network) -> Trips:
    """Trips inside the largest strongly connected part, or through the map if it has few loops."""
    planner = _Planner(network)
    _, parts = csgraph.connected_components(planner.graph, connection="strong")
    _, islands = csgraph.connected_components(planner.graph, connection="weak")
    part_lane_m = np.bincount(parts, planner.lane_m) * (np.bincount(parts) > 1)
    core = (parts == part_lane_m.argmax()) & (part_lane_m.max() > 0)
    core_m = planner.lane_m[core].sum()
    fast = np.array([road.speed_mps >= _MOTORWAY_MPS for road in network.roads])
    motorway_m = planner.lane_m[fast & ~core].sum()
    if core_m >= np.bincount(islands, planner.lane_m).max() / 2 and core_m >= motorway_m:
        return planner.inside(np.flatnonzero(core))

    through, used = planner.through(parts)
    beyond_m = planner.lane_m[used & ~core].sum()
    if core_m < beyond_m / 10:
        return through
    # Streets beside the through road keep their own share of the traffic.
    local = planner.inside(np.flatnonzero(core))
    total = through.group_weights[-1]
    scale = float(total * core_m / max(beyond_m, 1) / local.group_weights[-1])
    return Trips(
        [*through.groups, *local.groups],
        [*through.group_weights, *(round(total + scale * w, 4) for w in local.group_weights)],
        float(core_m + beyond_m) / 1000,
        through=True,
    )


class _Planner:
    def __init__(self, network: Network) -> None:
        self.roads = network.roads
        self.length_m = np.array([max(road.length_m, 0.1) for road in self.roads])
        self.lanes = np.array([road.lanes for road in self.roads])
        self.lane_m = self.length_m * self.lanes
        self.middles = np.array([np.mean(road.shape_m, axis=0) for road in self.roads])
        self.before, self.after = np.array(network.turns, dtype=np.int32).reshape(-1, 2).T
        speed_mps = np.array([max(road.speed_mps, 0.1) for road in self.roads])
        self.graph = self._graph(self.length_m)
        self.travel_s = self._graph(self.length_m / speed_mps + _JUNCTION_S)

    def _graph(self, cost: NDArray[np.float64]) -> csr_array:
        """Roads are the vertices, and a turn costs as much as the road it leads into."""
        shape = (len(self.roads), len(self.roads))
        return csr_array((cost[self.after], (self.before, self.after)), shape=shape)

    def inside(self, part: Indices) -> Trips:
        roomy = part[self.length_m[part] >= _ROOM_TO_START_M]
        ends = roomy if len(roomy) > 1 else part
        shortest_m = min(math.hypot(*np.ptp(self.middles[ends], axis=0)) / 5, 1000.0)
        group = self._group(ends, self.lane_m[ends], ends, self.lane_m[ends], round(shortest_m, 1))
        trips = Trips([group], [1.0], float(self.lane_m[part].sum()) / 1000, through=False)
        return self._balanced(trips) if len(self.roads) <= _MAX_BALANCED_ROADS else trips

    def _balanced(self, uniform: Trips) -> Trips:
        """A large sample of the uniform trips, weighted so that bottlenecks are spared."""
        rng = random.Random(0)
        index = {road.id: number for number, road in enumerate(self.roads)}
        count = min(_SAMPLED_TRIPS, 50 * len(self.roads))
        sample = [[index[end] for end in uniform.draw(rng)] for _ in range(count)]
        weights = balanced_weights(self.travel_s, self.lanes, np.array(sample))
        pairs, place = np.unique(sample, axis=0, return_inverse=True)
        summed = np.bincount(place.ravel(), weights).astype(float)
        groups = []
        for origin in np.unique(pairs[:, 0]):
            own = pairs[:, 0] == origin
            start = np.array([origin])
            groups.append(self._group(start, np.ones(1), pairs[own, 1], summed[own], 0.0))
        totals = np.cumsum([group.destination_weights[-1] for group in groups]).round(4)
        return Trips(groups, totals.tolist(), uniform.lane_km, through=False)

    def through(self, parts: NDArray[np.int32]) -> tuple[Trips, NDArray[np.bool_]]:
        """Trips from each way in to the ways out that it leads to, and the roads they may use."""
        crossing = parts[self.before] != parts[self.after]
        entries = self._longest_of_each(parts, ~np.isin(parts, parts[self.after[crossing]]))
        exits = self._longest_of_each(parts, ~np.isin(parts, parts[self.before[crossing]]))
        entries = entries[np.argsort(-self.lane_m[entries], kind="stable")][:_MAX_ENTRIES]
        starts = sorted({self._with_room(int(entry)) for entry in entries})
        journeys = [self._journeys(start, exits) for start in starts]
        longest_m = max(lengths_m[0] for _, lengths_m in journeys)

        groups, weights = [], []
        used = np.zeros(len(self.roads), dtype=bool)
        for start, (ends, lengths_m) in zip(starts, journeys, strict=True):
            if lengths_m[0] < longest_m / 4:
                continue  # a scrap of road cut off by the edge of the map
            # Wide roads and long journeys carry most of the traffic.
            end_weights = self.lanes[ends] * lengths_m
            groups.append(self._group(np.array([start]), np.ones(1), ends, end_weights, 0.0))
            weights.append(round(float(self.lanes[start] * lengths_m[0]), 2))
            used[csgraph.breadth_first_order(self.graph, start, return_predecessors=False)] = True
        lane_km = float(self.lane_m[used].sum()) / 1000
        return Trips(groups, list(itertools.accumulate(weights)), lane_km, through=True), used

    def _longest_of_each(self, parts: NDArray[np.int32], wanted: NDArray[np.bool_]) -> Indices:
        """One road for each of the wanted parts."""
        roads = np.flatnonzero(wanted)
        roads = roads[np.argsort(-self.length_m[roads], kind="stable")]
        return roads[np.unique(parts[roads], return_index=True)[1]]

    def _with_room(self, entry: int) -> int:
        """The nearest road from `entry` on that a vehicle can stand on and drive on from."""
        for road in csgraph.breadth_first_order(self.graph, entry, return_predecessors=False):
            leads_on = self.graph.indptr[road + 1] > self.graph.indptr[road]
            if leads_on and self.length_m[road] >= _ROOM_TO_START_M:
                return int(road)
        return entry

    def _journeys(self, start: int, exits: Indices) -> tuple[Indices, NDArray[np.float64]]:
        """The exits that `start` leads to and the distance to each, farthest first."""
        lengths_m = csgraph.dijkstra(self.graph, indices=[start])[0] + self.length_m[start]
        reached = np.flatnonzero(np.isfinite(lengths_m))
        ends = np.setdiff1d(np.intersect1d(exits, reached), [start])
        if len(ends) == 0:  # a loop with no way out, or a road that is one edge from end to end
            ends = reached[[lengths_m[reached].argmax()]]
        ends = ends[np.argsort(-lengths_m[ends], kind="stable")][:_MAX_EXITS]
        return ends, lengths_m[ends]

    def _group(
        self,
        origins: Indices,
        origin_weights: NDArray[np.float64],
        destinations: Indices,
        destination_weights: NDArray[np.float64],
        shortest_m: float,
    ) -> TripGroup:
        return TripGroup(
            [self._end(road) for road in origins],
            origin_weights.cumsum().round(4).tolist(),
            [self._end(road) for road in destinations],
            destination_weights.cumsum().round(4).tolist(),
            shortest_m,
        )

    def _end(self, road: int) -> End:
        x_m, y_m = self.middles[road].round(1).tolist()
        return End(self.roads[road].id, x_m, y_m)
