"""Beacon lies: what is claimed, what neighbours hear, and the labels."""

import numpy as np
import pandas as pd
import pytest

import bridge
from bridge.engine.beacon_lies import LIES

POSE = ["x_m", "y_m", "speed_mps", "heading_deg"]
CLAIMED = [f"claimed_{name}" for name in POSE]
ROAD = {f"v{i}": (lambda t, i=i: (20 * i + (5 + i) * t, 4.0 * i)) for i in range(6)}


def lying(lie, share=0.34, **keys):
    return {"share": share, "beacons": {"lie": lie, **keys}}


@pytest.fixture
def told(play):
    """The beacons table, split into the liars' rows and the others'."""

    def run(lie, vehicles=ROAD, **keys):
        result = play(vehicles, {}, attack=lying(lie, **keys), output={"beacons": True})
        nodes, beacons = result.nodes, result.table("beacons")
        assert list(nodes["beacon_lie"]) == [lie if bad else "none" for bad in nodes["compromised"]]
        is_liar = beacons["sender"].isin(nodes["node"][nodes["compromised"]])
        honest = beacons[~is_liar]
        assert (honest[POSE].to_numpy() == honest[CLAIMED].to_numpy()).all()
        assert set(honest["lie"]) == {"none"}
        assert beacons["time_s"].is_monotonic_increasing
        return beacons[is_liar], honest

    return run


def errors(rows):
    return pd.DataFrame(rows[CLAIMED].to_numpy() - rows[POSE].to_numpy(), rows["sender"], POSE)


def off_m(rows):
    return np.hypot(errors(rows)["x_m"], errors(rows)["y_m"])


def test_a_fixed_position_is_the_first_one(told):
    lies, _ = told("fixed_position")
    for sender, rows in lies.groupby("sender"):
        assert set(map(tuple, rows[CLAIMED[:2]].to_numpy())) == {ROAD[sender](0)}
    assert set(lies["lie"]) == {"fixed_position"}


def test_a_liar_that_happens_to_be_right_is_labelled_so(told):
    lies, _ = told("fixed_position", {f"v{i}": (10 * i, 0) for i in range(6)})
    assert set(lies["lie"]) == {"none"}


def test_an_offset_is_each_liars_own_and_never_changes(told):
    lies, _ = told("offset_position", error_m=30)
    assert np.allclose(off_m(lies), 30)
    assert len(errors(lies).round(6).drop_duplicates()) == 2
    assert not errors(lies)[POSE[2:]].any(axis=None)


def test_random_positions_fill_the_disc(told):
    lies, _ = told("random_position", error_m=30)
    assert 27 < off_m(lies).max() <= 30
    assert off_m(lies).mean() == pytest.approx(20, abs=2)


def test_speed_lies_leave_the_position_alone(told):
    fixed, offset, random = (
        told(f"{kind}_speed", error_mps=4)[0] for kind in ("fixed", "offset", "random")
    )
    assert fixed["claimed_speed_mps"].nunique() == 2
    assert fixed["claimed_speed_mps"].between(0, 4).all()
    assert np.allclose(errors(offset)["speed_mps"], 4)
    assert -4 <= errors(random)["speed_mps"].min() < -3 < 3 < errors(random)["speed_mps"].max() <= 4
    assert not off_m(pd.concat([fixed, offset, random])).any()


def test_a_replay_follows_one_honest_neighbour_a_second_late(told):
    lies, honest = told("replay")
    assert set(lies["lie"][lies["time_s"] < 1]) == {"none"}
    for _, rows in lies[lies["time_s"] > 1].groupby("sender"):
        victim = f"v{rows['claimed_y_m'].iloc[0] / 4:.0f}"
        assert victim in set(honest["sender"])
        assert np.allclose(rows[CLAIMED[:2]], [ROAD[victim](t - 1) for t in rows["time_s"]])
        assert set(rows["lie"]) == {"replay"}


def test_nothing_is_replayed_from_beyond_the_radios_range(told):
    lies, _ = told("replay", {f"v{i}": (400 * i, 0) for i in range(6)})
    assert set(lies["lie"]) == {"none"}


def test_ghosts_beacon_at_the_full_rate_near_their_liar(told):
    lies, _ = told("ghosts", ghosts=4, error_m=25)
    ghosts = lies[lies["lie"] == "ghosts"]
    assert (ghosts["claimed_sender"] != ghosts["sender"]).all()
    assert ghosts.groupby("sender")["claimed_sender"].nunique().tolist() == [4, 4]
    assert set(lies.groupby("claimed_sender").size()) <= {49, 50}
    assert off_m(ghosts).between(0.1, 25).all()


@pytest.mark.parametrize("model", ["disc", "80211p"])
def test_neighbours_hear_the_claims_and_an_anchor_only_the_true_beacons(play, model):
    fleet = {f"v{i}": (lambda t, i=i: (3 * i + 9 * t, i)) for i in range(50)}
    heard, worlds = {}, []

    def listen(node):
        heard[node.id] = node.sensors.beacons(0), worlds[0].sensors(node.id).beacons(0)

    run = play(
        fleet,
        {name: {2: listen} for name in list(fleet)[:12]},
        stage=worlds.append,
        duration_s=2.5,
        radio={"model": model},
        attack=lying("mixed", 0.8),
        output={"beacons": True},
    )
    assert set(run.nodes["beacon_lie"]) == set(LIES)
    table = run.table("beacons")
    table.index = list(zip(table["claimed_sender"], table["time_s"], strict=True))
    agent, anchor = next(iter(heard.values()))
    rows = table.loc[[(b.sender, b.sent_ns / bridge.SECOND) for b in agent]]
    assert rows[CLAIMED].to_numpy().tolist() == [list(beacon[3:]) for beacon in agent]
    assert set(rows["lie"]) == set(LIES)
    assert list(anchor) == [b for b, lie in zip(agent, rows["lie"], strict=True) if lie == "none"]


def test_lies_move_no_beacon_and_ghosts_load_the_channel(play):
    runs = {
        lie: play(ROAD, {}, attack=lying(lie), output={"beacons": True})
        for lie in ("none", "random_position", "ghosts")
    }
    own = [
        run.table("beacons").query("lie != 'ghosts'")[["time_s", "sender"]].to_numpy().tolist()
        for run in runs.values()
    ]
    assert own[0] == own[1] == own[2]
    frames = {lie: run.links["attempts"].sum() for lie, run in runs.items()}
    assert frames["none"] == frames["random_position"]
    assert frames["ghosts"] == pytest.approx(2 * frames["none"], rel=0.02)


@pytest.mark.parametrize("lie", ["ghosts", "replay", "offset_speed"])
def test_a_lie_ends_with_its_liar_and_does_not_pass_to_the_next_in_its_slot(told, lie):
    def trip(i):
        return lambda t: (10 * i + t, 0) if i / 4 <= t < i / 4 + 1.6 else None

    lies, _ = told(lie, {f"v{i}": trip(i) for i in range(16)})
    assert lie in set(lies["lie"])


def test_rows_are_written_only_when_asked_for(play):
    run = play(ROAD, {}, attack=lying("ghosts"))
    assert "beacons" not in run.info["tables"] or run.table("beacons").empty
