"""The disc radio: a range, a loss at each receiver and a random delay. It never congests."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from bridge.clock import MILLISECOND, SECOND
from bridge.errors import InputError
from bridge.radio.base import (
    BROADCAST,
    LINK_BIN_M,
    BeaconBatch,
    Flags,
    Floats,
    Ints,
    Radio,
    Sink,
    Window,
)
from bridge.radio.settings import RadioSettings
from bridge.streams import array_stream

DEFAULT_RANGE_M = 300.0
DEFAULT_DELAY_MS = (1.0, 1.0)
MAX_BEACON_LINKS = 40_000_000  # in one window; each takes about 20 bytes while it is worked on

Blocked = Callable[[Floats, Floats], Flags]
Draws = NDArray[np.float32]

# What became of a frame at one receiver. The first cause that applies is counted.
_FATES = ("delivered", "lost_random", "lost_building", "lost_fault")
_BUILDING, _FAULT = 2, 3


@dataclass(frozen=True)
class _BeaconLinks:
    """One window's beacons. A column is a sender and a receiver; a row is the sender's next beacon.

    Arrival times are worked out from the draws only when somebody asks.
    """

    end_ns: int
    batch: BeaconBatch
    index: Ints  # (rows, slots): the place of each sender's beacons in the batch
    sender: Ints
    receiver: Ints
    draws: Draws
    delivered: Flags

    @cached_property
    def by_receiver(self) -> tuple[Ints, Ints]:
        order = np.argsort(self.receiver.astype(np.uint16), kind="stable")
        counts = np.bincount(self.receiver, minlength=self.index.shape[1])
        return order, np.concatenate(([0], counts.cumsum()))


class DiscRadio(Radio):
    """Who is in range is judged at the moment of sending."""

    def __init__(
        self,
        settings: RadioSettings,
        seed: int,
        memory_ns: int,
        sink: Sink,
        blocked: Blocked | None = None,
    ) -> None:
        self._range_m = settings.range_m or DEFAULT_RANGE_M
        self._loss = np.float32(settings.loss)
        low_ms, high_ms = settings.delay_ms or DEFAULT_DELAY_MS
        self._low_ns, self._high_ns = round(low_ms * MILLISECOND), round(high_ms * MILLISECOND)
        self._memory_ns = memory_ns
        self._sink = sink
        self._blocked = blocked
        self._beacon_random = array_stream(seed, "radio", "beacons")
        self._message_random = array_stream(seed, "radio", "messages")
        self._history: deque[_BeaconLinks] = deque()
        self._bins = math.ceil(self._range_m / LINK_BIN_M)
        self._counts = np.zeros((self._bins + 1, len(_FATES)), np.int64)
        self._faulty = False

    def begin(self, window: Window, beacons: BeaconBatch) -> None:
        self._window = window
        # As complex numbers, NaN where a radio is off, each message takes few array operations.
        self._start_m = np.where(window.on, _as_complex(window.xy_m), np.nan)
        self._velocity_mps = _as_complex(window.velocity_mps)
        self._faulty = bool(window.jammed.any() or window.side.any())
        forgotten_ns = window.start_ns - self._memory_ns - self._high_ns
        while self._history and self._history[0].end_ns < forgotten_ns:
            self._history.popleft()
        if len(beacons.sender):
            links = self._carry(beacons)
            self._history.append(links)
            if window.wants_beacons.any():
                wanted = np.flatnonzero(window.wants_beacons[links.receiver])
                self._sink.deliver_beacons(*self._receptions(links, wanted))

    def send(
        self, now_ns: int, ticket: int, sender: int, receiver: int, size_bytes: int, priority: int
    ) -> None:
        window = self._window
        points_m = self._start_m + self._velocity_mps * ((now_ns - window.start_ns) / SECOND)
        xy_m = points_m.view(float).reshape(-1, 2)
        distance_m = np.abs(points_m - points_m[sender])
        distance_m[sender] = np.nan
        slots = np.flatnonzero(distance_m <= self._range_m)
        if receiver != BROADCAST:
            slots = slots[slots == receiver]
        draws = self._message_random.random(len(slots), np.float32)
        fates = self._fates(draws, np.array([sender]), slots, xy_m)
        self._count(distance_m[slots], fates)
        heard = fates == 0
        self._sink.deliver(ticket, slots[heard], now_ns + self._delays_ns(draws[heard]))
        self._sink.finish(ticket, len(slots))

    def heard(self, receiver: int, since_ns: int, now_ns: int) -> tuple[Ints, Ints]:
        numbers, arrivals = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
        for links in self._history:
            if links.end_ns + self._high_ns >= since_ns and receiver < links.index.shape[1]:
                order, starts = links.by_receiver
                columns = order[starts[receiver] : starts[receiver + 1]]
                number, _, arrival_ns = self._receptions(links, columns)
                numbers.append(number)
                arrivals.append(arrival_ns)
        number, arrival_ns = np.concatenate(numbers), np.concatenate(arrivals)
        due = (arrival_ns >= since_ns) & (arrival_ns <= now_ns)
        return number[due], arrival_ns[due]

    def links(self) -> dict[str, Ints]:
        counts = self._counts[:-1].copy()
        counts[-1] += self._counts[-1]  # exactly at the range, which would open a bin of its own
        return {"attempts": counts.sum(1), **dict(zip(_FATES, counts.T, strict=True))}

    def _carry(self, beacons: BeaconBatch) -> _BeaconLinks:
        """Decide the fate of every beacon of the window at every receiver."""
        window = self._window
        slots = len(window.on)
        places = np.arange(len(beacons.sender))
        row = places - np.searchsorted(beacons.sender, beacons.sender)
        index = np.zeros((row.max() + 1, slots), np.int64)
        index[row, beacons.sender] = places
        offset_s = np.full(index.shape, np.nan, np.float32)
        offset_s[row, beacons.sender] = (beacons.time_ns - window.start_ns) / SECOND

        middle_m = window.positions_m((window.start_ns + window.end_ns) // 2)
        first, second = self._near_pairs(middle_m, len(index))
        sender, receiver = np.concatenate((first, second)), np.concatenate((second, first))
        distance_m = self._distances_m(first, second, offset_s.take(sender, axis=1))
        in_range = distance_m <= self._range_m  # false for NaN, where there is no beacon
        draws = self._beacon_random.random(in_range.shape, np.float32)
        fates = self._fates(draws, sender, receiver, middle_m)
        self._count(distance_m[in_range], fates[in_range])
        delivered = in_range & (fates == 0)
        return _BeaconLinks(window.end_ns, beacons, index, sender, receiver, draws, delivered)

    def _near_pairs(self, middle_m: Floats, beacons_each: int) -> tuple[Ints, Ints]:
        """Every pair of nodes that may be within range at some time in the window."""
        window = self._window
        on = np.flatnonzero(window.on)
        fastest_mps = np.hypot(*window.velocity_mps[on].T).max()
        reach_m = self._range_m + fastest_mps * (window.end_ns - window.start_ns) / SECOND + 1e-3
        tree = cKDTree(middle_m[on])
        most = MAX_BEACON_LINKS // beacons_each
        if len(on) ** 2 > most and tree.count_neighbors(tree, reach_m) > most:
            raise InputError(
                f"{len(on)} nodes this close make over {MAX_BEACON_LINKS:,} beacon receptions a "
                "step. Lower radio.range_m, beacons.rate_hz or traffic.step_s."
            )
        pairs = tree.query_pairs(reach_m, output_type="ndarray")
        return on[pairs[:, 0]], on[pairs[:, 1]]

    def _distances_m(self, first: Ints, second: Ints, offset_s: Draws) -> Draws:
        window = self._window
        squares = []
        for start_m, speed_mps in zip(window.xy_m.T, window.velocity_mps.T, strict=True):
            apart_m = (start_m[first] - start_m[second]).astype(np.float32)
            parting_mps = (speed_mps[first] - speed_mps[second]).astype(np.float32)
            gap_m = offset_s.reshape(len(offset_s), 2, -1) * parting_mps
            gap_m += apart_m
            squares.append(np.square(gap_m, out=gap_m))
        squares[0] += squares[1]
        distance_m: Draws = np.sqrt(squares[0], out=squares[0]).reshape(offset_s.shape)
        return distance_m

    def _fates(self, draws: Draws, sender: Ints, receiver: Ints, xy_m: Floats) -> NDArray[np.uint8]:
        fates = (draws < self._loss).view(np.uint8)
        if self._blocked:
            fates[..., self._blocked(xy_m[np.resize(sender, len(receiver))], xy_m[receiver])] = (
                _BUILDING
            )
        if self._faulty:
            window = self._window
            cut = window.jammed[receiver] | (window.side[sender] != window.side[receiver])
            fates[..., cut] = _FAULT
        return fates

    def _count(self, distance_m: Floats | Draws, fates: NDArray[np.uint8]) -> None:
        cells = (distance_m / LINK_BIN_M).astype(np.int16) * len(_FATES) + fates
        self._counts += np.bincount(cells, minlength=self._counts.size).reshape(-1, len(_FATES))

    def _receptions(self, links: _BeaconLinks, columns: Ints) -> tuple[Ints, Ints, Ints]:
        row, which = np.nonzero(links.delivered[:, columns])
        column = columns[which]
        place = links.index[row, links.sender[column]]
        arrival_ns = links.batch.time_ns[place] + self._delays_ns(links.draws[row, column])
        return links.batch.first + place, links.receiver[column], arrival_ns

    def _delays_ns(self, draws: Draws) -> Ints:
        """A draw that survived the loss is still uniform above it, so it gives the delay too."""
        part = (draws - self._loss).astype(float) / (float(1 - self._loss) or 1)
        return np.asarray(self._low_ns + part * (self._high_ns - self._low_ns), np.int64)


def _as_complex(xy: Floats) -> NDArray[np.complex128]:
    return np.ascontiguousarray(xy, float).view(np.complex128).ravel()
