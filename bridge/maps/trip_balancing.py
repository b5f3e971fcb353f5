"""Making trips through a bottleneck rarer.

An extract lacks the roads around it. With uniformly random trips, the one lane that still joins
two districts is asked to carry a third of all traffic, and its queue locks the town.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csgraph, csr_array

_OVERLOAD = 2.0  # times the average flow on a lane
_ROUNDS = 30
_RAREST = 0.005  # no trip is ruled out


def balanced_weights(
    travel_s: csr_array, lanes: NDArray[np.intp], pairs: NDArray[np.intp]
) -> NDArray[np.float64]:
    """A weight for each row of (origin, destination), lower for those that overload a lane."""
    uses = _fastest_routes(travel_s, pairs)
    weights = np.ones(len(pairs))
    for _ in range(_ROUNDS):
        flow = uses.T @ weights
        overload = flow / lanes / (_OVERLOAD * flow.sum() / lanes[flow > 0].sum())
        worst = np.maximum.reduceat(overload[uses.indices], uses.indptr[:-1])
        weights /= np.sqrt(np.maximum(worst, 1))
        weights = np.maximum(weights / weights.max(), _RAREST)
    return weights


def _fastest_routes(travel_s: csr_array, pairs: NDArray[np.intp]) -> csr_array:
    """A row for each trip, with a one for each road on its route."""
    origins, tree = np.unique(pairs[:, 0], return_inverse=True)
    _, came_from = csgraph.dijkstra(travel_s, indices=origins, return_predecessors=True)
    rows, columns = [], []
    trips, roads = np.arange(len(pairs)), pairs[:, 1]
    while len(trips):  # all routes are walked backwards together
        rows.append(trips)
        columns.append(roads)
        roads = came_from[tree[trips], roads].astype(np.intp)
        trips, roads = trips[roads >= 0], roads[roads >= 0]
    places = np.concatenate(rows), np.concatenate(columns)
    return csr_array((np.ones(len(places[0])), places), shape=(len(pairs), travel_s.shape[0]))
