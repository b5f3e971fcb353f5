"""The event loop, and the other ways from Python into the compiled channel."""

from bridge.clock import NEVER
from bridge.radio.base import BROADCAST
from bridge.radio.jit import entry, inner
from bridge.radio.wave.airtime import DETECT_NS, HEADER_NS
from bridge.radio.wave.backoff import BEST_EFFORT
from bridge.radio.wave.bits import at_least, pop
from bridge.radio.wave.mac import conclude, end_frame, take_turn
from bridge.radio.wave.phy import change_power, detect, end_header, release, sense
from bridge.radio.wave.propagation import fade, refresh_links
from bridge.radio.wave.queues import (
    count_dropped,
    enqueue,
    is_flagged,
    is_on_air,
    new_item,
    remove_head,
)
from bridge.radio.wave.state import (
    AWAITING_ACK,
    BUSY,
    CATEGORIES,
    CONTENDING,
    DECODED,
    IN_HEADER,
    IN_PAYLOAD,
    IN_PREAMBLE,
    JAMMED,
    LOCKED,
    LOCKS,
    LOST_OFF,
    ON,
    OWING_ACK,
    SENDING,
    WITHIN,
    Channel,
)
from bridge.radio.wave.timers import set_timer


@entry
def advance(channel: Channel, until_ns: int) -> tuple[int, bool]:
    """Run up to and including `until_ns`. Returns the next event's time, and whether it stopped
    because Python has results to take or must make room.
    """
    run, timers, beacons = channel.run[0], channel.timers, channel.beacons
    while True:
        beacon_ns, timer_ns = beacons[run.next_beacon, 0], timers[1, 0]
        now_ns = min(beacon_ns, timer_ns)
        following = channel.changes[(run.change + 1) & (len(channel.changes) - 1)]
        run.ring_full = following.needed_until_ns >= min(now_ns, until_ns + 1)
        if run.out_count or run.finished_count or run.ring_full:
            return now_ns, True
        if now_ns > until_ns:
            return now_ns, False
        if beacon_ns <= timer_ns:
            sender, number = beacons[run.next_beacon, 1], beacons[run.next_beacon, 2]
            index = new_item(channel, number, BROADCAST, run.beacon_frames, run.beacon_last_ns)
            channel.items[index].is_beacon = True
            enqueue(channel, sender, BEST_EFFORT, index, now_ns)
            run.next_beacon += 1
        else:
            _on_timer(channel, timers[1, 1], now_ns)


@inner
def _on_timer(channel: Channel, slot: int, now_ns: int) -> None:
    node = channel.nodes[slot]
    if node.state == IN_PREAMBLE:
        detect(channel, slot)
        node.state = IN_HEADER
        set_timer(channel.timers, slot, node.start_ns + HEADER_NS)
        sense(channel, now_ns)
    elif node.state == IN_HEADER:
        node.state = IN_PAYLOAD
        set_timer(channel.timers, slot, node.end_ns)
        if end_header(channel, slot, now_ns):
            sense(channel, now_ns)
    elif node.state == IN_PAYLOAD:
        end_frame(channel, slot, now_ns)
        sense(channel, now_ns)
    elif node.state == AWAITING_ACK:
        conclude(channel, slot, False, now_ns)
    elif node.state == OWING_ACK or take_turn(channel, slot, now_ns):
        _start_frame(channel, slot, now_ns)


@inner
def _start_frame(channel: Channel, sender: int, now_ns: int) -> None:
    node = channel.nodes[sender]
    release(channel, sender)
    refresh_links(channel, sender)
    fade(channel, sender)
    change_power(channel, sender, 1.0, now_ns)
    channel.flags[SENDING, sender >> 6] |= 1 << (sender & 63)
    if not is_flagged(channel, BUSY, sender):
        channel.flags[BUSY, sender >> 6] |= 1 << (sender & 63)
        node.busy_since_ns = now_ns
    node.state, node.start_ns = IN_PREAMBLE, now_ns
    set_timer(channel.timers, sender, now_ns + DETECT_NS)


@entry
def submit(
    channel: Channel,
    now_ns: int,
    ticket: int,
    sender: int,
    receiver: int,
    category: int,
    frames: int,
    last_ns: int,
    needed_mw: float,
) -> None:
    """Queue a message, and leave in DECODED the nodes at which its mean power is `needed_mw`."""
    flags, within = channel.flags, channel.sets[sender, WITHIN]
    on = is_flagged(channel, ON, sender)
    if on and not is_on_air(channel.nodes[sender]):
        refresh_links(channel, sender)
    for word in range(len(within)):
        strong = at_least(channel.mean_mw[sender], word, needed_mw) if on else 0
        flags[DECODED, word] = strong & within[word] & flags[ON, word] & ~flags[JAMMED, word]
    index = new_item(channel, ticket, receiver, frames, last_ns)
    channel.items[index].orphaned = receiver != BROADCAST and not is_flagged(channel, ON, receiver)
    enqueue(channel, sender, category, index, now_ns)


@entry
def switch_off(channel: Channel, slot: int, now_ns: int) -> None:
    """Empty a node's queues, and cut short the frame it is sending."""
    node, flags, locks = channel.nodes[slot], channel.flags, channel.sets[slot, LOCKS]
    for category in range(CATEGORIES):
        queue = channel.queues[slot, category]
        while queue.frames:
            item = channel.items[queue.head]
            counted = node.state == AWAITING_ACK and node.category == category and item.sent > 0
            count_dropped(channel, slot, item, item.frames - counted, LOST_OFF)
            remove_head(channel, queue)
        queue.backoff = 0
    release(channel, slot)
    if is_on_air(node):
        change_power(channel, slot, -1.0, now_ns)
        for word in range(len(locks) if node.state != IN_PREAMBLE else 0):
            members = locks[word]
            flags[LOCKED, word] &= ~members
            while members:
                receiver, members = pop(word, members)
                channel.nodes[receiver].released_ns = now_ns
    for flag in (ON, SENDING):
        flags[flag, slot >> 6] &= ~(1 << (slot & 63))
    node.state, node.active = CONTENDING, 0
    set_timer(channel.timers, slot, NEVER)
    sense(channel, now_ns)
