"""PBFT and HotStuff: agreement, progress and view changes."""

import pytest

from bridge import sandbox
from protocols.vguard.baselines import replica
from protocols.vguard.baselines.pbft_messages import Certified, Stable, ViewChange
from protocols.vguard.baselines.pbft_views import what_to_keep
from protocols.vguard.baselines.protocol import HotStuffProtocol, PbftProtocol
from tests.protocols.vguard.rig import events, parked, verdict

BOTH = pytest.mark.parametrize("protocol", [PbftProtocol, HotStuffProtocol])


def committee(protocol, seconds, size=4, seed=1, **settings):
    given = {key.replace("__", "."): value for key, value in settings.items()}
    base = {"duration_s": seconds, "beacons.rate_hz": 0, "protocol.replicas": size}
    base["protocol.view_timeout_ms"] = 1000
    return sandbox(protocol, parked(size), seed=seed, settings=base | given)


def logs(run):
    executed = events(run, "executed")
    return {
        name: [e["digest"] for e in executed if e["node"] == name] for name in run.nodes["node"]
    }


@BOTH
def test_all_replicas_execute_one_log_past_several_checkpoints(protocol):
    run = committee(protocol, 3, protocol__batch_entries=1)
    shortest = min(logs(run).values(), key=len)
    assert len(set(shortest)) == len(shortest) > 100
    assert all(log[: len(shortest)] == shortest for log in logs(run).values())
    assert verdict(run)["view_changes"] == 0


@BOTH
@pytest.mark.parametrize(("size", "halted"), [(4, ["v0"]), (7, ["v0", "v1"])])
def test_halted_leaders_are_replaced(protocol, size, halted):
    run = committee(protocol, 8, size, faults=[{"kind": "off", "start_s": 1.3, "nodes": halted}])
    assert verdict(run)["view_changes"] == len(halted)
    assert events(run, "executed")[-1]["time_s"] > 7
    assert verdict(run)["safety"]


@BOTH
def test_a_replica_that_was_away_catches_up(protocol):
    away = [{"kind": "off", "start_s": 1, "end_s": 5, "nodes": ["v0"]}]
    lengths = [len(log) for log in logs(committee(protocol, 10, faults=away)).values()]
    assert min(lengths) >= max(lengths) - 4 > 50


@BOTH
def test_no_half_of_a_partition_executes_and_both_go_on_after_it(protocol):
    split = [{"kind": "partition", "start_s": 1, "end_s": 5, "nodes": ["v0", "v1"]}]
    run = committee(protocol, 12, faults=split)
    assert not [e for e in events(run, "executed") if 1.1 < e["time_s"] < 5]
    assert verdict(run)["committed_share"] > 0.85


@BOTH
@pytest.mark.parametrize("seed", [1, 2, 3, 4])
def test_twins_under_loss_break_nothing(protocol, seed):
    trouble = {"radio__loss": 0.15, "radio__delay_ms": [1, 40]}
    run = committee(protocol, 8, seed=seed, attack__share=0.25, attack__strategy="twins", **trouble)
    assert (verdict(run)["compromised"], verdict(run)["safety"]) == (1, True)
    assert verdict(run)["entries_committed"] > 0


def test_the_referee_sees_a_quorum_that_is_too_small(monkeypatch):
    start = replica.Replica.on_start

    def with_small_quorum(self):
        self.quorum, self.faults = 2, 0
        start(self)

    monkeypatch.setattr(replica.Replica, "on_start", with_small_quorum)
    split = [{"kind": "partition", "start_s": 1, "nodes": ["v0", "v3"]}]
    for protocol in (PbftProtocol, HotStuffProtocol):
        assert verdict(committee(protocol, 5, faults=split))["violation"]


def test_a_new_view_keeps_the_newest_prepared_request_and_fills_holes_with_none():
    old, new = replica.Ticket(0, 1, b"old"), replica.Ticket(0, 1, b"new")
    low, high = Stable(0, b"", ()), Stable(32, b"state", ())
    changes = [
        ViewChange(3, 0, low, (Certified(2, 34, new, ()), Certified(2, 5, old, ())), b""),
        ViewChange(3, 1, high, (Certified(1, 34, old, ()), Certified(0, 32, old, ())), b""),
    ]
    assert what_to_keep(changes) == (high, {32: old, 33: None, 34: new})
