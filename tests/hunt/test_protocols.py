"""A short slice of the hunt on each protocol, and the proof that the hunt can fail."""

from pathlib import Path

import pytest

import bridge
from bridge.scenario.registry import protocol_names
from tests.hunt.bugs import BUGS, first_catch

FOUND = Path(__file__).parent / "found"


@pytest.mark.parametrize("name", protocol_names())
def test_no_fault_in_the_first_seeds(name):
    played = bridge.stress(name, seeds=10, jobs=1)
    assert played["fault"].isna().all(), played.attrs["summary"]
    assert name == "beacons" or played["tricks"].sum() > 50


@pytest.mark.parametrize("bug", BUGS, ids=lambda bug: f"{bug.protocol}: {bug.name}")
def test_a_planted_bug_is_caught(bug):
    found = first_catch(bug, bug.seed)
    assert found, "the hunt has lost its grip on this bug"
    assert found.fault == bug.fault, found.cause
    without = bridge.stress(bug.protocol, first_seed=found.seed, seeds=1)
    assert without["fault"].isna().all()


@pytest.mark.parametrize("case", sorted(FOUND.glob("*/*.json")), ids=lambda case: case.stem)
def test_a_fault_that_the_hunt_found_stays_fixed(case):
    played = bridge.stress(case.parent.name, replay=case)
    assert played["fault"].isna().all(), played["cause"][0]
    assert played["deliveries"][0]
