"""A frame's life at its sender: winning the medium, going out, acknowledgement and retries."""

from bridge.clock import NEVER
from bridge.radio.base import BROADCAST
from bridge.radio.jit import inner
from bridge.radio.wave.airtime import HEADER_NS, SIFS_NS, SLOT_NS
from bridge.radio.wave.backoff import back_off, freeze, resume, turn_ns
from bridge.radio.wave.bits import prefetch
from bridge.radio.wave.outcomes import count_frame, deliver
from bridge.radio.wave.phy import end_payload, take_off_air
from bridge.radio.wave.queues import count_dropped, expire, is_flagged, remove_head
from bridge.radio.wave.state import (
    ACK_MODE,
    AWAITING_ACK,
    BUSY,
    CATEGORIES,
    CONTENDING,
    DATA_MODE,
    DECODED,
    LOST_QUEUE,
    NONE,
    OWING_ACK,
    Channel,
)
from bridge.radio.wave.timers import set_timer


@inner
def take_turn(channel: Channel, slot: int, now_ns: int) -> bool:
    """A back-off has run out: prepare the next frame. False if all that waited has expired."""
    node, queues, rules = channel.nodes[slot], channel.queues, channel.rules[0]
    ready, winner = 0, NONE
    for category in range(CATEGORIES):
        if turn_ns(node, queues[slot, category], category, now_ns) == now_ns:
            expire(channel, slot, category, now_ns)
            if queues[slot, category].frames:
                ready, winner = ready | 1 << category, category
    if winner == NONE:
        resume(node, queues, channel.timers, slot, now_ns)
        return False
    freeze(node, queues, channel.timers, slot, now_ns)
    for category in range(winner):
        if ready >> category & 1:  # it collided inside the node, with a higher priority
            queues[slot, category].tries += 1
            back_off(channel.run[0], node, queues[slot, category], category)

    item = channel.items[queues[slot, winner].head]
    node.category, node.peer, node.mode = winner, item.receiver, DATA_MODE
    node.end_ns = now_ns + (item.last_ns if item.frames == 1 else rules.fragment_ns)
    node.frames_sent += 1
    node.retries += item.sent > 0
    if not item.started:
        node.access_ns += now_ns - item.queued_ns
        node.accesses += 1
    item.sent += 1
    return True


@inner
def _contend(channel: Channel, slot: int, now_ns: int) -> None:
    node = channel.nodes[slot]
    node.state, node.idle_ns = CONTENDING, max(node.idle_ns, now_ns)
    if is_flagged(channel, BUSY, slot):
        set_timer(channel.timers, slot, NEVER)
    else:
        resume(node, channel.queues, channel.timers, slot, now_ns)


@inner
def conclude(channel: Channel, slot: int, succeeded: bool, now_ns: int) -> None:
    """Go on to the next frame, try this one again or give its message up. Then back off."""
    node = channel.nodes[slot]
    queue = channel.queues[slot, node.category]
    item = channel.items[queue.head]
    if succeeded and item.frames > 1:
        item.frames -= 1
        queue.frames -= 1
        item.sent = item.received = queue.tries = 0
    elif succeeded or item.sent >= channel.rules[0].retry_limit:
        if item.frames > 1:
            count_dropped(channel, slot, item, item.frames - 1, LOST_QUEUE)
        remove_head(channel, queue)
    else:
        queue.tries += 1
    back_off(channel.run[0], node, queue, node.category)
    _contend(channel, slot, now_ns)


@inner
def end_frame(channel: Channel, sender: int, now_ns: int) -> None:
    """The last symbol is out. The caller lets every node sense the medium afterwards."""
    node, ack_ns = channel.nodes[sender], channel.rules[0].ack_ns
    wants_ack = node.mode == DATA_MODE and node.peer != BROADCAST
    prefetch(channel.sets[sender])
    prefetch(channel.bins[sender])
    prefetch(channel.census[sender])
    end_payload(channel, sender, now_ns + SIFS_NS + ack_ns if wants_ack else 0, now_ns)
    take_off_air(channel, sender, now_ns)
    if node.mode == ACK_MODE:
        if is_flagged(channel, DECODED, node.peer) and _awaits(channel, node.peer, sender):
            conclude(channel, node.peer, True, now_ns)
        _contend(channel, sender, now_ns)
        return

    item = channel.items[channel.queues[sender, node.category].head]
    count_frame(channel, sender, item)
    if item.frames == 1 and not item.received:
        deliver(channel, sender, item, now_ns)
    if not wants_ack:
        conclude(channel, sender, True, now_ns)
        return
    answered = not item.orphaned and is_flagged(channel, DECODED, node.peer)
    # Without an answer, the sender gives up as soon as an answer's header would have shown.
    node.state = AWAITING_ACK
    patience_ns = SIFS_NS + SLOT_NS + (ack_ns if answered else HEADER_NS)
    set_timer(channel.timers, sender, now_ns + patience_ns)
    if answered:
        item.received = True
        peer = channel.nodes[node.peer]
        if peer.state == AWAITING_ACK:  # what it heard instead was this frame
            conclude(channel, node.peer, False, now_ns)
        peer.state, peer.peer, peer.mode = OWING_ACK, sender, ACK_MODE
        peer.end_ns = now_ns + SIFS_NS + ack_ns
        set_timer(channel.timers, node.peer, now_ns + SIFS_NS)


@inner
def _awaits(channel: Channel, slot: int, peer: int) -> bool:
    node = channel.nodes[slot]
    return bool(node.state == AWAITING_ACK and node.peer == peer)
