"""The attacks that BFCV's paper leaves out: each works, and for the reason given."""

import re
from pathlib import Path

import pytest

import bridge
from bridge.engine.population import COLOURS
from protocols.bfcv import Bfcv, guessing

QUICK = {"u_min": 4, "t_q_s": 3, "t_c_s": 6, "report_backoff_s": 0.2}


def verdict(run):
    return run.outcomes.iloc[0]


def test_guessers_know_what_the_fleet_looks_like():
    types = (Path(bridge.__file__).parent / "traffic/vehicle_types.rou.xml").read_text()
    lengths_m = re.findall(r'id="v2x_(\w+)" length="([\d.]+)"', types)
    assert {body: float(length) for body, length in lengths_m} == guessing.LENGTHS_M
    assert guessing.COLOURS == COLOURS


def test_guessers_out_of_sight_outvote_the_witnesses(siege, row):
    run = siege(Bfcv, "guess", row("w", 3, 5), row("x", 10, 220), keys=QUICK)
    assert verdict(run)[["misled", "misled_by_minority", "violation"]].tolist() == [4, 4, False]
    guessed = run.logged("guessed")
    assert guessed["node"].nunique() == 10
    assert guessed["guesses"].between(1, 25_600).all()


def test_liars_in_the_same_place_get_nowhere_without_guessing(siege, row):
    run = siege(Bfcv, "lie", row("w", 3, 5), row("x", 10, 220), keys=QUICK)
    assert verdict(run)[["outcome", "misled"]].tolist() == ["CC", 0]


def test_one_witness_relays_the_key_beyond_the_radios_range(siege, row):
    far = row("x", 12, 5000)
    run = siege(Bfcv, "relay", row("w", 3, 5), {"mole": (-20, 0), **far}, keys=QUICK)
    assert verdict(run)[["outcome", "misled_by_minority"]].tolist() == ["FC", 4]
    assert set(far) <= set(run.logged("joined")["node"])


def test_without_a_witness_there_is_no_key_to_relay(siege, row):
    run = siege(Bfcv, "relay", row("w", 3, 5), row("x", 12, 220), keys=QUICK)
    assert verdict(run)[["outcome", "misled"]].tolist() == ["CC", 0]


@pytest.mark.parametrize(("forgers", "signatures"), [(4, None), (5, 7), (7, 7)])
def test_five_vehicles_anywhere_and_two_honest_opinions_make_a_decision(
    siege, row, forgers, signatures
):
    attackers = {"listener": (0, -200), **row("x", forgers - 1, 5000)}
    honest = {**row("w", 7, 5), "victim": (5100, 0)}
    run = siege(Bfcv, "assemble", honest, attackers, keys={**QUICK, "u_min": 7}, duration_s=9)
    false = run.logged("accepted").query("node == 'victim'")
    assert false["signatures"].tolist()[:1] == ([signatures] if signatures else [])
    assert not false["present"].any()
    assert bool(verdict(run)["misled_by_minority"]) == bool(signatures)
    assert not verdict(run)["violation"]


def test_one_witness_with_spare_identities_is_a_group_and_outside_the_papers_claim(siege, row):
    run = siege(Bfcv, "sybil", row("w", 8, 5), {"x": (-20, 0)}, duration_s=7)
    assert verdict(run)[["misled_by_minority", "violation"]].tolist() == [9, False]


def test_an_invented_collision_is_false_though_a_real_one_exists(siege, row):
    run = siege(Bfcv, "invent", row("victim", 3, 1010), row("x", 4, 1000), keys=QUICK)
    assert run.logged("accepted")["present"].all()
    assert verdict(run)[["misled", "misled_by_minority", "informed"]].tolist() == [3, 0, 0]


class Watched(Bfcv):
    def stage(self, world):
        Watched.referee, Watched.agents = super().stage(world), []
        return Watched.referee

    def agent(self, node):
        Watched.agents.append(super().agent(node))
        return Watched.agents[-1]


def test_a_flood_keeps_witnesses_busy_but_fills_nobodys_memory(siege, row):
    keys = {**QUICK, "report_backoff_s": 4}
    run = siege(Watched, "flood", row("w", 4, 5), {"x": (-60, 0)}, keys=keys, duration_s=40)
    first = run.logged("decided").iloc[0]
    assert (first["x_m"], first["present"]) == (-60, False), "the decoy is refuted first"
    assert verdict(run)["misled"] == 0
    assert (run.messages["sender"] == "x").sum() > 150
    assert max(len(agent._heard) for agent in Watched.agents) <= 4 + 5
    assert verdict(run)["reports"] >= 7
    assert len(Watched.referee._executions) <= 3


def test_the_referee_keeps_the_outcome_of_a_report_that_it_has_forgotten(siege, row):
    run = siege(Watched, "lie", row("w", 4, 5), {"x": (-20, 0)}, keys=QUICK, duration_s=20)
    assert not Watched.referee._executions
    assert verdict(run)[["outcome", "faulty_witnesses", "rounds"]].tolist() == ["CC", 1, 1]
