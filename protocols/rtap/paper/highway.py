"""Traffic that passes a roadside unit at one chosen speed, which a city's streets cannot give."""

from collections.abc import Callable
from random import Random
from typing import Any

import pandas as pd

from bridge import Protocol, sandbox

SPEEDS_MPS = (0, 10, 20, 30, 40)
_DURATION_S = 20
_MEAN_GAP_M = 26.0  # in each direction, which puts about ten nodes into the unit's cluster
_HALF_LENGTH_M = 130.0


def highway(
    protocol: type[Protocol[Any]], speed_mps: float, membership: str, seed: int
) -> pd.DataFrame:
    """The verdicts on the clusters at the unit, with the loss and attackers of churn.toml."""
    random = Random(seed)
    reach_m = _HALF_LENGTH_M + speed_mps * _DURATION_S
    vehicles = {
        f"{'east' if direction > 0 else 'west'}{number}": _course(
            _HALF_LENGTH_M - (number + random.random()) * _MEAN_GAP_M, direction, speed_mps
        )
        for direction in (1, -1)
        for number in range(int((reach_m + _HALF_LENGTH_M) / _MEAN_GAP_M))
    }
    settings = {
        "duration_s": _DURATION_S,
        "infrastructure.roadside_m": [[0, 0]],
        "radio.loss": 0.3,
        "attack.share": 0.1,
        "protocol.membership": membership,
    }
    clusters: pd.DataFrame = sandbox(protocol, vehicles, seed=seed, settings=settings).outcomes
    return clusters[clusters["junction"] != ""] if len(clusters) else clusters


def _course(
    start_m: float, direction: int, speed_mps: float
) -> Callable[[float], tuple[float, float] | None]:
    def place(time_s: float) -> tuple[float, float] | None:
        along_m = start_m + speed_mps * time_s
        return (direction * along_m, -2.0 * direction) if abs(along_m) <= _HALF_LENGTH_M else None

    return place
