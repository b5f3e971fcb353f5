"""What became of each frame: the counts by distance and cause, deliveries, and the beacon log."""

from bridge.radio.base import BROADCAST, Ints
from bridge.radio.jit import entry, inner
from bridge.radio.wave.bits import list_members, pop
from bridge.radio.wave.chance import delay_ns, uniform
from bridge.radio.wave.state import (
    ATTEMPTS,
    AUDIBLE,
    CHOSEN,
    DECODED,
    DELIVERED,
    HOLDERS,
    JAMMED,
    LOST_BUILDING,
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
    STRONG,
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
    counts, census = channel.counts[column], channel.census[sender, 0]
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
def _tally(channel: Channel, sender: int, column: int, nodes: Ints, step: int) -> None:
    counts, bins, members = channel.counts[column], channel.bins[sender], channel.members
    for place in range(list_members(nodes, members)):
        counts[bins[members[place]]] += step


@inner
def _drop_at_random(channel: Channel, got: Ints, dropped: Ints, loss: float) -> None:
    run, members = channel.run[0], channel.members
    for word in range(len(dropped)):
        dropped[word] = 0
    for place in range(list_members(got, members) if loss else 0):
        slot = members[place]
        dropped[slot >> 6] |= int(uniform(run) <= loss) << (slot & 63)


@inner
def count_frame(channel: Channel, sender: int, item: Record) -> None:
    """Count the fate of the frame that just ended at each node, and note who holds the item."""
    flags, sets, fates = channel.flags, channel.sets[sender], channel.fates
    frame = channel.air_sets[channel.nodes[sender].row]
    holders, meant = sets[HOLDERS + channel.nodes[sender].category], flags[CHOSEN]
    broadcast, completes = item.receiver == BROADCAST, item.frames == 1 and not item.received
    for word in range(len(meant)):
        meant[word] = sets[WITHIN, word] & _audience(item, word)
        fates[DELIVERED, word] = meant[word] & flags[DECODED, word]
    _drop_at_random(
        channel, fates[DELIVERED], fates[LOST_RANDOM], channel.rules[0].loss * completes
    )
    for word in range(len(meant)):
        fates[DELIVERED, word] &= ~fates[LOST_RANDOM, word]
        fates[LOST_OFF, word] = ~flags[ON, word]
        fates[LOST_PARTITION, word] = sets[PARTED, word]
        fates[LOST_JAMMED, word] = flags[JAMMED, word]
        fates[LOST_BUILDING, word] = sets[SHADOWED, word] & ~frame[AUDIBLE, word]
        fates[LOST_HALF_DUPLEX, word] = frame[WERE_SENDING, word] & frame[AUDIBLE, word]
        fates[LOST_BUSY, word] = frame[WERE_LOCKED, word] & frame[AUDIBLE, word]
        # A unicast fragment is retried until it arrives, so the earlier ones are never in doubt.
        earlier = holders[word] if item.started and broadcast else -1
        holders[word] = earlier & fates[DELIVERED, word]
    item.started = True
    count_everyone(channel, sender, item, ATTEMPTS, 1)
    for column in range(DELIVERED, LOST_INTERFERENCE):
        fate, anyone = fates[column], 0
        for word in range(len(meant)):
            fate[word] &= meant[word]
            meant[word] &= ~fate[word]
            anyone |= fate[word]
        if anyone:
            _tally(channel, sender, column, fate, 1)
    _count_interference(channel, sender, meant, broadcast)


@inner
def _count_interference(channel: Channel, sender: int, unexplained: Ints, broadcast: bool) -> None:
    """Most audible nodes of a crowded channel lose a broadcast this way. So all are counted from
    the census, and only the exceptions are visited.
    """
    sets, spared = channel.sets[sender], channel.fates[LOST_INTERFERENCE]
    frame = channel.air_sets[channel.nodes[sender].row]
    counts, census = channel.counts[LOST_INTERFERENCE], channel.census[sender, 1]
    for word in range(len(spared)):
        presumed = sets[STRONG, word] & sets[WITHIN, word] if broadcast else 0
        lost = unexplained[word] & frame[AUDIBLE, word]
        spared[word], unexplained[word] = presumed & ~lost, lost & ~presumed
    for distance_bin in range(UNCOUNTED if broadcast else 0):
        counts[distance_bin] += census[distance_bin]
    _tally(channel, sender, LOST_INTERFERENCE, spared, -1)
    _tally(channel, sender, LOST_INTERFERENCE, unexplained, 1)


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
