"""EDCA's back-off: when each of a node's four queues may next send.

Counters are not ticked. They are settled when the medium turns busy, from how long it was idle.
"""

from bridge.clock import NEVER
from bridge.radio.base import Ints
from bridge.radio.jit import inner
from bridge.radio.wave.airtime import SIFS_NS, SLOT_NS
from bridge.radio.wave.chance import draw
from bridge.radio.wave.state import CATEGORIES, Record, Records
from bridge.radio.wave.timers import set_timer

# Background, best effort, video, voice.
AIFSN = (9, 6, 3, 2)
WINDOW_MIN = (15, 15, 7, 3)
WINDOW_MAX = (1023, 1023, 15, 7)
BEST_EFFORT = 1


@inner
def _first_boundary_ns(node: Record, category: int) -> int:
    idle_ns: int = max(node.idle_ns, node.reserved_ns)
    return idle_ns + SIFS_NS + AIFSN[category] * SLOT_NS


@inner
def turn_ns(node: Record, queue: Record, category: int, now_ns: int) -> int:
    """The slot boundary at which a queue sends if the medium stays idle."""
    if not queue.frames:
        return NEVER
    first_ns = _first_boundary_ns(node, category)
    slots: int = max(queue.backoff, (now_ns - first_ns + SLOT_NS - 1) // SLOT_NS)
    return first_ns + slots * SLOT_NS


@inner
def resume(node: Record, queues: Records, timers: Ints, slot: int, now_ns: int) -> None:
    """The medium is idle: set the node's timer for its first queue to send."""
    due_ns = NEVER
    for category in range(CATEGORIES):
        if node.active >> category & 1:
            due_ns = min(due_ns, turn_ns(node, queues[slot, category], category, now_ns))
    set_timer(timers, slot, due_ns)


@inner
def freeze(node: Record, queues: Records, timers: Ints, slot: int, now_ns: int) -> None:
    """The medium turns busy: count off the idle slots, the boundary that ends AIFS among them."""
    for category in range(CATEGORIES):
        if node.active >> category & 1:
            queue = queues[slot, category]
            waited_ns = now_ns - _first_boundary_ns(node, category)
            if waited_ns >= 0:
                queue.backoff = max(0, queue.backoff - waited_ns // SLOT_NS - 1)
            if not queue.backoff and not queue.frames:
                node.active &= ~(1 << category)
    set_timer(timers, slot, NEVER)


@inner
def back_off(run: Record, node: Record, queue: Record, category: int) -> None:
    """Draw a new counter. The window doubles with each try that failed."""
    window = min((WINDOW_MIN[category] + 1 << min(queue.tries, 10)) - 1, WINDOW_MAX[category])
    queue.backoff = draw(run) & window
    node.active |= 1 << category
