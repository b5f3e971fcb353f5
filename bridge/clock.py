"""Simulated time is integer nanoseconds, so that no result depends on rounding."""

MILLISECOND = 1_000_000
SECOND = 1_000_000_000
NEVER = 2**62


def to_ns(seconds: float) -> int:
    """Seconds as whole nanoseconds."""
    return round(seconds * SECOND)
