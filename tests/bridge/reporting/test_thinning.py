"""States and samples against plain models of them, on seeded random logs."""

import random

import numpy as np
import pandas as pd
import pytest

from bridge import View
from bridge.reporting.packing import Numbering
from bridge.reporting.states import Spells
from bridge.reporting.tables import Span
from bridge.reporting.thinning import Sample

STATES = [
    View.State("on", "up", until="down"),
    View.State("brief", "ping", for_s=1.5, lines_to="peer"),
    View.State("yes", "said", when={"ok": True}, until=("said", "down"), for_s=4),
    View.State("named", "names", nodes="peer", until="ping"),
]


def holds(state, log, node, time_s):
    since_s = None
    for at_s, logger, event, details in (line for line in log if line[0] <= time_s):
        subject = details[state.nodes] if state.nodes else logger
        if event == state.event and subject == node and state.when.items() <= details.items():
            since_s = at_s
        elif logger == node and event in np.atleast_1d(state.until):
            since_s = None
    return since_s is not None and time_s < since_s + (state.for_s or np.inf)


@pytest.mark.parametrize("limit", [10_000, 25])
@pytest.mark.parametrize("seed", range(2))
def test_states_are_exact_wherever_the_page_says_so(monkeypatch, seed, limit):
    monkeypatch.setattr("bridge.reporting.states.MAX_SPELLS", limit)
    pick, events = random.Random(seed).choice, ("up", "down", "ping", "said", "names")
    log = [
        (n // 2 / 4, pick("abc"), pick(events), {"ok": pick([True, False]), "peer": pick("abc")})
        for n in range(240)
    ]
    spells, nodes = Spells(STATES, Span(5, 30)), Numbering()
    for line in log:
        spells.observe(*line)
    nodes.all("abc")
    packed = pd.DataFrame(spells.pack(nodes)).assign(start=lambda rows: rows["start"].cumsum())
    assert 0 < len(packed) <= limit and bool(spells.grid_s) == (limit == 25)
    grid_s = spells.grid_s or 0.625
    for time_s in (t for t in np.arange(0, 30, grid_s) if t >= 5):
        now = packed[(packed["start"] <= 1000 * time_s) & (1000 * time_s < packed["end"])]
        assert set(zip(now["node"], now["state"], strict=True)) == {
            (number, which)
            for number, node in enumerate("abc")
            for which, state in enumerate(STATES)
            if holds(state, log, node, time_s)
        }


def test_a_sample_is_even_and_keeps_rare_kinds_whole():
    kinds = np.random.default_rng(1).choice(
        ["ping", "vote", "crash"], 20_000, p=[0.9, 0.098, 0.002]
    )
    rows, sample = pd.DataFrame({"time_s": range(len(kinds)), "kind": kinds}), Sample(1000)
    for start in range(0, len(rows), 3000):
        sample.add(rows[start : start + 3000], rows["kind"][start : start + 3000])
    kept = sample.rows()
    assert 500 < len(kept) <= 1000
    for kind, stride in (("ping", 64), ("vote", 4), ("crash", 1)):
        assert list(kept["time_s"][kept["kind"] == kind]) == list(
            np.flatnonzero(kinds == kind)[::stride]
        )
    assert "ping (1 in 64)" in sample.note("messages") and "crash" not in sample.note("messages")


def test_a_sample_is_bounded_when_every_row_is_its_own_kind():
    rows, sample = pd.DataFrame({"time_s": range(5000)}), Sample(300)
    sample.add(rows, rows["time_s"].astype(str))
    assert 200 < len(sample.rows()) <= 300
