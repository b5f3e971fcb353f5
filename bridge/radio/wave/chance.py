"""Random draws for compiled code: SplitMix64, whose whole state is one integer."""

import numpy as np

from bridge.radio.jit import inner
from bridge.radio.wave.state import Record

_STEP = np.uint64(0x9E3779B97F4A7C15)


@inner
def scramble(key: int, index: int) -> int:
    """53 random bits: draw number `index` of the sequence that `key` names."""
    value = np.uint64(key) + np.uint64(index) * _STEP
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((value ^ (value >> np.uint64(31))) >> np.uint64(11))  # type: ignore[return-value]


@inner
def draw(run: Record) -> int:
    """The run's next 53 random bits."""
    run.random += 1
    return scramble(run.key, run.random)


@inner
def uniform(run: Record) -> float:
    """A draw from (0, 1]."""
    return (draw(run) + 1) * 2.0**-53


@inner
def delay_ns(rules: Record, number: int, receiver: int) -> int:
    """`radio.delay_ms` for one reception. It is the same whenever it is asked for."""
    delay: int = rules.delay_ns
    if rules.delay_spread_ns:
        bits = scramble(scramble(rules.delay_key, number), receiver)
        delay += int(bits * 2.0**-53 * rules.delay_spread_ns)
    return delay
