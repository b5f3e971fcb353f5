"""The scenario as a user runs it, in SUMO."""

from pathlib import Path

import pytest

import bridge
from protocols.clgm.junction import ideal_junction
from protocols.clgm.settings import ClgmSettings
from tests.protocols.clgm.rig import in_sumo, verdict

SAMPLE = Path(__file__).parents[4] / "shared/maps/garching_crossing_josm.osm"


def test_the_bundled_scenario_crosses_safely_and_explains_itself(tmp_path):
    run = bridge.run("crossing", out=tmp_path / "run")
    result = verdict(run)
    assert result["outcome"] == "crossed" and result["crossed"] == result["vehicles"] > 16
    assert result["off_slot_s"] < 0.25 and run.info["traffic"]["teleports"] == 0
    assert "N_obs = 16, F = 5" in run.summary and "Collisions: 0." in run.summary
    assert (tmp_path / "run/crossing.png").stat().st_size > 10_000
    assert run.info["map"]["credit"].startswith("Synthetic")


def test_only_the_schedule_keeps_vehicles_apart():
    result = verdict(in_sumo(control="ignored"))
    assert result["batches"] >= 1 and result["collisions"] >= 3
    assert result["outcome"] == "collision" and not result["violation"]


@pytest.mark.parametrize("control", ["lights", "stop"])
def test_a_baseline_takes_the_same_arrivals_across_safely(control):
    ours, theirs = (in_sumo(platoon=8, control=name) for name in ("clgm", control))
    assert theirs.logged("approaching").equals(ours.logged("approaching"))
    assert verdict(theirs)["outcome"] == "crossed" and theirs.messages.empty
    stopped = theirs.vehicles.groupby("vehicle")["speed_mps"].min() < 0.1
    assert stopped.all() if control == "stop" else stopped.any()


def test_a_seed_gives_one_result_on_either_backend():
    settings = {"platoon": 5, "attackers": 1, "radio__loss": 0.2}
    first, second = (in_sumo(traffic__backend=name, **settings) for name in ("libsumo", "traci"))
    assert first.events.equals(second.events) and first.messages.equals(second.messages)


def test_the_conflict_matrix_follows_the_paths():
    matrix = ideal_junction(ClgmSettings()).separation_s
    north_right, north_straight, east_straight, south_straight = 2, 1, 5, 6
    assert matrix[north_straight][south_straight] is None
    assert matrix[north_right][south_straight] is None
    assert matrix[north_straight][east_straight] > 0 and matrix[north_right][north_straight] > 0
    assert all(
        (matrix[a][b] is None) == (matrix[b][a] is None) for a in range(12) for b in range(12)
    )


def test_a_junction_among_buildings_by_default_by_name_and_by_place():
    run = in_sumo(map="helsinki", platoon=8)
    junction = run.logged("junction").iloc[0]
    assert len(junction["lanes"]) == 4 and verdict(run)["outcome"] == "crossed"
    node = int(junction["name"].removeprefix("cluster_").split("_")[0])
    named = in_sumo(map="helsinki", platoon=1, junction=node)
    assert named.logged("junction")["name"][0] == junction["name"]
    elsewhere = in_sumo(map="helsinki", platoon=3, junction=[2000, 2000])
    assert elsewhere.logged("junction")["name"][0] != junction["name"]
    assert verdict(elsewhere)["outcome"] == "crossed"


@pytest.mark.skipif(not SAMPLE.exists(), reason="the sample maps are not here")
def test_a_small_map_from_an_editor():
    assert verdict(in_sumo(map=SAMPLE, platoon=6))["outcome"] == "crossed"


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"c": 3}, "hybrid"),
        ({"attackers": 17}, "platoon"),
        ({"batch_zone_m": 60}, "extended_zone_m"),
        ({"batch_zone_m": 400, "extended_zone_m": 400}, "room for the zones"),
        ({"scheduler": "best"}, "fcfs, lanes"),
        ({"junction": "nowhere"}, "is unknown in crossing. Try 1"),
        ({"junction": 2}, "no two conflicting approaches"),
        ({"traffic__vehicles": 5}, "traffic.vehicles = 0"),
        ({"traffic__step_s": 0.5}, "traffic.step_s"),
        ({"traffic__equipped_share": 0.5}, "equipped_share"),
    ],
)
def test_bad_settings_are_explained(settings, words):
    with pytest.raises(bridge.InputError, match=words):
        in_sumo(**settings)
