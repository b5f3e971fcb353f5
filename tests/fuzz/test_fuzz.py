"""The first inputs of `scripts/fuzz.py`, and that it notices a reader that goes wrong."""

import pytest

from tests.fuzz import running, texts
from tests.fuzz.running import READERS, fuzz

_QUICK = {"messages": 500, "lines": 200, "positions": 200, "keys": 100}


@pytest.mark.parametrize("reader", READERS)
def test_damaged_input_is_read_rightly_or_refused(reader, tmp_path):
    tally = fuzz(reader, range(_QUICK.get(reader, 30)), tmp_path)
    assert tally.faults == {}
    assert tally.read and tally.refused


def test_a_ledger_that_verifies_unchecked_is_noticed(tmp_path, monkeypatch):
    monkeypatch.setattr("protocols.vguard.live.evidence.checked_blocks", lambda *_: ())
    assert any("AssertionError" in fault for fault in fuzz("ledgers", range(10), tmp_path).faults)


def spin(_):
    while True:
        pass


@pytest.mark.parametrize(("reader", "fault"), [(spin, "Hang"), (lambda _: {}[0], "KeyError")])
def test_a_hang_and_a_traceback_are_noticed(reader, fault, tmp_path, monkeypatch):
    monkeypatch.setattr(running, "MAX_CPU_S", 0.05)
    monkeypatch.setattr(texts, "read_positions", reader)
    (found,) = fuzz("positions", range(1), tmp_path).faults
    assert found.startswith(fault)
