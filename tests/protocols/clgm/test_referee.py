"""The referee notices planted faults, and blames the protocol only inside its bound."""

from protocols.clgm import anchor, scheduling
from protocols.clgm.lookout import Lookout
from protocols.clgm.messages import Permit
from protocols.clgm.pilot import Pilot
from tests.protocols.clgm.rig import in_sandbox, in_sumo, on_bench, verdict

SPLIT = [{"kind": "partition", "nodes": ["n0", "n2", "n4", "n6"]}]


def test_a_schedule_without_gaps(monkeypatch):
    monkeypatch.setattr(scheduling, "MARGIN_S", -5)
    result = verdict(in_sandbox(8, seconds=15))
    assert result["violation"] and result["conflicts"] and result["outcome"] == "collision"


def test_a_pilot_that_does_not_stop(monkeypatch):
    monkeypatch.setattr(Pilot, "speed", lambda self: None)
    result = verdict(in_sandbox(1, seconds=12, attack__share=1.0, attack__strategy="silent"))
    assert result["violation"] and result["unpermitted"] == 1


def test_an_anchor_that_takes_a_permit_without_votes(monkeypatch):
    def script(bench):
        batch = bench.batch()
        assert bench.drive("n0", Permit(batch, bench.schedule(bench.rules.roll(batch)), ()))

    monkeypatch.setattr(anchor, "is_quorum", lambda *_: True)
    result = verdict(on_bench(4, script, seconds=16))
    assert result["violation"] and result["unpermitted"] == 1


def test_members_that_approve_of_anything(monkeypatch):
    monkeypatch.setattr(scheduling.Subtasks, "approves", lambda *_: True)
    unsafe = verdict(in_sumo(platoon=8, attackers=2, attack__strategy="unsafe"))
    assert unsafe["violation"] and unsafe["collisions"] and unsafe["conflicts"]
    unfair = verdict(in_sumo(platoon=8, attackers=2, attack__strategy="unfair"))
    assert unfair["violation"] and unfair["unfair"] and not unfair["collisions"]


def test_lamps_that_are_not_read(monkeypatch):
    monkeypatch.setattr(Lookout, "_lit", lambda *_: [])
    result = verdict(in_sandbox(8, seconds=15, faults=SPLIT))
    assert result["violation"] and result["conflicts"]


def test_the_papers_anchor_is_unsafe_in_a_partition_but_never_promised_otherwise():
    result = verdict(in_sandbox(8, seconds=15, faults=SPLIT, sight=False))
    assert result["conflicts"] and not result["in_bound"] and not result["violation"]


def test_more_than_f_attackers_are_outside_the_bound():
    result = verdict(in_sumo(platoon=8, attackers=8, attack__strategy="unsafe"))
    assert result["collisions"] and not result["in_bound"] and not result["violation"]
