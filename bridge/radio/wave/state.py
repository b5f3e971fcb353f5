"""Everything the compiled code knows, as arrays that Python allocates and grows."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numba import types
from numba.experimental import structref
from numpy.typing import NDArray

from bridge.radio.base import Floats, Ints
from bridge.radio.jit import entry
from bridge.radio.walls import Grid

Record: TypeAlias = Any  # one row of a structured array, whose fields numba offers as attributes
Records: TypeAlias = NDArray[Any]
Singles: TypeAlias = NDArray[np.float32]

NONE = -1
CATEGORIES = 4
BINS = 256
UNCOUNTED = BINS - 1  # the bin of nodes that are off or out of range

# What a node's MAC is doing, which is also what its one timer means.
CONTENDING, IN_PREAMBLE, IN_HEADER, IN_PAYLOAD, AWAITING_ACK, OWING_ACK = range(6)

# Rows of `Channel.flags`. The last two are working space.
FLAGS = 8
ON, JAMMED, WANTS_BEACONS, SENDING, LOCKED, BUSY, DECODED, CHOSEN = range(FLAGS)

# Rows of `Channel.sets[sender]`. Its links: who is in range, on another side of a partition,
# audible on average, or would be but for buildings.
WITHIN, PARTED, STRONG, SHADOWED = range(4)
# One a category: who has every fragment so far of the message at the head of that queue.
HOLDERS = 4

# Rows of `Channel.air_sets[frame]`: where it was audible, who was sending, who missed a clear
# preamble because of another frame, and who is locked on to it.
AIR_SETS = 4
AUDIBLE, WERE_SENDING, WERE_LOCKED, LOCKS = range(AIR_SETS)

# Rows of `Channel.hazards`.
HEADER_MODE, DATA_MODE, ACK_MODE = range(3)

# Rows of `Channel.counts`. A frame's fate at a node is the first from `delivered` on that applies,
# and it was too weak if none does.
COLUMNS = (
    "attempts",
    "lost_queue",
    "delivered",
    "lost_random",
    "lost_off",
    "lost_partition",
    "lost_jammed",
    "lost_building",
    "lost_half_duplex",
    "lost_busy",
    "lost_interference",
)
ATTEMPTS, LOST_QUEUE, DELIVERED, LOST_RANDOM, LOST_OFF, LOST_PARTITION, LOST_JAMMED = range(7)
LOST_BUILDING, LOST_HALF_DUPLEX, LOST_BUSY, LOST_INTERFERENCE = range(7, 11)


def _record(integers: str, reals: str = "") -> np.dtype[Any]:
    fields = [(name, "i8") for name in integers.split()]
    return np.dtype(fields + [(name, "f8") for name in reals.split()], align=True)


RULES = _record(
    "path_loss fragment_ns ack_ns queue_frames lifetime_ns retry_limit delay_ns delay_spread_ns"
    " delay_key",
    "at_1m_mw exponent crossover_m noise_mw audible_mw preamble_sinr carrier_sense_mw range_m"
    " loss wall_db indoor_db_per_m",
)
RUN = _record(
    "key random"  # the random sequence, and how many draws it has given
    " epoch"  # counts the changes of geometry
    " change"  # counts the changes of power on the air
    " clear_ns"  # when every frame so far will have ended
    " air_full"
    " free_item items_used next_beacon beacon_frames beacon_last_ns logged"
    " out_number out_is_beacon out_count finished_count"  # results that Python has yet to take
)
NODE = _record(
    "state"
    " active"  # a bit for each category with a frame to send or a back-off to count
    " idle_ns"  # when it last found the medium free, or will after an EIFS
    " reserved_ns"  # the NAV: the end of an acknowledgement that it must leave room for
    " released_ns"  # when it last stopped sending or receiving
    " busy_since_ns busy_ns"
    " locked_on"  # a row of the air
    " category peer mode start_ns end_ns row"  # its frame on the air
    " epoch"  # of its row of links
    " on_ns frames_sent frames_dropped retries access_ns accesses"
    " spare1 spare2 spare3"  # so that the first eight, the busiest, share one cache line
)
QUEUE = _record("head tail frames backoff tries")
# A message or a beacon. `frames` are those left, all full but the last.
ITEM = _record(
    "next number is_beacon receiver"
    " orphaned"  # the addressee went off, and its slot may pass to another node
    " received"  # the addressee has the present fragment, so a retry is a duplicate
    " sent"  # how often the present fragment has gone out
    " started frames last_ns queued_ns"
)
CHANGE = _record("time_ns row", "sign")


class Channel(NamedTuple):
    """With n slots (a multiple of 64) and sets of w = n / 64 words."""

    rules: Records  # (1,)
    run: Records  # (1,)
    grid: Grid
    hazards: Singles  # (modes, steps)
    fades: Singles  # equally likely power gains; empty without fading
    counts: Ints  # (COLUMNS, BINS)

    nodes: Records  # (n,)
    queues: Records  # (n, CATEGORIES)
    timers: Ints  # a tournament tree of (time, slot)
    flags: Ints  # (FLAGS, w)
    sets: Ints  # (n, HOLDERS + CATEGORIES, w)
    fates: Ints  # (COLUMNS, w): working space

    places: Floats  # (3, n): x, y and side of the partition, which is NaN for a slot that is off
    links: NDArray[np.uint16]  # (sender, receiver): the mean power
    bins: NDArray[np.uint8]  # (sender, receiver)
    census: NDArray[np.int32]  # (sender, 2, BINS): the nodes in each bin, and the STRONG ones
    scratch: Singles  # (3, n)
    members: Ints  # (n + 4,): a set, listed

    total_mw: Floats  # (n,): in double precision, so that a strong frame leaves no residue
    peak_mw: Singles  # (n,): the highest total since the node locked on
    air_mw: Singles  # (rows, n): the power of the frames on the air, and of those they overlapped
    air_sets: Ints  # (rows, AIR_SETS, w)
    needed_until_ns: Ints  # (rows,)
    changes: Records  # (2 * rows,): a ring of their starts and ends

    items: Records  # a pool of linked lists: the queues, and the free items
    beacons: Ints  # (beacons + 1, 3): time, sender and number; the last time is NEVER
    log: Ints  # (rows, 2): the end and number of each beacon that anyone received
    log_sets: Ints  # (rows, w): who did
    out: Ints  # (2, n): the receivers of a delivery, and their arrival times
    finished: Ints  # (items,): the tickets of messages that are done with


@structref.register
class _HandleType(types.StructRef):  # type: ignore[misc]
    pass


class _Handle(structref.StructRefProxy):  # type: ignore[misc]
    pass


structref.define_proxy(_Handle, _HandleType, list(Channel._fields))


@entry
def handle(channel: Channel) -> Channel:
    """The same arrays behind one pointer, which is far cheaper to pass. Opaque to Python."""
    return _Handle(*channel)
