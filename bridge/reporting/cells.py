"""A sweep's verdicts, summed up for each cell. The run is the unit, as seeds are independent."""

import json
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bridge.studies.estimates import Estimate

MAX_OUTCOMES = 8
_NO_MEASURES = ("run", "seed", "status", "protocol", "outcome")

ByCell = dict[int, Estimate]


def varied_keys(cells: list[dict[str, Any]]) -> list[str]:
    """The settings that are not the same in all cells."""
    keys = dict.fromkeys(key for cell in cells for key in cell)
    return [key for key in keys if len({json.dumps(cell.get(key)) for cell in cells}) > 1]


def cell_label(cell: Mapping[str, Any], keys: Iterable[str]) -> str:
    """Such as "u_min 7, share 0.1"."""
    return ", ".join(f"{k.rpartition('.')[2]} {setting(cell[k])}" for k in keys if k in cell)


def setting(value: object) -> str:
    """A setting's value in full: two cells must not look the same."""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def outcome_shares(results: pd.DataFrame, seeds: int) -> dict[str, ByCell]:
    """The share of each of the commonest outcomes."""
    judged = results[results["outcome"].notna()]
    names = judged["outcome"].value_counts().index[:MAX_OUTCOMES]
    return {name: _by_cell(judged["outcome"] == name, judged["run"], seeds) for name in names}


def measure_means(
    results: pd.DataFrame, seeds: int, settings: Collection[str]
) -> dict[str, ByCell]:
    """The mean of each number, and the share of each flag, that has any value."""
    means = {}
    for name in map(str, results.columns):
        values = results[name].dropna().infer_objects()
        if name not in (*_NO_MEASURES, *settings) and len(values) and values.dtype.kind in "biuf":
            values = values[np.isfinite(values)]
            means[name] = _by_cell(values, results["run"][values.index], seeds)
    return means


def _by_cell(values: "pd.Series[Any]", runs: "pd.Series[int]", seeds: int) -> ByCell:
    """Wilson's interval for one flag a run; else Student's, over each run's own mean."""
    by_run = values.astype(float).groupby(runs).mean()
    is_flag = values.dtype.kind == "b"
    estimate = Estimate.share if is_flag and len(by_run) == len(values) else Estimate.mean
    found = {int(str(n)): estimate(rows) for n, rows in by_run.groupby(by_run.index // seeds)}
    if is_flag:
        return {n: e._replace(low=max(e.low, 0), high=min(e.high, 1)) for n, e in found.items()}
    return found
