"""What receivers make of the frames on the air: locking on, decoding and carrier sense.

Every frame adds to the power at every node. The totals after each change are kept for as long as
a frame needs them, so a reception is judged once, at its end, over its whole history.
"""

import math

import numpy as np

from bridge.radio.jit import inner
from bridge.radio.wave.airtime import EIFS_EXTRA_NS, HEADER_NS, PREAMBLE_NS
from bridge.radio.wave.backoff import freeze, resume
from bridge.radio.wave.bits import at_least, pop
from bridge.radio.wave.chance import uniform
from bridge.radio.wave.error_model import table_step
from bridge.radio.wave.state import (
    AUDIBLE,
    BUSY,
    CONTENDING,
    DECODED,
    HEADER_MODE,
    JAMMED,
    LOCKED,
    LOCKS,
    ON,
    SENDING,
    WERE_LOCKED,
    WERE_SENDING,
    Channel,
)

# A summed hazard under this is not worth a random draw.
HARMLESS = 1e-9


@inner
def change_power(channel: Channel, sender: int, sign: float, now_ns: int) -> None:
    """Add a sender's frame to the power at every node (+1), or take it away (-1)."""
    run, changes = channel.run[0], channel.changes
    run.change += 1
    row = run.change & (len(changes) - 1)
    changes[row].time_ns = now_ns
    changes[row].needed_until_ns = channel.nodes[sender].end_ns if sign > 0 else -1
    power_mw, level_mw = channel.power_mw[sender], channel.levels_mw[row]
    total_mw, peak_mw = channel.total_mw, channel.peak_mw
    for slot in range(len(total_mw)):
        total_mw[slot] += sign * power_mw[slot]
        level_mw[slot] = total_mw[slot]
    if sign > 0:
        for slot in range(len(peak_mw)):
            peak_mw[slot] = max(peak_mw[slot], level_mw[slot])


@inner
def release(channel: Channel, slot: int) -> None:
    """Make a node give up the frame it is locked on to, if there is one."""
    word, bit = slot >> 6, 1 << (slot & 63)
    if channel.flags[LOCKED, word] & bit:
        channel.flags[LOCKED, word] &= ~bit
        sets = channel.sets[channel.nodes[slot].locked_on]
        sets[LOCKS, word] &= ~bit
        sets[WERE_SENDING, word] |= bit


@inner
def detect(channel: Channel, sender: int) -> None:
    """Nodes that have been free since the frame began lock on if it stands out enough."""
    rules, nodes, flags, sets = channel.rules[0], channel.nodes, channel.flags, channel.sets[sender]
    power_mw, total_mw, peak_mw = channel.power_mw[sender], channel.total_mw, channel.peak_mw
    start_ns, noise_mw, sinr = nodes[sender].start_ns, rules.noise_mw, rules.preamble_sinr
    for word in range(flags.shape[1]):
        audible = at_least(power_mw, word, rules.audible_mw)
        listening = flags[ON, word] & ~flags[JAMMED, word]
        free = audible & listening & ~flags[SENDING, word] & ~flags[LOCKED, word]
        locks = late = 0
        while free:
            slot, free = pop(word, free)
            signal_mw = power_mw[slot]
            clear = signal_mw >= sinr * (noise_mw + total_mw[slot] - signal_mw)
            locks |= int(clear) << (slot & 63)
            late |= int(nodes[slot].released_ns > start_ns) << (slot & 63)
            nodes[slot].locked_on = sender
            peak_mw[slot] = total_mw[slot]
        sets[AUDIBLE, word] = audible
        sets[WERE_SENDING, word] = flags[SENDING, word]
        sets[WERE_LOCKED, word] = flags[LOCKED, word] | late
        sets[LOCKS, word] = locks & ~late
        flags[LOCKED, word] |= locks & ~late


