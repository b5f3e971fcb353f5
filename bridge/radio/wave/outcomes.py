"""What became of each frame: the counts by distance and cause, deliveries, and the beacon log."""

from bridge.radio.base import BROADCAST, Ints
from bridge.radio.jit import entry, inner
from bridge.radio.wave.bits import pop
from bridge.radio.wave.chance import delay_ns, uniform
from bridge.radio.wave.state import (
    ATTEMPTS,
    AUDIBLE,
    DECODED,
    DELIVERED,
    HOLDERS,
    JAMMED,
    LOST_BUILDINGS,
    LOST_BUSY,
    LOST_HALF_DUPLEX,
    LOST_INTERFERENCE,
    LOST_JAMMED,
    LOST_OFF,
    LOST_PARTITION,
    LOST_RANDOM,
    ON,
    PARTED,
    SHADOWED,
    UNCOUNTED,
    WANTS_BEACONS,
    WERE_LOCKED,
    WERE_SENDING,
    WITHIN,
    Channel,
    Record,
)


@inner
def count_everyone(channel: Channel, sender: int, item: Record, column: int, frames: int) -> None:
    """Add `frames` to a column for each node that an item is meant for."""
    counts, census = channel.counts[column], channel.census[sender]
    if item.receiver == BROADCAST:
        for distance_bin in range(UNCOUNTED):
            counts[distance_bin] += frames * census[distance_bin]
    elif not item.orphaned:
        counts[channel.bins[sender, item.receiver]] += frames


@inner
def _audience(item: Record, word: int) -> int:
    if item.receiver == BROADCAST:
        return -1
    return int(item.receiver >> 6 == word and not item.orphaned) << int(item.receiver & 63)


@inner
def count_frame(channel: Channel, sender: int, item: Record) -> None:
    """Give each loss of the frame that just ended its first cause, and note who holds the item."""
    flags, sets, counts = channel.flags, channel.sets[sender], channel.counts
    bins, holders = channel.bins[sender], sets[HOLDERS + channel.nodes[sender].category]
    run, loss = channel.run[0], channel.rules[0].loss if item.frames == 1 else 0.0
    for word in range(len(holders)):
        meant = sets[WITHIN, word] & _audience(item, word)
        got, dropped = meant & flags[DECODED, word], 0
        candidates = got if loss and not item.received else 0
        while candidates:
            slot, candidates = pop(word, candidates)
            dropped |= int(uniform(run) <= loss) << (slot & 63)
        audible = sets[AUDIBLE, word]
        for column, members in (
            (LOST_RANDOM, dropped),
            (DELIVERED, got),
            (LOST_OFF, ~flags[ON, word]),
            (LOST_PARTITION, sets[PARTED, word]),
            (LOST_JAMMED, flags[JAMMED, word]),
            (LOST_BUILDINGS, sets[SHADOWED, word] & ~audible),
            (LOST_HALF_DUPLEX, sets[WERE_SENDING, word] & audible),
            (LOST_BUSY, sets[WERE_LOCKED, word] & audible),
            (LOST_INTERFERENCE, audible),
        ):
            remaining = members & meant
            meant &= ~members
            while remaining:
                slot, remaining = pop(word, remaining)
                counts[column, bins[slot]] += 1
        # A unicast fragment is retried until it arrives, so the earlier ones are never in doubt.
        earlier = holders[word] if item.started and item.receiver == BROADCAST else -1
        holders[word] = earlier & got & ~dropped
    item.started = True
    count_everyone(channel, sender, item, ATTEMPTS, 1)


@inner
def deliver(channel: Channel, sender: int, item: Record, now_ns: int) -> None:
    """Hand a whole item to the nodes that hold it."""
    run, rules, out, flags = channel.run[0], channel.rules[0], channel.out, channel.flags
    holders = channel.sets[sender, HOLDERS + channel.nodes[sender].category]
    run.out_number, run.out_is_beacon = item.number, item.is_beacon
    if item.is_beacon:
        log_set = channel.log_sets[run.logged]
        channel.log[run.logged, 0], channel.log[run.logged, 1] = now_ns, item.number
        for word in range(len(holders)):
            log_set[word] = holders[word]
        run.logged += 1
    # Beacons and messages are numbered apart, and must not share their delays.
    number = item.number if item.is_beacon else ~item.number
    for word in range(len(holders)):
        members = holders[word] & (flags[WANTS_BEACONS, word] if item.is_beacon else -1)
        while members:
            slot, members = pop(word, members)
            out[0, run.out_count] = slot
            out[1, run.out_count] = now_ns + delay_ns(rules, number, slot)
            run.out_count += 1


@entry
def find_heard(channel: Channel, slot: int, since_ns: int, now_ns: int, found: Ints) -> int:
    """Fill `found` with the numbers and arrival times of a slot's beacons. Returns how many."""
    rules, log, log_sets = channel.rules[0], channel.log, channel.log_sets
    earliest_ns = since_ns - rules.delay_ns - rules.delay_spread_ns
    first = last = channel.run[0].logged
    while first and log[first - 1, 0] >= earliest_ns:
        first -= 1
    count = 0
    for row in range(first, last):
        arrival_ns = log[row, 0] + delay_ns(rules, log[row, 1], slot)
        found[0, count], found[1, count] = log[row, 1], arrival_ns
        timely = (since_ns <= arrival_ns) & (arrival_ns <= now_ns)
        count += log_sets[row, slot >> 6] >> (slot & 63) & timely
    return count
