"""The event loop, and the other ways from Python into the compiled channel."""

from bridge.clock import NEVER
from bridge.radio.base import BROADCAST
from bridge.radio.jit import entry
from bridge.radio.wave.airtime import DETECT_NS, HEADER_NS
from bridge.radio.wave.backoff import BEST_EFFORT
from bridge.radio.wave.bits import at_least
from bridge.radio.wave.mac import conclude, end_frame, take_turn
from bridge.radio.wave.phy import detect, end_header, free, put_on_air, release, sense, take_off_air
from bridge.radio.wave.propagation import POWER, mean_mw, refresh_links
from bridge.radio.wave.queues import (
    count_dropped,
    enqueue,
    is_flagged,
    new_item,
    remove_head,
)
from bridge.radio.wave.state import (
    AWAITING_ACK,
    CATEGORIES,
    CHOSEN,
    CONTENDING,
    IN_HEADER,
    IN_PAYLOAD,
    IN_PREAMBLE,
    JAMMED,
    LOCKS,
    LOST_OFF,
    ON,
    OWING_ACK,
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
        # Rows are taken lowest first, so the last is in use only when all have been.
        run.air_full = channel.needed_until_ns[-1] >= 0
        if run.out_count or run.finished_count or run.air_full:
            return now_ns, True
        if now_ns > until_ns:
            return now_ns, False
        is_beacon = beacon_ns <= timer_ns
        slot = beacons[run.next_beacon, 1] if is_beacon else timers[1, 1]
        node = channel.nodes[slot]
        if node.epoch != run.epoch:
            refresh_links(channel, slot)
        if is_beacon:
            number = beacons[run.next_beacon, 2]
            index = new_item(channel, number, BROADCAST, run.beacon_frames, run.beacon_last_ns)
            channel.items[index].is_beacon = True
            enqueue(channel, slot, BEST_EFFORT, index, now_ns)
            run.next_beacon += 1
        elif node.state == IN_PREAMBLE:
            detect(channel, slot)
            node.state = IN_HEADER
            set_timer(timers, slot, node.start_ns + HEADER_NS)
            sense(channel, now_ns)
        elif node.state == IN_HEADER:
            node.state = IN_PAYLOAD
            set_timer(timers, slot, node.end_ns)
            if end_header(channel, slot, now_ns):
                sense(channel, now_ns)
        elif node.state == IN_PAYLOAD:
            end_frame(channel, slot, now_ns)
            sense(channel, now_ns)
        elif node.state == AWAITING_ACK:
            conclude(channel, slot, False, now_ns)
        elif node.state == OWING_ACK or take_turn(channel, slot, now_ns):
            put_on_air(channel, slot, now_ns)
            node.state, node.start_ns = IN_PREAMBLE, now_ns
            set_timer(timers, slot, now_ns + DETECT_NS)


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
    """Queue a message, and leave in CHOSEN the nodes at which its mean power is `needed_mw`."""
    flags, within = channel.flags, channel.sets[sender, WITHIN]
    on = is_flagged(channel, ON, sender)
    if on:
        refresh_links(channel, sender)
    links, power_mw = channel.links[sender], channel.scratch[POWER]
    for slot in range(len(links)):
        power_mw[slot] = mean_mw(links[slot])
    for word in range(len(within)):
        strong = at_least(power_mw, word, needed_mw) if on else 0
        flags[CHOSEN, word] = strong & within[word] & flags[ON, word] & ~flags[JAMMED, word]
    index = new_item(channel, ticket, receiver, frames, last_ns)
    channel.items[index].orphaned = receiver != BROADCAST and not is_flagged(channel, ON, receiver)
    enqueue(channel, sender, category, index, now_ns)


@entry
def switch_off(channel: Channel, slot: int, now_ns: int) -> None:
    """Empty a node's queues, and cut short the frame it is sending."""
    node = channel.nodes[slot]
    for category in range(CATEGORIES):
        queue = channel.queues[slot, category]
        while queue.frames:
            item = channel.items[queue.head]
            counted = node.state == AWAITING_ACK and node.category == category and item.sent > 0
            count_dropped(channel, slot, item, item.frames - counted, LOST_OFF)
            remove_head(channel, queue)
        queue.backoff = 0
    release(channel, slot)
    if IN_PREAMBLE <= node.state <= IN_PAYLOAD:
        take_off_air(channel, slot, now_ns)
        if node.state != IN_PREAMBLE:
            free(channel, channel.air_sets[node.row, LOCKS], now_ns)
    channel.flags[ON, slot >> 6] &= ~(1 << (slot & 63))
    node.state, node.active = CONTENDING, 0
    set_timer(channel.timers, slot, NEVER)
    sense(channel, now_ns)
