"""The referee counts faults rightly, raises no false alarm, and catches planted bugs."""

import pandas as pd
import pytest

from protocols.rtap import pe, seat
from protocols.rtap.decision import dec
from tests.protocols.rtap.stagecraft import chaos, cluster_of, perform, verdict

EVERYONE = [f"PE{n}" for n in range(1, 8)]


def trouble(kind, round_, *nodes, rounds=1):
    start_s = 1.5 + round_ / 2
    fault = {"kind": kind, "start_s": start_s, "end_s": start_s + rounds / 2, "nodes": list(nodes)}
    return {"faults": [fault]}


def counts(run):
    return tuple(verdict(run)[["byzantine", "dormant", "in_bound"]])


def test_no_faults_are_counted_where_there_are_none():
    assert counts(perform(cluster_of(7))) == (0, 0, True)


def test_a_pe_that_is_cut_off_for_good_is_dormant():
    run = perform(cluster_of(7), trouble("partition", 2, "PE3", rounds=2))
    assert counts(run) == (0, 1, True)
    assert verdict(run)["lost_messages"] == 2 * (5 + 6)


def test_a_pe_that_passes_on_what_it_missed_is_byzantine():
    assert counts(perform(cluster_of(7), trouble("jam", 2, "PE3"))) == (1, 0, True)


def test_a_partition_splits_the_honest_pes_but_breaks_no_promise():
    run = perform(cluster_of(7), trouble("partition", 1, "PE2", "PE3", "PE4", "PE5", rounds=3))
    assert (verdict(run)["outcome"], verdict(run)["violation"]) == ("split", False)
    assert counts(run) == (0, 3, True)  # the smaller side is dormant to the larger


def test_loss_and_attackers_share_one_budget():
    script = cluster_of(7, byzantine=["PE6", "PE7"])
    assert counts(perform(script)) == (2, 0, True)
    assert counts(perform(script, trouble("jam", 2, "PE3"))) == (3, 0, False)


def test_a_pe_that_misses_a_leave_is_out_of_step():
    result = verdict(perform(cluster_of(8, leaves={"PE8": 2}), trouble("jam", 1, "PE3")))
    assert (result["same_view"], result["byzantine"], result["in_bound"]) == (False, 1, False)


def test_no_false_alarm_in_chaos():
    clusters = pd.concat(chaos(seed).outcomes for seed in range(40))
    assert not clusters["violation"].any()
    inside = clusters[clusters["in_bound"].astype(bool)]
    assert (inside[["joins", "leaves", "byzantine", "dormant", "lost_messages"]] > 0).any().all()
    assert (clusters["outcome"] == "split").any()


def offer_the_opposite(self, round_, honest=seat.Seat.offer_result):
    if self.decision is not None:
        self.decision = 1 - self.decision
    honest(self, round_)


SPLIT_ORDER = [{"round": 1, "sender": "PE1", "to": ["PE2", "PE3"], "values": "0"}]
LIAR = [{"round": 2, "sender": "PE2", "to": EVERYONE[:5], "values": "0"}]
BUGS = {
    "decides on the root alone": (
        (pe.Pe, "decide", lambda self, rule, default: dec(self.tree, 1, rule, default)),
        cluster_of(5, byzantine=["PE1"], lies=SPLIT_ORDER),
    ),
    "gives λ a vote": (
        (pe.Pe, "decide", lambda self, _, default: dec(self.tree, self.rounds, "printed", default)),
        cluster_of(5, dormant=["PE2", "PE3"]),
    ),
    "stops a round early": (
        (pe, "rounds_needed", lambda size: (size - 1) // 3),
        cluster_of(5, byzantine=["PE1"], lies=SPLIT_ORDER),
    ),
    "never decides": (
        (pe.Pe, "decide", lambda *_: None),
        cluster_of(5),
    ),
    "a joiner believes one PE": (
        (seat, "pe_join", lambda copies, _: (copies["PE2"], sorted(copies))),
        cluster_of(4, byzantine=["PE2"], joins={"PE5": 2}, lies=LIAR),
    ),
    "hands on the opposite": (
        (seat.Seat, "offer_result", offer_the_opposite),
        cluster_of(4, joins={"PE5": 3}),
    ),
}


@pytest.mark.parametrize("bug", BUGS)
def test_a_planted_bug_is_a_violation(bug, monkeypatch):
    patch, script = BUGS[bug]
    assert not verdict(perform(script))["violation"]
    monkeypatch.setattr(*patch)
    assert verdict(perform(script))["violation"]
