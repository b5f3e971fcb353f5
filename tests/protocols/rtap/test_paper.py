"""The paper's claims, one by one. λ is 2."""

from pathlib import Path
from random import Random

import pytest

import bridge
from protocols.rtap import Rtap
from protocols.rtap.paper.costs import one_cluster
from protocols.rtap.paper.examples import worked_values
from protocols.rtap.paper.lockstep import broken_condition, play
from protocols.rtap.paper.search import Cell, cells, counterexamples, random_script
from tests.protocols.rtap.stagecraft import cluster_of, decisions, epoch, perform, row, verdict

DATA = Path(__file__).parents[3] / "scenarios" / "papers" / "rtap"
SECOND_LAYER = {f"PE1 inf(c{n})": v for n, v in zip("13456", (1, 2, 1, 0, 1), strict=True)}
ALL_DECIDE_1 = {f"PE{n} DEC(c)": 1 for n in "1456"}


@pytest.mark.parametrize("rule", ["printed", "sound"])
def test_figure_5_a_pe_joins(rule):
    run = bridge.run(DATA / "figure5.toml", settings={"protocol.rule": rule})
    rounds = {"δ at first": 2, "δ at last": 2}
    assert worked_values(run) == {**rounds, "PE6 inf(c)": 1, **SECOND_LAYER, **ALL_DECIDE_1}
    roots = run.logged("tree").set_index("node")["layers"].str[0]
    assert "".join(roots[f"PE{n}"] for n in "12345") == "11010"


@pytest.mark.parametrize("rule", ["printed", "sound"])
def test_figure_6_a_pe_leaves(rule):
    run = bridge.run(DATA / "figure6.toml", settings={"protocol.rule": rule})
    assert worked_values(run) == {"δ at first": 3, "δ at last": 2, **SECOND_LAYER, **ALL_DECIDE_1}
    assert "PE7" in set(run.messages.query("kind == 'relay'")["sender"])


def test_section_3_a_seventh_pe_takes_one_more_round():
    values = worked_values(bridge.run(DATA / "section3.toml"))
    assert (values["δ at first"], values["δ at last"], values["PE7 DEC(c)"]) == (2, 3, 1)


def test_section_4_the_result_is_handed_to_a_pe_that_joins_too_late():
    run = perform(cluster_of(4, value=0, joins={"PE5": 3}))
    assert decisions(run, "handed") == {"PE5": 0}
    assert "PE5" not in decisions(run)


def test_theorem_2_every_normal_pe_detects_the_dormant_ones():
    rounds = perform(cluster_of(7, dormant=["PE1", "PE4"])).logged("round")
    normal = rounds[~rounds["node"].isin(["PE1", "PE4"]) & (rounds["round"] <= 2)]
    assert normal.groupby("node")["silent"].sum().tolist() == [["PE1", "PE4"]] * 5


def test_condition_1_a_byzantine_commander_cannot_split_the_cluster():
    lies = [{"round": 1, "sender": "PE1", "to": ["PE2", "PE3", "PE4"], "values": "0"}]
    result = verdict(perform(cluster_of(7, byzantine=["PE1"], lies=lies)))
    assert (result["outcome"], result["deciders"], result["byzantine"]) == ("agreed", 6, 1)


def test_a_dormant_commander_leads_to_agreement_on_its_absence():
    assert verdict(perform(cluster_of(5, dormant=["PE1"])))["decision"] == "no report"


def test_condition_2_with_byzantine_dormant_and_absent_pes_together():
    everyone = [f"PE{n}" for n in range(1, 11)]
    lies = [
        {"round": r, "sender": liar, "to": everyone, "values": "0"}
        for r in (2, 3, 4)
        for liar in ("PE2", "PE3")
    ]
    faults = {"byzantine": ["PE2", "PE3"], "dormant": ["PE4"], "leaves": {"PE5": 3}, "lies": lies}
    result = verdict(perform(cluster_of(10, **faults)))
    assert (result["byzantine"], result["dormant"], result["leaves"]) == (2, 1, 1)
    assert (result["decision"], result["in_bound"]) == ("congested", True)


@pytest.mark.parametrize("change", ["none", "join", "leave"])
def test_theorem_4_the_sound_rule_holds_inside_its_bound(change):
    random = Random(change)
    inside = [c for n in range(5, 11) for c in cells(n, change) if c.within_sound_bound]
    for cell in 3 * inside:
        script = random_script(cell, random)
        assert broken_condition(script, play(script), "sound") is None, script


@pytest.mark.parametrize(
    ("cell", "failing"),
    [
        (Cell(4, 1, 0), set()),
        (Cell(4, 0, 2), {"printed"}),
        (Cell(5, 1, 1), {"printed", "dropped"}),
        (Cell(7, 2, 0), {"dropped"}),
        (Cell(8, 2, 1), {"printed", "dropped"}),
        (Cell(7, 1, 3), {"printed", "dropped", "sound"}),
    ],
)
def test_theorem_5_is_false_no_rule_reaches_the_papers_bound(cell, failing):
    assert cell.in_paper_bound
    assert set(counterexamples(cell, trials=60)) == failing


@pytest.mark.parametrize(("size", "rounds"), [(4, 2), (6, 2), (7, 3), (10, 4), (13, 5), (16, 6)])
def test_theorem_6_t_plus_1_rounds(size, rounds):
    run = one_cluster(Rtap, size)
    assert (verdict(run)["rounds"], verdict(run)["deciders"]) == (rounds, size)
    assert (run.messages["kind"] == "relay").sum() == 1 + (rounds - 1) * (size - 1)


def test_theorem_7_nothing_holds_outside_the_bound():
    outside = [c for n in (4, 5) for c in cells(n, "none") if not c.in_paper_bound]
    assert [len(counterexamples(cell, 0)) for cell in outside] == [3] * 5


def test_theorem_8_clusters_run_in_parallel():
    run = epoch(row(4) | row(10, x_m=150, prefix="far"))
    assert sorted(run.outcomes["rounds"]) == [2, 4]
    assert run.logged("decided")["time_s"].max() == pytest.approx(2 + 4 * 0.5)
