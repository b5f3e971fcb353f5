"""The power that each sender's frames arrive with: path loss, buildings and fading.

A sender's row of links is worked out when it first sends after the nodes have moved.
"""

import math

import numpy as np
from scipy.special import gammaincinv

from bridge.radio.base import LINK_BIN_M
from bridge.radio.jit import inner
from bridge.radio.walls import depth_at, trace
from bridge.radio.wave.bits import WORD, at_least, list_members
from bridge.radio.wave.chance import draw, scramble
from bridge.radio.wave.state import (
    BINS,
    ON,
    PARTED,
    SHADOWED,
    STRONG,
    UNCOUNTED,
    WITHIN,
    Channel,
    Record,
    Singles,
)

WAVELENGTH_M = 299_792_458 / 5.89e9  # channel 178
GAIN_AT_1M = (WAVELENGTH_M / (4 * math.pi)) ** 2
PATH_LOSSES = ("free_space", "log_distance", "two_ray")
FREE_SPACE, LOG_DISTANCE, TWO_RAY = range(3)
FADES = 1 << 14
# A ray is not followed once buildings have pushed it this far under the noise.
NEGLIGIBLE = 1e-3
DISTANCE, POWER, MARKS = range(3)  # rows of `Channel.scratch`
# A crowd's links outgrow the processor's cache, so each keeps 16 bits of a float32: 0.01 dB.
_DROPPED_BITS = 15


def crossover_m(antenna_height_m: float) -> float:
    """Beyond this the ground's reflection makes power fall with the fourth power of distance."""
    return 4 * math.pi * antenna_height_m**2 / WAVELENGTH_M


def fade_table(nakagami_m: float) -> Singles:
    """Equally likely power gains: quantiles of a gamma distribution with a mean of 1."""
    if not nakagami_m:
        return np.zeros(0, np.float32)
    gains: Singles = gammaincinv(nakagami_m, (np.arange(FADES) + 0.5) / FADES).astype(np.float32)
    return gains / np.float32(nakagami_m)


@inner
def _pack(power_mw: np.float32) -> np.uint16:
    return np.uint16(
        (np.float32(power_mw).view(np.int32) + (1 << _DROPPED_BITS - 1)) >> _DROPPED_BITS
    )


@inner
def mean_mw(link: np.uint16) -> np.float32:
    """The power that an entry of `Channel.links` stands for."""
    return np.int32(np.int32(link) << _DROPPED_BITS).view(np.float32)


@inner
def refresh_links(channel: Channel, sender: int) -> None:
    """Bring a sender's row up to date."""
    node, rules = channel.nodes[sender], channel.rules[0]
    if node.epoch == channel.run[0].epoch:
        return
    places, power_mw, distance_m = channel.places, channel.scratch[POWER], channel.scratch[DISTANCE]
    xs, ys, sides = places[0], places[1], places[2]
    x, y, side = xs[sender], ys[sender], sides[sender]
    for slot in range(len(xs)):
        east, north = np.float32(xs[slot] - x), np.float32(ys[slot] - y)
        distance_m[slot] = np.sqrt(east * east + north * north)
    _path_loss(rules, distance_m, power_mw)
    for slot in range(len(xs)):
        power_mw[slot] = power_mw[slot] if sides[slot] == side else np.float32(0)
    power_mw[sender] = 0
    if len(channel.grid.edges):
        _shadow(channel, sender)
    links = channel.links[sender]
    for slot in range(len(links)):
        links[slot] = _pack(power_mw[slot])
    _sort_neighbours(channel, sender)
    _take_census(channel, sender)
    node.epoch = channel.run[0].epoch


@inner
def _path_loss(rules: Record, distance_m: Singles, power_mw: Singles) -> None:
    at_1m_mw, one = np.float32(rules.at_1m_mw), np.float32(1)
    if rules.path_loss == LOG_DISTANCE:
        for slot in range(len(power_mw)):
            power_mw[slot] = at_1m_mw * max(distance_m[slot], one) ** np.float32(-rules.exponent)
        return
    crossover = np.float32(rules.crossover_m if rules.path_loss == TWO_RAY else np.inf)
    for slot in range(len(power_mw)):
        spread = max(distance_m[slot], one) * max(distance_m[slot] / crossover, one)
        power_mw[slot] = at_1m_mw / (spread * spread)


