"""Forming clusters, keeping them up to date, and getting messages through."""

import pandas as pd
import pytest

import bridge
from protocols.rtap import Rtap
from protocols.rtap.paper.highway import highway
from tests.protocols.rtap.stagecraft import cluster_of, decisions, epoch, perform, row, verdict

UNIT = {"infrastructure.roadside_m": [[0, 0]]}


def driving(x_m, speed_mps):
    return lambda time_s: (x_m + speed_mps * time_s, 3.0)


def test_three_are_no_cluster():
    run = epoch(row(3))
    assert run.outcomes.empty
    assert run.messages.empty


@pytest.mark.parametrize(("count", "sizes"), [(13, [13]), (14, [7, 7]), (28, [9, 9, 10])])
def test_a_large_group_splits_evenly(count, sizes):
    run = epoch(row(count))
    assert sorted(run.outcomes["founders"]) == sizes
    assert len(decisions(run)) == count


def test_vehicles_that_move_together_cluster_and_oncoming_ones_do_not():
    east = {f"east{n}": driving(8 * n - 45, 30) for n in range(5)}
    west = {f"west{n}": driving(8 * n + 45, -30) for n in range(4)}
    run = epoch(east | west)
    for members in run.logged("entered")["members"]:
        assert len({name[:4] for name in members}) == 1
    assert sorted(run.outcomes["members"]) == [4, 5]
    assert set(run.outcomes["decision"]) == {"clear"}


def test_a_roadside_unit_commands_its_junction():
    result = verdict(epoch(row(4), UNIT))
    assert (result["commander"], result["members"]) == ("rsu0", 5)
    assert result["decision"] == result["truth"] == "congested"


def test_the_commander_reports_only_what_it_sees():
    result = verdict(epoch(row(4, x_m=30), {**UNIT, "sensors.range_m": 20}))
    assert (result["decision"], result["truth"]) == ("clear", "congested")


def test_a_lying_commander_gets_its_lie_agreed_on():
    clusters = epoch(row(4), {"duration_s": 40, "attack.share": 0.25, "attack.strategy": "lie"})
    by_commander = clusters.outcomes.groupby("byzantine_commander")["decision"].agg(set)
    assert by_commander.to_dict() == {False: {"congested"}, True: {"clear"}}


@pytest.mark.parametrize("membership", ["radio", "oracle"])
def test_driving_in_and_out_joins_and_leaves(membership):
    passing = {"in": driving(-100, 22), "out": driving(30, 25)}
    run = epoch(row(6) | passing, {**UNIT, "protocol.membership": membership})
    assert (verdict(run)["joins"], verdict(run)["leaves"], verdict(run)["dormant"]) == (1, 1, 0)
    assert set(decisions(run)) == {"rsu0", "in", *row(6)}
    assert ("join" in set(run.messages["kind"])) == (membership == "radio")


def test_frozen_members_stay_and_newcomers_get_the_result():
    passing = {"in": driving(-100, 22), "out": driving(30, 25)}
    run = epoch(row(6) | passing, {**UNIT, "protocol.membership": "frozen"})
    assert set(decisions(run)) == {"rsu0", "out", *row(6)}
    assert decisions(run, "handed") == {"in": 1}


@pytest.mark.parametrize(("membership", "counts"), [("radio", (0, 1, 3)), ("oracle", (1, 0, 2))])
def test_only_the_oracle_knows_that_a_vehicle_has_vanished(membership, counts):
    vanishing = {"gone": lambda time_s: (5, 5) if time_s < 2.4 else None}
    result = verdict(epoch(row(5) | vanishing, {**UNIT, "protocol.membership": membership}))
    assert (result["leaves"], result["dormant"], result["rounds"]) == counts


def test_a_full_cluster_lets_nobody_in():
    run = epoch(row(6) | {"in": driving(-100, 22)}, {**UNIT, "protocol.max_size": 7})
    assert verdict(run)["members"] == 7
    assert decisions(run, "handed") == {"in": 1}


def test_a_cluster_that_falls_below_four_dissolves():
    assert verdict(perform(cluster_of(4, leaves={"PE4": 2})))["outcome"] == "dissolved"


def test_retries_make_up_for_loss():
    lossy = {**UNIT, "radio.loss": 0.25}
    with_retries = verdict(epoch(row(9), {**lossy, "protocol.retries": 9}))
    without = epoch(row(9), {**lossy, "protocol.retries": 0}).outcomes
    assert (with_retries["lost_messages"], with_retries["deciders"]) == (0, 10)
    assert not without["in_bound"].any()


def test_a_node_that_slept_through_a_deadline_gives_up_and_is_handed_the_result():
    nap = [{"kind": "off", "start_s": 2.4, "end_s": 3.2, "nodes": ["PE3"]}]
    run = epoch(row(6), {**UNIT, "faults": nap})
    assert run.logged("left")["reason"].tolist() == ["missed a deadline"]
    assert decisions(run, "handed") == {"PE3": 1}


def test_false_leaves_can_split_a_cluster_unless_the_members_are_common_knowledge():
    def led_by_attackers(membership):
        attack = {"attack.share": 2 / 7, "attack.strategy": "flicker", "duration_s": 40}
        settings = {**attack, "protocol.membership": membership}
        clusters = pd.concat(epoch(row(7), settings, seed=seed).outcomes for seed in (2, 3))
        return set(clusters["outcome"][clusters["byzantine_commander"]])

    assert "split" in led_by_attackers("radio")
    assert led_by_attackers("frozen") == led_by_attackers("oracle") == {"agreed"}


def test_speed_brings_churn():
    slow, fast = (highway(Rtap, speed_mps, "oracle", 1) for speed_mps in (0, 30))
    assert slow["leaves"].sum() == 0
    assert fast["leaves"].mean() > 2


def test_one_seed_gives_one_result():
    first, second = (epoch(row(8), {"radio.loss": 0.3, "attack.share": 0.3}) for _ in range(2))
    assert first.events.equals(second.events)
    assert first.messages.equals(second.messages)


def test_vehicles_without_a_radio_count_towards_the_truth():
    settings = {"duration_s": 5, "traffic.equipped_share": 0.5, "attack.share": 0}
    congested = bridge.run("clusters", settings=settings).outcomes.query("decision == 'congested'")
    assert (congested["truth"] == "congested").mean() > 0.8


def test_the_bundled_scenario_on_a_real_map(tmp_path):
    run = bridge.run("clusters", settings={"duration_s": 5}, out=tmp_path / "run")
    clusters = run.outcomes
    assert len(clusters) > 10
    assert (clusters["outcome"] == "agreed").mean() > 0.8
    assert {"clear", "congested"} <= set(clusters["decision"])
    assert clusters["commander"].str.startswith("rsu").any()
    assert not clusters["violation"].any()
    assert f"Clusters: {len(clusters)}," in run.summary
    assert (tmp_path / "run" / "clusters.png").stat().st_size > 10_000
