"""Allocates the channel's arrays from the settings, and makes them larger as the run needs."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bridge.clock import MILLISECOND, NEVER
from bridge.radio.settings import RadioSettings
from bridge.radio.walls import Grid
from bridge.radio.wave import airtime, propagation, state, timers
from bridge.radio.wave.bits import WORD
from bridge.radio.wave.error_model import hazard_table
from bridge.radio.wave.state import Channel, Records
from bridge.streams import stream

FIRST_ROWS = 8
CACHE_LINE_BYTES = 64


def new_channel(settings: RadioSettings, beacon_bytes: int, seed: int, grid: Grid) -> Channel:
    """A channel with room for 64 slots."""
    rate = settings.rate_mbps
    run = np.zeros(1, state.RUN)
    run["key"], run["epoch"] = stream(seed, "80211p").getrandbits(63), 1
    run["beacon_frames"], run["beacon_last_ns"] = airtime.fragment(beacon_bytes, rate)
    modes = (airtime.HEADER_RATE_MBPS, rate, airtime.ack_rate_mbps(rate))
    ints, singles = np.zeros((0, 0), np.int64), np.zeros((0, 0), np.float32)
    empty = Channel(
        rules=_rules(settings, seed),
        run=run,
        grid=grid,
        hazards=np.stack([hazard_table(mode) for mode in modes]),
        fades=propagation.fade_table(settings.nakagami_m),
        counts=np.zeros((len(state.COLUMNS), state.BINS), np.int64),
        nodes=np.zeros(0, state.NODE),
        queues=np.zeros((0, 0), state.QUEUE),
        timers=np.zeros((0, 2), np.int64),
        flags=ints,
        fates=ints,
        sets=np.zeros((0, 0, 0), np.int64),
        places=np.zeros((0, 0)),
        links=np.zeros((0, 0), np.uint16),
        bins=np.zeros((0, 0), np.uint8),
        census=np.zeros((0, 0, 0), np.int32),
        scratch=singles,
        members=np.zeros(0, np.int64),
        total_mw=np.zeros(0),
        peak_mw=np.zeros(0, np.float32),
        air_mw=singles,
        air_sets=np.zeros((FIRST_ROWS, state.AIR_SETS, 0), np.int64),
        needed_until_ns=np.full(FIRST_ROWS, -1, np.int64),
        changes=np.zeros(2 * FIRST_ROWS, state.CHANGE),
        items=np.zeros(0, state.ITEM),
        beacons=np.full((1, 3), NEVER, np.int64),
        log=np.zeros((0, 2), np.int64),
        log_sets=ints,
        out=ints,
        finished=np.zeros(0, np.int64),
    )
    return with_slots(empty, WORD)


def _rules(settings: RadioSettings, seed: int) -> Records:
    rate, noise_mw = settings.rate_mbps, _linear(settings.noise_dbm)
    preamble_sinr = _linear(settings.preamble_sinr_db)
    low_ns, high_ns = (round(ms * MILLISECOND) for ms in settings.delay_ms or (0, 0))
    values = {
        "path_loss": propagation.PATH_LOSSES.index(settings.path_loss),
        "fragment_ns": airtime.fragment(airtime.FRAGMENT_BYTES, rate)[1],
        "ack_ns": airtime.airtime_ns(airtime.ACK_BYTES, airtime.ack_rate_mbps(rate)),
        "queue_frames": settings.queue_frames,
        "lifetime_ns": round(settings.queue_lifetime_ms * MILLISECOND),
        "retry_limit": settings.retry_limit,
        "delay_ns": low_ns,
        "delay_spread_ns": high_ns - low_ns,
        "delay_key": stream(seed, "80211p", "delay").getrandbits(63),
        "at_1m_mw": _linear(settings.power_dbm) * propagation.GAIN_AT_1M,
        "exponent": settings.path_loss_exponent,
        "crossover_m": propagation.crossover_m(settings.antenna_height_m),
        "noise_mw": noise_mw,
        "audible_mw": max(_linear(settings.sensitivity_dbm), noise_mw * preamble_sinr),
        "preamble_sinr": preamble_sinr,
        "carrier_sense_mw": _linear(settings.carrier_sense_dbm),
        "range_m": settings.range_m or math.inf,
        "loss": settings.loss,
        "wall_db": settings.wall_loss_db,
        "indoor_db_per_m": settings.indoor_loss_db_per_m,
    }
    return np.array([tuple(values[name] for name in state.RULES.names or ())], state.RULES)


def _linear(decibels: float) -> float:
    return math.pow(10, decibels / 10)


def _grown(array: NDArray[Any], *shape: int, fill: float = 0) -> NDArray[Any]:
    """A larger copy that starts on a cache line, which vector loads are faster for."""
    size_bytes = math.prod(shape) * array.itemsize
    memory = np.zeros(size_bytes + CACHE_LINE_BYTES, np.uint8)
    start = -memory.ctypes.data % CACHE_LINE_BYTES
    larger = memory[start : start + size_bytes].view(array.dtype).reshape(shape)
    if fill:
        larger[:] = fill
    larger[tuple(slice(size) for size in array.shape)] = array
    return larger


def with_slots(channel: Channel, slots: int) -> Channel:
    """Room for at least this many slots."""
    if slots <= len(channel.nodes):
        return channel
    words = -(-slots // WORD)
    n = words * WORD
    return channel._replace(
        nodes=_grown(channel.nodes, n),
        queues=_grown(channel.queues, n, state.CATEGORIES),
        timers=timers.grown(channel.timers, n),
        flags=_grown(channel.flags, state.FLAGS, words),
        sets=_grown(channel.sets, n, state.HOLDERS + state.CATEGORIES, words),
        fates=_grown(channel.fates, len(state.COLUMNS), words),
        places=_grown(channel.places, 3, n, fill=math.nan),
        links=_grown(channel.links, n, n),
        bins=_grown(channel.bins, n, n, fill=state.UNCOUNTED),
        census=_grown(channel.census, n, 2, state.BINS),
        scratch=_grown(channel.scratch, 3, n),
        members=_grown(channel.members, n + 4),
        total_mw=_grown(channel.total_mw, n),
        peak_mw=_grown(channel.peak_mw, n),
        air_mw=_grown(channel.air_mw, len(channel.needed_until_ns), n),
        air_sets=_grown(channel.air_sets, *channel.air_sets.shape[:2], words),
        log_sets=_grown(channel.log_sets, len(channel.log), words),
        out=_grown(channel.out, 2, n),
    )


def with_more_air(channel: Channel) -> Channel:
    """Room for twice as many overlapping frames."""
    rows = 2 * len(channel.air_mw)
    return channel._replace(
        air_mw=_grown(channel.air_mw, rows, len(channel.nodes)),
        air_sets=_grown(channel.air_sets, rows, *channel.air_sets.shape[1:]),
        needed_until_ns=_grown(channel.needed_until_ns, rows, fill=-1),
        changes=np.tile(channel.changes, 2),  # so each is still at its number modulo the length
    )


def with_free_items(channel: Channel, needed: int) -> Channel:
    """A pool with at least this many items free."""
    size, run = len(channel.items), channel.run[0]
    if run["items_used"] + needed <= size:
        return channel
    items = _grown(channel.items, 2 * (size + needed))
    items["next"][size:] = np.arange(size, len(items)) + 1
    items["next"][-1], run["free_item"] = run["free_item"], size
    return channel._replace(items=items, finished=_grown(channel.finished, len(items)))


def with_log_room(channel: Channel, needed: int, keep_from_ns: int) -> Channel:
    """Room to log this many more beacons, made first by forgetting the old ones."""
    run = channel.run[0]
    logged = int(run["logged"])
    if logged + needed < len(channel.log):
        return channel
    first = int(np.searchsorted(channel.log[:logged, 0], keep_from_ns))
    kept = run["logged"] = logged - first
    channel.log[:kept] = channel.log[first:logged]
    channel.log_sets[:kept] = channel.log_sets[first:logged]
    rows = kept + needed + 1
    if 3 * rows <= 2 * len(channel.log):
        return channel
    return channel._replace(
        log=_grown(channel.log[:kept], 2 * rows, 2),
        log_sets=_grown(channel.log_sets[:kept], 2 * rows, channel.flags.shape[1]),
    )
