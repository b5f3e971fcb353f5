"""The timing of a 10 MHz channel, and how long a frame takes on it."""

MICROSECOND = 1_000
SLOT_NS = 13 * MICROSECOND
SIFS_NS = 32 * MICROSECOND
DETECT_NS = 4 * MICROSECOND  # a receiver needs this long to notice a frame
PREAMBLE_NS = 32 * MICROSECOND
SYMBOL_NS = 8 * MICROSECOND
HEADER_NS = PREAMBLE_NS + SYMBOL_NS  # the SIGNAL field is one symbol
HEADER_RATE_MBPS = 3

OVERHEAD_BYTES = 38  # LLC/SNAP 8, QoS header 26, checksum 4
FRAGMENT_BYTES = 2296  # the largest MSDU, less LLC/SNAP
ACK_BYTES = 14
SERVICE_AND_TAIL_BITS = 16 + 6


def airtime_ns(frame_bytes: int, rate_mbps: float) -> int:
    """From the start of the preamble to the end of the last symbol."""
    bits_a_symbol = round(rate_mbps * SYMBOL_NS / MICROSECOND)
    symbols = -(-(SERVICE_AND_TAIL_BITS + 8 * frame_bytes) // bits_a_symbol)
    return HEADER_NS + symbols * SYMBOL_NS


def ack_rate_mbps(rate_mbps: float) -> float:
    """An acknowledgement goes at the highest mandatory rate that is not above the data's."""
    return max(rate for rate in (3, 6, 12) if rate <= rate_mbps)


def fragment(size_bytes: int, rate_mbps: float) -> tuple[int, int]:
    """How many frames carry a payload, and the airtime of the last. The others are full."""
    full, rest = divmod(max(size_bytes, 1) - 1, FRAGMENT_BYTES)
    return full + 1, airtime_ns(rest + 1 + OVERHEAD_BYTES, rate_mbps)


# After a frame it could not decode, a node leaves room for an acknowledgement at the lowest rate.
EIFS_EXTRA_NS = SIFS_NS + airtime_ns(ACK_BYTES, HEADER_RATE_MBPS)
