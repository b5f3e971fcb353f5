"""Measured values with their 95% intervals."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

_Z = float(special.ndtri(0.975))


class Estimate(NamedTuple):
    """A value, its 95% interval and the number of runs behind it. Unknown parts are NaN."""

    value: float
    low: float = math.nan
    high: float = math.nan
    runs: int = 1

    @classmethod
    def mean(cls, values: ArrayLike) -> "Estimate":
        """The mean of one value a run, with Student's interval. NaNs are left out."""
        sample = np.asarray(values, float)
        sample = sample[~np.isnan(sample)]
        runs = len(sample)
        if runs < 2:
            return cls(float(sample[0]) if runs else math.nan, runs=runs)
        mean = float(sample.mean())
        half = float(special.stdtrit(runs - 1, 0.975) * sample.std(ddof=1)) / math.sqrt(runs)
        return cls(mean, mean - half, mean + half, runs)

    @classmethod
    def share(cls, flags: ArrayLike) -> "Estimate":
        """The part of the runs for which something held, with Wilson's interval."""
        sample = np.asarray(flags, bool)
        runs = len(sample)
        if not runs:
            return cls(math.nan, runs=0)
        share, pull = float(sample.mean()), _Z**2 / runs
        centre = (share + pull / 2) / (1 + pull)
        half = math.sqrt(pull * (share * (1 - share) + pull / 4)) / (1 + pull)
        low, high = (0.0 if share == 0 else centre - half), (1.0 if share == 1 else centre + half)
        return cls(share, low, high, runs)
