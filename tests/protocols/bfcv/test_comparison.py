"""The study of BFCV against bfcv-anchored, and the sums that are made of it."""

import math

import pandas as pd

from bridge.studies.plan import read_plan
from protocols.bfcv import Bfcv
from protocols.bfcv.anchored import comparison
from protocols.bfcv.anchored.comparison import LIE, PROTOCOL, SHARE

COLUMNS = [PROTOCOL, "seed", "misled", "misled_by_minority", "warning_time_s", "consensus_time_s"]
ROWS = [
    ("bfcv", 1, 0, 0, 6, 5),
    ("bfcv", 2, 0, 0, 8, 5),
    ("bfcv", 3, 9, 4, 7, 5),
    ("bfcv-anchored", 1, 0, 0, 3, 1),
    ("bfcv-anchored", 2, 0, 0, 4, 1),
    ("bfcv-anchored", 3, 0, 0, 99, 99),
    ("bfcv", 4, 0, 0, math.nan, math.nan),
    ("bfcv-anchored", 4, 9, 0, math.nan, math.nan),
]
RUNS = comparison.classified(
    pd.DataFrame(ROWS, columns=COLUMNS).assign(
        **{"run": range(len(ROWS)), "attack.strategy": "mixed", LIE: None, SHARE: 0.2}
    )
)


def test_the_study_has_every_attack():
    plan = read_plan(comparison.study_file(), {})
    assert {cell["attack.strategy"] for cell in plan.cells} == set(Bfcv.strategies)


def test_each_run_is_counted_once_at_most():
    row = comparison.counts(RUNS).loc["mixed"]
    assert row.xs("bfcv", level=1).to_dict() == {"minority": "1", "beyond": "0", "warned": "2"}
    assert row.xs("bfcv-anchored", level=1).tolist() == ["0", "1", "3"]


def test_costs_are_paired_on_the_collisions_where_both_warned():
    messages = pd.DataFrame({"run": RUNS["run"], "kind": "decision", "bytes": 2000})
    events = messages.assign(event="accepted", details='{"signatures": 7}')
    time = comparison.costs(RUNS, messages, events).iloc[0]
    assert time["bfcv"].startswith("7.00 ")
    assert time[["ratio", "pairs"]].tolist() == ["0.50 (0.50 to 0.50)", "2 of 2 seeds"]
