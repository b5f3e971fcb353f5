"""The 802.11p channel behind the interface that the engine drives."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bridge.clock import NEVER
from bridge.errors import InputError
from bridge.radio.base import BROADCAST, BeaconBatch, Ints, Radio, Sink, Window
from bridge.radio.settings import RadioSettings
from bridge.radio.walls import Walls
from bridge.radio.wave import airtime, loop, outcomes, state, storage
from bridge.radio.wave.bits import pack, unpack
from bridge.radio.wave.error_model import even_odds_sinr
from bridge.radio.wave.state import Channel

MAX_SLOTS = 20_000  # links take 3 bytes a pair


class WaveRadio(Radio):
    """Beacons and messages contend for one channel.

    A message's `in_range` is the nodes that, as it was sent, had at least even odds of receiving
    it on an empty channel without fading, and any others that did receive it.
    """

    def __init__(
        self,
        settings: RadioSettings,
        beacon_bytes: int,
        seed: int,
        buildings: NDArray[Any],
        memory_ns: int,
        sink: Sink,
    ) -> None:
        self._rate_mbps, self._memory_ns, self._sink = settings.rate_mbps, memory_ns, sink
        walls = Walls(buildings[:0] if settings.buildings is False else buildings)
        self._channel = storage.new_channel(settings, beacon_bytes, seed, walls.grid)
        self._handle = state.handle(self._channel)
        self._run, self._rules = self._channel.run[0], self._channel.rules[0]
        self._end_ns = 0
        self._in_range: dict[int, set[int]] = {}
        self._found = np.zeros((2, 0), np.int64)

    def begin(self, window: Window, beacons: BeaconBatch) -> None:
        if len(window.on) > MAX_SLOTS:
            raise InputError(f"radio.model: 80211p takes at most {MAX_SLOTS:,} nodes at a time.")
        self._end_ns = window.end_ns
        self._adopt(storage.with_slots(self._channel, len(window.on)))
        self._switch(window)
        self._place(window)
        self._schedule(beacons, window.start_ns)
        self.advance(window.start_ns - 1)

    def send(
        self, now_ns: int, ticket: int, sender: int, receiver: int, size_bytes: int, priority: int
    ) -> None:
        self._adopt(storage.with_slots(self._channel, max(sender, receiver) + 1))
        beacons_to_come = len(self._channel.beacons) - int(self._run["next_beacon"])
        self._adopt(storage.with_free_items(self._channel, beacons_to_come + 1))
        frames, last_ns = airtime.fragment(size_bytes, self._rate_mbps)
        payload_ns = (frames - 1) * (self._rules["fragment_ns"] - airtime.HEADER_NS)
        sinr = even_odds_sinr(payload_ns + last_ns - airtime.HEADER_NS, self._rate_mbps)
        needed_mw = max(sinr * self._rules["noise_mw"], self._rules["audible_mw"])
        route = int(ticket), int(sender), int(receiver), int(priority)
        loop.submit(self._handle, int(now_ns), *route, frames, last_ns, needed_mw)
        in_range = unpack(self._channel.flags[state.CHOSEN])
        if receiver != BROADCAST:
            in_range &= np.arange(len(in_range)) == receiver
        self._in_range[ticket] = set(np.flatnonzero(in_range).tolist())
        self.advance(now_ns - 1)

    def advance(self, until_ns: int) -> None:
        self.next_event_ns, stopped = loop.advance(self._handle, until_ns)
        while stopped and not self._hand_over():
            if self._run["air_full"]:
                self._adopt(storage.with_more_air(self._channel))
            self.next_event_ns, stopped = loop.advance(self._handle, until_ns)

    def heard(self, receiver: int, since_ns: int, now_ns: int) -> tuple[Ints, Ints]:
        count = 0
        if receiver < len(self._channel.nodes):  # a newcomer may ask before its first window
            count = outcomes.find_heard(self._handle, receiver, since_ns, now_ns, self._found)
        return self._found[0, :count].copy(), self._found[1, :count].copy()

    def links(self) -> dict[str, Ints]:
        counts = self._channel.counts[:, : state.UNCOUNTED]
        counts = counts[:, : len(np.trim_zeros(counts[state.ATTEMPTS], "b"))].copy()
        columns = dict(zip(state.COLUMNS, counts, strict=True))
        columns["lost_weak"] = counts[state.ATTEMPTS] - counts[state.ATTEMPTS + 1 :].sum(axis=0)
        return {name: columns.pop(name) for name in ("attempts", "delivered")} | columns

    def node_statistics(self, slot: int) -> dict[str, float]:
        nodes, flags = self._channel.nodes, self._channel.flags
        if slot >= len(nodes) or not unpack(flags[state.ON])[slot]:
            return {}
        node = nodes[slot]
        busy_ns = node["busy_ns"]
        if unpack(flags[state.BUSY])[slot]:
            busy_ns += self._end_ns - node["busy_since_ns"]
        accesses = node["accesses"] or math.nan
        return {
            "busy_ratio": float(busy_ns / max(self._end_ns - node["on_ns"], 1)),
            "access_delay_us": float(node["access_ns"] / accesses / airtime.MICROSECOND),
            "frames_sent": float(node["frames_sent"]),
            "frames_retried": float(node["retries"]),
            "frames_dropped": float(node["frames_dropped"]),
        }

    def _adopt(self, channel: Channel) -> None:
        if channel is not self._channel:
            self._channel, self._handle = channel, state.handle(channel)

    def _hand_over(self) -> bool:
        """Pass the compiled code's results to the sink. Whether there was a delivery."""
        run, channel = self._run, self._channel
        count, number = int(run["out_count"]), int(run["out_number"])
        finished = channel.finished[: run["finished_count"]].tolist()
        run["out_count"] = run["finished_count"] = 0
        if count:
            receivers, arrival_ns = channel.out[:, :count].copy()
            if run["out_is_beacon"]:
                self._sink.deliver_beacons(np.full(count, number), receivers, arrival_ns)
            else:
                self._in_range[number].update(receivers.tolist())
                self._sink.deliver(number, receivers, arrival_ns)
        for ticket in finished:
            self._sink.finish(ticket, len(self._in_range.pop(ticket)))
        return count > 0

    def _switch(self, window: Window) -> None:
        """Turn nodes off and on."""
        words = self._channel.flags.shape[1]
        on, was_on = pack(window.on, words), self._channel.flags[state.ON].copy()
        leaving = np.flatnonzero(unpack(was_on & ~on))
        for slot in leaving.tolist():
            loop.switch_off(self._handle, slot, window.start_ns)
        channel = self._channel
        if len(leaving):
            channel.items["orphaned"] |= np.isin(channel.items["receiver"], leaving)
            channel.sets[:, state.HOLDERS :] &= on
            channel.nodes[leaving] = 0
        arriving = unpack(on & ~was_on)
        channel.nodes["on_ns"][arriving] = channel.nodes["idle_ns"][arriving] = window.start_ns
        channel.flags[state.ON] = on
        channel.flags[state.JAMMED] = pack(window.jammed, words)
        channel.flags[state.WANTS_BEACONS] = pack(window.wants_beacons, words)

    def _place(self, window: Window) -> None:
        """Links are worked out for where the nodes are in the middle of the window."""
        places = np.zeros_like(self._channel.places)
        places[2] = np.nan
        on = np.flatnonzero(window.on)
        middle_m = window.positions_m((window.start_ns + window.end_ns) // 2)[on]
        places[:2, on] = middle_m.T
        places[2, on] = np.unique(window.side[on], return_inverse=True)[1]
        if not np.array_equal(places, self._channel.places, equal_nan=True):
            self._channel.places[:] = places
            self._run["epoch"] += 1

    def _schedule(self, beacons: BeaconBatch, start_ns: int) -> None:
        count = len(beacons.sender)
        order = np.argsort(beacons.time_ns, kind="stable")
        table = np.full((count + 1, 3), NEVER, np.int64)
        table[:-1] = np.column_stack(
            [beacons.time_ns[order], beacons.sender[order], beacons.first + order]
        )
        self._run["next_beacon"] = 0
        longest_delay_ns = self._rules["delay_ns"] + self._rules["delay_spread_ns"]
        keep_from_ns = start_ns - self._memory_ns - longest_delay_ns
        channel = storage.with_free_items(self._channel._replace(beacons=table), count)
        self._adopt(storage.with_log_room(channel, count + self._run["items_used"], keep_from_ns))
        if self._found.shape[1] < len(self._channel.log):
            self._found = np.zeros((2, len(self._channel.log)), np.int64)