@inner
def _decode(channel: Channel, sender: int, mode: int, from_ns: int, now_ns: int) -> None:
    """Set DECODED to the locked nodes that got every bit from `from_ns` until now.

    A node that would have failed on an empty channel too leaves AUDIBLE: the frame was too weak.
    """
    run, noise_mw, hazards = channel.run[0], channel.rules[0].noise_mw, channel.hazards[mode]
    power_mw, peak_mw, levels_mw = channel.power_mw[sender], channel.peak_mw, channel.levels_mw
    sets, decoded, changes = channel.sets[sender], channel.flags[DECODED], channel.changes
    ring, span_ns = len(changes) - 1, now_ns - from_ns
    for word in range(len(decoded)):
        locks = survivors = sets[LOCKS, word]
        while locks:
            slot, locks = pop(word, locks)
            signal_mw = power_mw[slot]
            others_mw = max(peak_mw[slot] - signal_mw, np.float32(0))
            worst = hazards[table_step(signal_mw / (noise_mw + others_mw))] * span_ns
            if worst < HARMLESS:
                continue
            luck = uniform(run)
            if worst < 1 - luck:  # which is under -log(luck)
                continue
            endurance, damage, change, until_ns = -math.log(luck), 0.0, run.change, now_ns
            while until_ns > from_ns and damage <= endurance:
                since_ns = max(changes[change & ring].time_ns, from_ns)
                others_mw = max(levels_mw[change & ring, slot] - signal_mw, np.float32(0))
                hazard = hazards[table_step(signal_mw / (noise_mw + others_mw))]
                damage += hazard * (until_ns - since_ns)
                change, until_ns = change - 1, since_ns
            if damage > endurance:
                survivors &= ~(1 << (slot & 63))
                weak = hazards[table_step(signal_mw / noise_mw)] * span_ns > endurance
                sets[AUDIBLE, word] &= ~(int(weak) << (slot & 63))
        decoded[word] = survivors


@inner
def end_header(channel: Channel, sender: int, now_ns: int) -> bool:
    """Nodes that cannot read the SIGNAL field let go of the frame. Whether any did."""
    nodes, flags, locks = channel.nodes, channel.flags, channel.sets[sender, LOCKS]
    _decode(channel, sender, HEADER_MODE, nodes[sender].start_ns + PREAMBLE_NS, now_ns)
    any_failed = False
    for word in range(len(locks)):
        failed = locks[word] & ~flags[DECODED, word]
        locks[word] &= ~failed
        flags[LOCKED, word] &= ~failed
        while failed:
            slot, failed = pop(word, failed)
            nodes[slot].released_ns = now_ns
            any_failed = True
    return any_failed


@inner
def end_payload(channel: Channel, sender: int, reserved_ns: int, now_ns: int) -> None:
    """Free the frame's receivers, and leave those that decoded it in DECODED."""
    nodes, flags, locks = channel.nodes, channel.flags, channel.sets[sender, LOCKS]
    frame = nodes[sender]
    _decode(channel, sender, frame.mode, frame.start_ns + HEADER_NS, now_ns)
    for word in range(len(locks)):
        members = locks[word]
        flags[LOCKED, word] &= ~members
        flags[DECODED, word] &= ~flags[JAMMED, word]
        while members:
            slot, members = pop(word, members)
            node, decoded = nodes[slot], flags[DECODED, word] >> (slot & 63) & 1
            node.released_ns = now_ns
            node.idle_ns = now_ns + (1 - decoded) * EIFS_EXTRA_NS
            if reserved_ns and decoded and slot != frame.peer:
                node.reserved_ns = max(node.reserved_ns, reserved_ns)


@inner
def sense(channel: Channel, now_ns: int) -> None:
    """Find the nodes whose medium turned busy or idle, and stop or restart their back-off."""
    nodes, queues, timers, flags = channel.nodes, channel.queues, channel.timers, channel.flags
    level_mw = channel.levels_mw[channel.run[0].change & (len(channel.changes) - 1)]
    threshold_mw = channel.rules[0].carrier_sense_mw
    for word in range(flags.shape[1]):
        busy = at_least(level_mw, word, threshold_mw) | flags[SENDING, word] | flags[LOCKED, word]
        busy &= flags[ON, word]
        rose, fell = busy & ~flags[BUSY, word], flags[BUSY, word] & ~busy
        flags[BUSY, word] = busy
        while rose:
            slot, rose = pop(word, rose)
            node = nodes[slot]
            node.busy_since_ns = now_ns
            if node.active and node.state == CONTENDING:
                freeze(node, queues, timers, slot, now_ns)
        while fell:
            slot, fell = pop(word, fell)
            node = nodes[slot]
            node.busy_ns += now_ns - node.busy_since_ns
            node.idle_ns = max(node.idle_ns, now_ns)
            if node.active and node.state == CONTENDING:
                resume(node, queues, timers, slot, now_ns)
