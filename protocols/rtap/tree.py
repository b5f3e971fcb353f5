"""The message-collect tree (mc-tree), kept in arrays.

Layer l has a vertex for each path of l - 1 different lieutenants, in dictionary order, so the
children of a vertex lie side by side. Vertices that repeat a name are never made.
"""

import math
from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Names = tuple[str, ...]
Layer = NDArray[np.uint8]

ABSENT = 2
"""λ: nothing came. 0 and 1 are the data, and ABSENT + k is a λ that was passed on k times."""


class Report(NamedTuple):
    """What one PE passes on in a round: a layer over the other lieutenants that it knows."""

    names: Names
    values: Layer


class McTree:
    """`names` are the lieutenants (every PE but the commander), sorted."""

    def __init__(self, names: Names, layers: list[Layer] | None = None) -> None:
        self.names = names
        self.layers = layers or []

    def store_root(self, value: int) -> None:
        """Begin the tree with inf(c)."""
        self.layers = [np.array([value], np.uint8)]

    def report(self, sender: str) -> Report:
        """The newest layer, less the vertices that the sender's name would repeat."""
        keep = _avoiding(len(self.names), len(self.layers) - 1, self.names.index(sender))
        return Report(without(self.names, sender), self.layers[-1][keep])

    def store(self, reports: Mapping[str, Report]) -> None:
        """Add a layer. A lieutenant with no report leaves λ in its vertices."""
        length = len(self.layers)
        ending_in = _ending_in(len(self.names), length)
        layer = np.full(ending_in.size, ABSENT, np.uint8)
        for number, sender in enumerate(self.names):
            if report := reports.get(sender):
                others = without(self.names, sender)
                values = _translated(report.values, report.names, others, length - 1)
                layer[ending_in[number]] = values + (values >= ABSENT)
        self.layers.append(layer)

    def rebuilt(self, names: Names) -> "McTree":
        """The tree for other members: leavers' vertices go, and joiners have been silent so far."""
        layers = [_translated(v, self.names, names, length) for length, v in enumerate(self.layers)]
        return McTree(names, layers)


def without(names: Names, name: str) -> Names:
    """All names but one."""
    return tuple(other for other in names if other != name)


def layer_size(lieutenants: int, layer: int) -> int:
    """The vertices in a layer. The root is layer 1."""
    return math.perm(lieutenants, layer - 1)


def _translated(values: Layer, old: Names, new: Names, length: int) -> Layer:
    """A layer over the names `old` as one over the names `new`."""
    if old == new or length == 0:
        return values
    stranger = len(old)
    places = np.array([old.index(name) if name in old else stranger for name in new], np.uint8)
    wanted = places[_paths(len(new), length)]
    by_path = np.zeros((stranger + 1,) * length, np.uint8)
    by_path[tuple(_paths(len(old), length).T)] = values
    result: Layer = by_path[tuple(wanted.T)]
    for step in range(length):
        result[wanted[:, step] == stranger] = ABSENT + length - 1 - step
    return result


@cache
def _paths(count: int, length: int) -> NDArray[np.uint8]:
    """Every path of different numbers below `count`, a row each, in dictionary order."""
    if length == 0:
        return np.zeros((1, 0), np.uint8)
    parents = _paths(count, length - 1)
    unused = np.ones((len(parents), count), bool)
    unused[np.arange(len(parents))[:, None], parents] = False
    parent, last = np.nonzero(unused)
    return np.column_stack([parents[parent], last.astype(np.uint8)])


@cache
def _avoiding(count: int, length: int, number: int) -> NDArray[np.intp]:
    return np.flatnonzero((_paths(count, length) != number).all(axis=1))


@cache
def _ending_in(count: int, length: int) -> NDArray[np.intp]:
    """Row i holds the places of the paths that end in i."""
    return np.argsort(_paths(count, length)[:, -1], kind="stable").reshape(count, -1)
