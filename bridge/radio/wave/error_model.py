"""The NIST error model for OFDM: bit errors after Viterbi decoding, from the SINR.

Errors are handled as a *hazard*: bits sent for t ns at a hazard of h all survive with probability
exp(-h t). Hazards add over the stretches of a frame in which the SINR is constant.
"""

import functools

import numpy as np
from numpy.typing import NDArray
from scipy.special import erfc

from bridge.radio.base import Floats
from bridge.radio.jit import inner

# The uncoded bit error rate is `scale * erfc(sqrt(sinr / divisor))`.
BPSK, QPSK, QAM16, QAM64 = (1 / 2, 1), (1 / 2, 2), (3 / 8, 10), (7 / 24, 42)

# The union bound of each convolutional code: a factor, Hamming distances and their weights.
HALF = (
    1 / 2,
    range(10, 27, 2),
    (36, 211, 1404, 11633, 77433, 502690, 3322763, 21292910, 134365911),
)
TWO_THIRDS = (
    1 / 4,
    range(6, 16),
    (3, 70, 285, 1276, 6160, 27128, 117019, 498860, 2103891, 8784123),
)
THREE_QUARTERS = (
    1 / 6,
    range(5, 15),
    (42, 201, 1492, 10469, 62935, 379644, 2253373, 13073811, 75152755, 428005675),
)
MODES = {
    3.0: (BPSK, HALF),
    4.5: (BPSK, THREE_QUARTERS),
    6.0: (QPSK, HALF),
    9.0: (QPSK, THREE_QUARTERS),
    12.0: (QAM16, HALF),
    18.0: (QAM16, THREE_QUARTERS),
    24.0: (QAM64, TWO_THIRDS),
    27.0: (QAM64, THREE_QUARTERS),
}

# The table is indexed by the leading bits of the SINR as a float32, which spares a logarithm:
# 256 steps (of at most 0.017 dB) for each doubling, from -6 dB to 30 dB.
_DROPPED_BITS = 15
_FIRST_STEP = int(np.float32(2**-2).view(np.int32)) >> _DROPPED_BITS
_STEPS = 12 * 256
_STEP_BITS = (np.arange(_STEPS) + _FIRST_STEP << _DROPPED_BITS) + (1 << _DROPPED_BITS - 1)
_STEP_SINR = _STEP_BITS.astype(np.int32).view(np.float32).astype(np.float64)


def hazard_per_ns(sinr: Floats, rate_mbps: float) -> Floats:
    """The hazard at each linear SINR."""
    (scale, divisor), (factor, distances, weights) = MODES[rate_mbps]
    uncoded = scale * erfc(np.sqrt(sinr / divisor))
    bhattacharyya = np.sqrt(4 * uncoded * (1 - uncoded))
    coded = factor * (bhattacharyya[..., None] ** np.array(distances) @ np.array(weights))
    hazard: Floats = -np.log1p(-np.minimum(coded, 1 - 1e-15)) * rate_mbps / 1000
    return hazard


@functools.cache
def hazard_table(rate_mbps: float) -> NDArray[np.float32]:
    """The hazard at the middle of every `table_step`."""
    hazards = hazard_per_ns(_STEP_SINR, rate_mbps)
    # Subnormal numbers are slow to multiply.
    return np.where(hazards < 1e-30, 0, hazards).astype(np.float32)


def even_odds_sinr(duration_ns: int, rate_mbps: float) -> float:
    """The lowest SINR at which this long a payload arrives at least half the time."""
    return float(_STEP_SINR[np.argmax(hazard_table(rate_mbps) <= np.log(2) / duration_ns)])


@inner
def table_step(sinr: float) -> int:
    """Where a linear SINR falls in a `hazard_table`."""
    step = (int(np.float32(sinr).view(np.int32)) >> _DROPPED_BITS) - _FIRST_STEP
    return min(max(step, 0), _STEPS - 1)
