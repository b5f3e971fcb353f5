"""What receivers make of the frames on the air: locking on, decoding and carrier sense.

Every frame adds to the power at every node. Frames are remembered for as long as any that they
overlapped is on the air, so a reception is judged once, at its end, over its whole history.
"""

import math

import numpy as np

from bridge.radio.base import Ints
from bridge.radio.jit import inner
from bridge.radio.wave.airtime import EIFS_EXTRA_NS, HEADER_NS, PREAMBLE_NS
from bridge.radio.wave.backoff import freeze, resume
from bridge.radio.wave.bits import at_least, list_members
from bridge.radio.wave.chance import uniform
from bridge.radio.wave.error_model import table_step
from bridge.radio.wave.propagation import radiate
from bridge.radio.wave.state import (
    AUDIBLE,
    BUSY,
    CHOSEN,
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
def _note_change(channel: Channel, row: int, sign: float, now_ns: int) -> None:
    run = channel.run[0]
    run.change += 1
    change = channel.changes[run.change & (len(channel.changes) - 1)]
    change.time_ns, change.row, change.sign = now_ns, row, sign


@inner
def put_on_air(channel: Channel, sender: int, now_ns: int) -> None:
    """Add a sender's frame to the power at every node."""
    run, node, needed_until_ns = channel.run[0], channel.nodes[sender], channel.needed_until_ns
    node.row = 0
    while needed_until_ns[node.row] >= now_ns:
        node.row += 1
    needed_until_ns[node.row] = node.end_ns
    run.clear_ns = max(run.clear_ns, node.end_ns)
    _note_change(channel, node.row, 1.0, now_ns)
    radiate(channel, sender, channel.air_mw[node.row])

    release(channel, sender)
    word, bit = sender >> 6, 1 << (sender & 63)
    if not channel.flags[BUSY, word] & bit:
        node.busy_since_ns = now_ns
    channel.flags[BUSY, word] |= bit
    channel.flags[SENDING, word] |= bit


@inner
def take_off_air(channel: Channel, sender: int, now_ns: int) -> None:
    """Take a sender's frame out of the power at every node."""
    node = channel.nodes[sender]
    channel.needed_until_ns[node.row] = channel.run[0].clear_ns
    _note_change(channel, node.row, -1.0, now_ns)
    power_mw, total_mw = channel.air_mw[node.row], channel.total_mw
    for slot in range(len(total_mw)):
        total_mw[slot] -= power_mw[slot]
    channel.flags[SENDING, sender >> 6] &= ~(1 << (sender & 63))
    node.released_ns = now_ns


@inner
def release(channel: Channel, slot: int) -> None:
    """Make a node give up the frame it is locked on to, if there is one."""
    word, bit = slot >> 6, 1 << (slot & 63)
    if channel.flags[LOCKED, word] & bit:
        channel.flags[LOCKED, word] &= ~bit
        sets = channel.air_sets[channel.nodes[slot].locked_on]
        sets[LOCKS, word] &= ~bit
        sets[WERE_SENDING, word] |= bit


@inner
def detect(channel: Channel, sender: int) -> None:
    """Nodes that have been free since the frame began lock on if it stands out enough."""
    rules, nodes, flags, row = (
        channel.rules[0],
        channel.nodes,
        channel.flags,
        channel.nodes[sender].row,
    )
    power_mw, total_mw, sets = channel.air_mw[row], channel.total_mw, channel.air_sets[row]
    margin_mw, peak_mw, members = channel.scratch[0], channel.peak_mw, channel.members
    noise_mw, sinr = np.float32(rules.noise_mw), np.float32(rules.preamble_sinr)
    for slot in range(len(margin_mw)):
        others_mw = np.float32(total_mw[slot]) - power_mw[slot]
        margin_mw[slot] = power_mw[slot] - sinr * (noise_mw + others_mw)
    for word in range(flags.shape[1]):
        sets[AUDIBLE, word] = at_least(power_mw, word, rules.audible_mw)
        clear = sets[AUDIBLE, word] & at_least(margin_mw, word, 0.0)
        clear &= flags[ON, word] & ~flags[JAMMED, word] & ~flags[SENDING, word]
        sets[WERE_SENDING, word] = flags[SENDING, word]
        sets[WERE_LOCKED, word] = clear & flags[LOCKED, word]
        sets[LOCKS, word] = clear & ~flags[LOCKED, word]
        flags[LOCKED, word] |= clear
    start_ns = nodes[sender].start_ns
    for place in range(list_members(sets[LOCKS], members)):
        slot = members[place]
        nodes[slot].locked_on, peak_mw[slot] = row, total_mw[slot]
        if nodes[slot].released_ns > start_ns:
            word, bit = slot >> 6, 1 << (slot & 63)
            flags[LOCKED, word] &= ~bit
            sets[LOCKS, word] &= ~bit
            sets[WERE_LOCKED, word] |= bit


@inner
def _decode(channel: Channel, sender: int, mode: int, from_ns: int, now_ns: int) -> int:
    """Set DECODED to the locked nodes that got every bit from `from_ns` until now.

    A node that would have failed on an empty channel too leaves AUDIBLE: the frame was too weak.
    The locked nodes are left in `members`, and their number is returned.
    """
    run, noise_mw, hazards = channel.run[0], channel.rules[0].noise_mw, channel.hazards[mode]
    air_mw, total_mw, peak_mw = channel.air_mw, channel.total_mw, channel.peak_mw
    row, span_ns = channel.nodes[sender].row, now_ns - from_ns
    sets, decoded, changes = channel.air_sets[row], channel.flags[DECODED], channel.changes
    power_mw, members = air_mw[row], channel.members
    for word in range(len(decoded)):
        decoded[word] = sets[LOCKS, word]
    count = list_members(decoded, members)
    for place in range(count):
        slot = members[place]
        signal_mw = power_mw[slot]
        others_mw = max(peak_mw[slot] - signal_mw, np.float32(0))
        worst = hazards[table_step(signal_mw / (noise_mw + others_mw))] * span_ns
        if worst < HARMLESS:
            continue
        luck = uniform(run)
        if worst < 1 - luck:  # which is under -log(luck)
            continue
        # Undo the changes of power one by one, back to where this part of the frame began.
        endurance, damage, number, until_ns = -math.log(luck), 0.0, run.change, now_ns
        disturbance_mw = noise_mw + total_mw[slot] - signal_mw
        while until_ns > from_ns and damage <= endurance:
            change = changes[number & (len(changes) - 1)]
            since_ns = max(change.time_ns, from_ns)
            damage += hazards[table_step(signal_mw / disturbance_mw)] * (until_ns - since_ns)
            disturbance_mw -= change.sign * air_mw[change.row, slot]
            number, until_ns = number - 1, since_ns
        if damage > endurance:
            weak = hazards[table_step(signal_mw / noise_mw)] * span_ns > endurance
            decoded[slot >> 6] &= ~(1 << (slot & 63))
            sets[AUDIBLE, slot >> 6] &= ~(int(weak) << (slot & 63))
    return count


@inner
def end_header(channel: Channel, sender: int, now_ns: int) -> bool:
    """Nodes that cannot read the SIGNAL field let go of the frame. Whether any did."""
    nodes, flags = channel.nodes, channel.flags
    locks = channel.air_sets[nodes[sender].row, LOCKS]
    _decode(channel, sender, HEADER_MODE, nodes[sender].start_ns + PREAMBLE_NS, now_ns)
    failed = flags[CHOSEN]
    for word in range(len(locks)):
        failed[word] = locks[word] & ~flags[DECODED, word]
        locks[word] &= ~failed[word]
    return free(channel, failed, now_ns) > 0


@inner
def free(channel: Channel, locked: Ints, now_ns: int) -> int:
    """Make a set of nodes let go of a frame before its end. Returns how many they are."""
    nodes, flags, members = channel.nodes, channel.flags, channel.members
    for word in range(len(locked)):
        flags[LOCKED, word] &= ~locked[word]
    count = list_members(locked, members)
    for place in range(count):
        nodes[members[place]].released_ns = now_ns
    return count


@inner
def end_payload(channel: Channel, sender: int, reserved_ns: int, now_ns: int) -> None:
    """Free the frame's receivers, and leave those that decoded it in DECODED."""
    nodes, flags = channel.nodes, channel.flags
    locks = channel.air_sets[nodes[sender].row, LOCKS]
    frame, members = nodes[sender], channel.members
    count = _decode(channel, sender, frame.mode, frame.start_ns + HEADER_NS, now_ns)
    for word in range(len(locks)):
        flags[LOCKED, word] &= ~locks[word]
        flags[DECODED, word] &= ~flags[JAMMED, word]
    for place in range(count):
        slot = members[place]
        node, decoded = nodes[slot], flags[DECODED, slot >> 6] >> (slot & 63) & 1
        node.released_ns = now_ns
        node.idle_ns = now_ns + (1 - decoded) * EIFS_EXTRA_NS
        if reserved_ns and decoded and slot != frame.peer:
            node.reserved_ns = max(node.reserved_ns, reserved_ns)


@inner
def sense(channel: Channel, now_ns: int) -> None:
    """Find the nodes whose medium turned busy or idle, and stop or restart their back-off."""
    nodes, queues, timers, flags = channel.nodes, channel.queues, channel.timers, channel.flags
    total_mw, threshold_mw = channel.total_mw, channel.rules[0].carrier_sense_mw
    changed, members = flags[CHOSEN], channel.members
    for word in range(len(changed)):
        busy = at_least(total_mw, word, threshold_mw) | flags[SENDING, word] | flags[LOCKED, word]
        busy &= flags[ON, word]
        changed[word], flags[BUSY, word] = busy ^ flags[BUSY, word], busy
    # Who is contending cannot be foreseen, so they are gathered without a branch.
    contending = 0
    for place in range(list_members(changed, members)):
        slot = members[contending] = members[place]
        node = nodes[slot]
        if flags[BUSY, slot >> 6] >> (slot & 63) & 1:
            node.busy_since_ns = now_ns
        else:
            node.busy_ns += now_ns - node.busy_since_ns
            node.idle_ns = max(node.idle_ns, now_ns)
        contending += (node.active != 0) & (node.state == CONTENDING)
    for place in range(contending):
        slot = members[place]
        if flags[BUSY, slot >> 6] >> (slot & 63) & 1:
            freeze(nodes[slot], queues, timers, slot, now_ns)
        else:
            resume(nodes[slot], queues, timers, slot, now_ns)