@inner
def _sort_neighbours(channel: Channel, sender: int) -> None:
    """Sort the other nodes into distance bins, and note who is in range and who is cut off."""
    sides, distance_m, marks = channel.places[2], channel.scratch[DISTANCE], channel.scratch[MARKS]
    bins, sets = channel.bins[sender], channel.sets[sender]
    range_m, side, on = np.float32(channel.rules[0].range_m), sides[sender], channel.flags[ON]
    width_m, last = np.float32(LINK_BIN_M), np.float32(UNCOUNTED)
    for slot in range(len(bins)):
        within = (distance_m[slot] <= range_m) & (sides[slot] >= 0)
        bins[slot] = np.int32(min(distance_m[slot] / width_m, last) if within else last)
        marks[slot] = np.float32(within)
    bins[sender], marks[sender] = UNCOUNTED, 0
    for word in range(len(on)):
        sets[WITHIN, word] = at_least(marks, word, 1.0)
    for slot in range(len(bins)):
        marks[slot] = np.float32(sides[slot] != side)
    for word in range(len(on)):
        sets[PARTED, word] = at_least(marks, word, 1.0) & on[word]


@inner
def _take_census(channel: Channel, sender: int) -> None:
    bins, census, members = channel.bins[sender], channel.census[sender], channel.members
    power_mw, strong = channel.scratch[POWER], channel.sets[sender, STRONG]
    for word in range(len(strong)):
        strong[word] = at_least(power_mw, word, channel.rules[0].audible_mw)
    for distance_bin in range(BINS):
        census[0, distance_bin] = census[1, distance_bin] = 0
    for slot in range(len(bins)):
        census[0, bins[slot]] += 1
    for place in range(list_members(strong, members)):
        census[1, bins[members[place]]] += 1


@inner
def _shadow(channel: Channel, sender: int) -> None:
    rules, epoch, grid = channel.rules[0], channel.run[0].epoch, channel.grid
    nodes, places, links = channel.nodes, channel.places, channel.links
    power_mw, shadowed = channel.scratch[POWER], channel.sets[sender, SHADOWED]
    for word in range(len(shadowed)):
        shadowed[word] = at_least(power_mw, word, rules.audible_mw)
    x, y = places[0, sender], places[1, sender]
    depth = depth_at(grid, x, y)
    floor_mw = NEGLIGIBLE * min(rules.noise_mw, rules.audible_mw, rules.carrier_sense_mw)
    for slot in range(len(shadowed) * WORD):
        if power_mw[slot] <= floor_mw:
            power_mw[slot] = 0
        elif nodes[slot].epoch == epoch:
            power_mw[slot] = mean_mw(links[slot, sender])
        else:
            ray = (x, y, places[0, slot], places[1, slot])
            enough_db = 10 * math.log10(power_mw[slot] / floor_mw)
            loss_db = trace(grid, ray, depth, rules.wall_db, rules.indoor_db_per_m, enough_db)[0]
            power_mw[slot] *= 10 ** (-loss_db / 10) if loss_db < enough_db else 0.0
    for word in range(len(shadowed)):
        shadowed[word] &= ~at_least(power_mw, word, rules.audible_mw)


@inner
def radiate(channel: Channel, sender: int, power_mw: Singles) -> None:
    """Fill in the power of a sender's next frame at every node, and add it to the totals."""
    fades, links = channel.fades, channel.links[sender]
    total_mw, peak_mw = channel.total_mw, channel.peak_mw
    if len(fades):
        key = draw(channel.run[0])
        for slot in range(len(links)):
            power_mw[slot] = mean_mw(links[slot]) * fades[scramble(key, slot) & (FADES - 1)]
            total_mw[slot] += power_mw[slot]
            peak_mw[slot] = max(peak_mw[slot], np.float32(total_mw[slot]))
    else:  # which is vectorised
        for slot in range(len(links)):
            power_mw[slot] = mean_mw(links[slot])
            total_mw[slot] += power_mw[slot]
            peak_mw[slot] = max(peak_mw[slot], np.float32(total_mw[slot]))
