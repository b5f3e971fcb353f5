"""Named random streams: each concern draws from its own, so changing one leaves the rest alone."""

import hashlib
import random

import numpy as np


def stream_seed(seed: int, *name: str | int) -> int:
    """256 bits that follow from the run's seed and the stream's name alone."""
    return int.from_bytes(hashlib.sha256(repr((seed, *name)).encode()).digest())


def stream(seed: int, *name: str | int) -> random.Random:
    """A stream for single draws."""
    return random.Random(stream_seed(seed, *name))


def array_stream(seed: int, *name: str | int) -> np.random.Generator:
    """A stream for arrays of draws."""
    return np.random.default_rng(stream_seed(seed, *name))


def chance(seed: int, *name: str | int) -> float:
    """One uniform draw from [0, 1) that is the same whenever it is asked for."""
    return (stream_seed(seed, *name) >> 203) / 2**53
