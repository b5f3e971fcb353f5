"""bfcv-anchored's promise, its limits, and a referee that can tell them apart."""

import gc

import pytest

import bridge
from protocols.bfcv import Bfcv
from protocols.bfcv.anchored import BfcvAnchored
from protocols.bfcv.anchored.verification import Rules

WALL = [[(60, -80), (70, -80), (70, 80), (60, 80)]]
FALSE = ["outcome", "misled_by_minority", "violation"]


def verdict(run):
    return run.outcomes.iloc[0]


@pytest.fixture
def minority(siege, row):
    """5 of 16 witnesses are compromised, and so are 12 vehicles behind a wall or far away."""

    def run(strategy, **settings):
        honest = {**row("w", 10, -5), "outsider": (0, -250), "remote": (5100, 0)}
        attackers = {**row("x", 5, -20), **row("hidden", 6, 100), **row("far", 6, 5000)}
        settings = {"duration_s": 6, **settings}
        return siege(BfcvAnchored, strategy, honest, attackers, buildings=WALL, **settings)

    return run


def test_both_protocols_have_the_same_attacks():
    assert BfcvAnchored.strategies == Bfcv.strategies


@pytest.mark.parametrize("strategy", [s for s in BfcvAnchored.strategies if s != "invent"])
def test_under_a_third_of_the_witnesses_can_neither_mislead_nor_block(minority, strategy):
    result = verdict(minority(strategy))
    assert result[["outcome", "informed", "witnesses"]].tolist() == ["CC", 12, 16]
    assert result["warning_time_s"] < 2.5


BROKEN_RULES = {
    "the roll is not counted": ("assemble", "is_quorum", lambda _, opinions: len(opinions) >= 5),
    "places are not checked": ("assemble", "shows_a_witness", lambda *_: True),
    "a made-up place passes": ("guess", "shows_a_witness", lambda *_: True),
    "identities do not collide": ("sybil", "collides", lambda *_: False),
}


@pytest.mark.parametrize("fault", BROKEN_RULES)
def test_each_rule_is_needed_and_the_referee_says_so(minority, monkeypatch, fault):
    strategy, rule, broken = BROKEN_RULES[fault]
    monkeypatch.setattr(Rules, rule, broken)
    result = verdict(minority(strategy))
    assert result[["outcome", "violation"]].tolist() == ["FC", True]
    assert result["misled_by_minority"] > 0


@pytest.mark.parametrize("lie", ["ghosts", "offset_position"])
@pytest.mark.parametrize("strategy", ["silent", "assemble"])
def test_beacon_lies_neither_swell_the_roll_nor_shrink_the_quorum(minority, strategy, lie):
    run = minority(strategy, **{"attack.beacons": {"lie": lie, "ghosts": 8, "error_m": 100}})
    assert verdict(run)[["outcome", "informed"]].tolist() == ["CC", 12]


@pytest.mark.parametrize("precision_ms", [0, 20, 200])
def test_spare_anchors_collide_in_a_fast_car_whatever_their_clocks(siege, row, precision_ms):
    racer = {"x": lambda t: (60 * (t - 3.5), -10)}
    keys = {"clock_precision_ms": precision_ms}
    run = siege(BfcvAnchored, "sybil", row("w", 2, 5), racer, keys=keys, duration_s=6)
    assert "decision" in set(run.messages["kind"][run.messages["sender"] == "x"])
    assert verdict(run)["misled"] == 0


@pytest.mark.parametrize(
    ("honest", "silent", "outcome"), [(4, 0, "NC"), (5, 0, "CC"), (7, 6, "CC"), (7, 7, "NC")]
)
def test_the_quorum_follows_the_witnesses_down_to_a_floor(siege, row, honest, silent, outcome):
    run = siege(BfcvAnchored, "silent", row("w", honest - 1, 5), row("x", silent, -20))
    assert verdict(run)["outcome"] == outcome


def test_newcomers_complete_a_later_round(siege, row):
    late = {f"n{i}": (lambda t, i=i: (-9, 5 * i) if t > 5 else None) for i in range(2)}
    run = siege(BfcvAnchored, "silent", {**row("w", 2, 5), **late}, {}, duration_s=16)
    assert verdict(run)[["first_outcome", "outcome", "informed"]].tolist() == ["NC", "CC", 5]


def test_most_of_the_witnesses_can_mislead(siege, row):
    run = siege(BfcvAnchored, "assemble", row("w", 3, 5), row("x", 5, -20))
    assert verdict(run)[FALSE].tolist() == ["FC", 0, False]


def test_so_can_a_minority_whose_anchors_are_cut_off_from_the_others(minority):
    cut = {"kind": "partition", "nodes": [f"x{i}" for i in range(5)]}
    result = verdict(minority("assemble", faults=[cut]))
    assert result[FALSE].tolist() == ["FC", result["misled"], False]


def test_but_not_if_one_of_the_five_can_hear(minority):
    cut = {"kind": "partition", "nodes": [f"x{i}" for i in range(4)]}
    assert verdict(minority("assemble", faults=[cut]))["misled"] == 0


@pytest.mark.parametrize("colluders", [4, 5])
def test_five_alone_in_a_place_can_invent_an_event_until_honest_vehicles_pass(siege, colluders):
    gang = {f"x{i}": (lambda t, i=i: (2000, 5 * i) if t < 7 else None) for i in range(colluders)}
    passing = {f"p{i}": (lambda t, i=i: (2250 if t < 7 else 2050, 5 * i)) for i in range(5)}
    run = siege(BfcvAnchored, "invent", passing, gang, duration_s=15)
    if colluders == 4:
        assert run.logged("accepted").empty
    else:
        assert verdict(run)[FALSE].tolist() == ["FC", 0, False]
        assert run.logged("accepted").query("node == 'p0'")["present"].tolist() == [True, False]


def test_a_flood_leaves_nothing_behind(siege, row):
    held = []

    class Watched(BfcvAnchored):
        def agent(self, node):
            held.append(super().agent(node))
            return held[-1]

        def stage(self, world):
            Watched.referee = super().stage(world)
            return Watched.referee

    run = siege(Watched, "flood", row("w", 4, 5), {"x": (-60, 0)}, duration_s=40)
    assert verdict(run)["outcome"] == "CC"
    assert verdict(run)["reports"] > 35
    assert len(Watched.referee._cases) < 15
    assert not any(agent.polls for agent in held)
    assert run.messages.query("kind == 'opinion' and time_s > 8")["sender"].unique() == ["x"]


def test_two_agents_on_one_vehicle_share_its_anchor():
    shared = []

    class Twins(BfcvAnchored):
        def agent(self, node):
            first = super().agent(node)
            gc.collect(0)
            shared.append(first.anchor is super().agent(node).anchor)
            return first

    bridge.sandbox(Twins, {"a": (0, 0), "b": (9, 0)}, settings={"duration_s": 1})
    assert shared == [True, True]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"beacons.rate_hz": 0}, "count witnesses by beacons"),
        ({"sensors.memory_s": 8}, "at least 9"),
        ({"protocol.t_q_s": 2}, "longer than t_step_s"),
        ({"protocol.event_lifetime_s": 5}, "longer than t_q_s"),
    ],
)
def test_settings_that_it_cannot_work_with_are_refused(settings, cause):
    with pytest.raises(bridge.InputError, match=cause):
        bridge.sandbox(BfcvAnchored, {"a": (0, 0)}, settings=settings)
