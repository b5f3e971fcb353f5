"""A node's four bounded queues of messages and beacons."""

from bridge.radio.jit import inner
from bridge.radio.wave.backoff import back_off, resume
from bridge.radio.wave.outcomes import count_everyone
from bridge.radio.wave.state import (
    ATTEMPTS,
    BUSY,
    CONTENDING,
    LOST_QUEUE,
    ON,
    Channel,
    Record,
)


@inner
def is_flagged(channel: Channel, flag: int, slot: int) -> bool:
    """Whether a slot is in a row of `Channel.flags`."""
    return bool(channel.flags[flag, slot >> 6] >> (slot & 63) & 1)


@inner
def new_item(channel: Channel, number: int, receiver: int, frames: int, last_ns: int) -> int:
    """Take an item from the pool, which Python keeps from running dry."""
    run = channel.run[0]
    index: int = run.free_item
    item = channel.items[index]
    run.free_item = item.next
    run.items_used += 1
    item.number, item.receiver, item.frames, item.last_ns = number, receiver, frames, last_ns
    item.is_beacon = item.orphaned = item.received = item.started = item.sent = 0
    return index


@inner
def retire(channel: Channel, index: int) -> None:
    """Return an item to the pool, and tell Python if it was a message."""
    run, item = channel.run[0], channel.items[index]
    if not item.is_beacon:
        channel.finished[run.finished_count] = item.number
        run.finished_count += 1
    item.next, run.free_item = run.free_item, index
    run.items_used -= 1


@inner
def count_dropped(channel: Channel, slot: int, item: Record, frames: int, column: int) -> None:
    """Frames that never reach the air are still attempts."""
    channel.nodes[slot].frames_dropped += frames
    count_everyone(channel, slot, item, ATTEMPTS, frames)
    count_everyone(channel, slot, item, column, frames)


@inner
def remove_head(channel: Channel, queue: Record) -> None:
    """Be done with a queue's first item, whatever is left of it."""
    index, item = queue.head, channel.items[queue.head]
    queue.frames -= item.frames
    queue.head, queue.tries = item.next, 0
    retire(channel, index)


@inner
def expire(channel: Channel, slot: int, category: int, now_ns: int) -> None:
    """Drop what has waited too long."""
    queue, items = channel.queues[slot, category], channel.items
    while queue.frames and now_ns - items[queue.head].queued_ns > channel.rules[0].lifetime_ns:
        count_dropped(channel, slot, items[queue.head], items[queue.head].frames, LOST_QUEUE)
        remove_head(channel, queue)


@inner
def enqueue(channel: Channel, slot: int, category: int, index: int, now_ns: int) -> None:
    """Queue an item if all its frames fit."""
    node, queue, item = channel.nodes[slot], channel.queues[slot, category], channel.items[index]
    if not is_flagged(channel, ON, slot):
        retire(channel, index)
        return
    if queue.frames + item.frames > channel.rules[0].queue_frames:
        count_dropped(channel, slot, item, item.frames, LOST_QUEUE)
        retire(channel, index)
        return
    item.queued_ns = now_ns
    busy = is_flagged(channel, BUSY, slot) or node.state != CONTENDING
    if queue.frames:
        channel.items[queue.tail].next = index
    else:
        queue.head = index
        if not queue.backoff and (busy or now_ns < node.reserved_ns):
            back_off(channel.run[0], node, queue, category)
    queue.tail = index
    queue.frames += item.frames
    node.active |= 1 << category
    if not busy:
        resume(node, channel.queues, channel.timers, slot, now_ns)
