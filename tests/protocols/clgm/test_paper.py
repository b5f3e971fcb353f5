"""The paper's claims, one by one."""

import pytest
from msgspec.structs import replace

from bridge import SECOND, Pose
from protocols.clgm import Clgm
from protocols.clgm.broadcast import Formation
from protocols.clgm.membership import tolerated
from protocols.clgm.messages import Batch, CloseBatch, Destination
from protocols.clgm.scheduling import Subtasks
from tests.protocols.clgm.rig import in_sandbox, in_sumo, on_bench, verdict

HYBRID = {"agreement": "hybrid", "c": 3}


def test_line_28_f_is_the_largest_integer_below_n_obs_over_c_less_one():
    assert [tolerated(16, c) for c in (3, 4, 6, 9)] == [7, 5, 3, 1]
    assert tolerated(8, 3) == 3
    for c in range(3, 10):
        for observed in range(1, 40):
            faults = tolerated(observed, c)
            assert faults < observed / (c - 1) <= faults + 1


def test_section_4_f_covers_the_faulty_even_if_they_stay_silent():
    for c in range(3, 10):
        for present in range(c, 40):
            faulty = (present - 1) // c
            assert all(tolerated(present - silent, c) >= faulty for silent in range(faulty + 1))


@pytest.mark.parametrize(
    ("settings", "faults", "size", "quorum"), [({}, 3, 10, 7), (HYBRID, 5, 11, 6)]
)
def test_line_29_the_group_is_the_head_of_the_list_by_lane_and_distance(
    settings, faults, size, quorum
):
    def script(bench):
        roll = bench.rules.roll(bench.batch())
        listed = [f"n{lane + 4 * place}" for lane in range(4) for place in range(3)]
        assert (list(roll.members), roll.group) == (listed, tuple(listed[:size]))
        assert (roll.faults, roll.quorum) == (faults, quorum)

    on_bench(12, script, **settings)


def test_line_16_time_location_and_nonce_are_validated():
    def script(bench):
        closure, member = bench.closure(), bench.rules.member
        intent = bench.intent("n1", closure)
        assert member(closure, intent).vehicle == "n1"
        assert not member(bench.closure(), intent)
        assert not member(closure, replace(intent, time_ns=closure.time_ns + 12 * SECOND))
        assert not member(closure, replace(intent, pose=Pose(40.0, 40.0, 10.0, 0.0)))
        assert not member(closure, replace(intent, pose=intent.pose._replace(x_m=150.0)))
        other_lane = Destination(bench.anchors["n2"].movement, closure.nonce)
        assert not member(closure, bench.anchors["n1"].localize(other_lane))
        assert not bench.rules.closing(bench.anchors["n0"].localize(CloseBatch(60.0, b"", 0, b"")))
        yield 2
        assert not member(closure, bench.intent("n1", closure))

    on_bench(4, script, seconds=6)


def test_line_21_several_anchors_in_one_car_are_all_removed():
    run = in_sumo(platoon=8, attackers=1, attack__strategy="sybil")
    listed = {slot[0] for slots in run.logged("certified")["slots"] for slot in slots}
    assert listed == {f"v{number}" for number in range(1, 8)}
    assert (verdict(run)["observed"], verdict(run)["outcome"]) == (7, "crossed")


def test_line_23_a_list_below_n_min_has_no_consensus_group():
    def script(bench):
        assert bench.rules.roll(bench.batch(["n0", "n1", "n2"])) is None
        whole = bench.batch()
        assert bench.rules.roll(whole)
        assert bench.rules.roll(Batch(whole.closure, whole.intents[::-1])) is None
        assert bench.rules.roll(Batch(whole.closure, whole.intents * 2)) is None

    on_bench(4, script)


def formation_of(bench, closures):
    formation = Formation(bench.rules, "n0")
    for closure in closures:
        formation.add_closure(closure)
        for vehicle in bench.anchors:
            formation.add_intent(
                closure, bench.rules.member(closure, bench.intent(vehicle, closure))
            )
    return formation


def test_line_24_the_observer_closest_to_the_exiting_vehicle_wins_and_then_north():
    def script(bench):
        exiting_m = {name: anchor.lane()[0].distance_m for name, anchor in bench.anchors.items()}
        closures = [bench.closure(name, exiting_m=exiting_m[name]) for name in ("n4", "n1", "n0")]
        formation = formation_of(bench, closures)
        for vehicle in bench.anchors:
            formation.add_echo(vehicle, formation.echo())
        assert [batch.closure.vehicle for batch in formation.delivered()] == ["n0", "n1", "n4"]

    on_bench(8, script)


def test_section_4_speculative_intents_are_delivered_only_with_enough_witnesses():
    def script(bench):
        formation = formation_of(bench, [bench.closure()])
        for witnesses in range(1, 8):  # N_obs = 8 and F = 2
            assert len(formation.speculative()[1]) == 8
            assert bool(list(formation.delivered())) == (witnesses >= 6)
            formation.add_echo(f"n{witnesses}", formation.echo())

    on_bench(8, script)


@pytest.mark.parametrize(("subtasks", "groups", "size"), [("matched", 5, 3), ("verified", 8, 2)])
def test_section_5_the_work_is_split_among_groups(subtasks, groups, size):
    def script(bench):
        work = Subtasks(bench.rules, bench.rules.roll(bench.batch()))
        assert list(work.part_of.values()) == [part for part in range(groups) for _ in range(size)]
        orders = [tuple(member.vehicle for member in part) for part in work.parts]
        for place, (worker, part) in enumerate(work.part_of.items()):
            assert work.order is None or not work.wants(worker)
            if work.wants(worker):  # the first of each group is faulty
                work.add(worker, orders[part] if place % size else orders[part][1:])
        assert work.order == sum(orders, ()) and len(work.order) == 16

    on_bench(16, script, c=9, subtasks=subtasks)


@pytest.mark.parametrize(("subtasks", "unfair"), [("matched", 0), ("verified", 1)])
def test_section_5_fairness_takes_groups_of_2f_plus_1(subtasks, unfair):
    result = verdict(in_sumo(platoon=8, attackers=2, attack__strategy="unfair", subtasks=subtasks))
    assert (result["unfair"], result["outcome"], result["violation"]) == (unfair, "crossed", False)


def test_section_5_the_scheduler_can_be_replaced():
    class WestFirst(Clgm):
        schedulers = {"west": lambda members, _: sorted(members, key=lambda m: -m.lane)}  # noqa: RUF012

    run = in_sandbox(8, WestFirst, seconds=30, scheduler="west")
    order = [slot[0] for slot in run.logged("certified")["slots"][0]]
    assert order == ["n3", "n7", "n2", "n6", "n1", "n5", "n0", "n4"]
    assert verdict(run)["outcome"] == "crossed"


@pytest.mark.parametrize("strategy", ["mute", "unsafe"])
@pytest.mark.parametrize(("settings", "faults"), [({}, 2), (HYBRID, 3)], ids=["pbft", "hybrid"])
def test_section_5_agreement_survives_a_faulty_leader(settings, faults, strategy):
    run = in_sumo(platoon=8, attackers=faults, attack__strategy=strategy, **settings)
    first = run.logged("certified").iloc[0]
    assert first["view"] > 0 and first["f"] == faults and len(first["slots"]) == 8
    assert verdict(run)["outcome"] == "crossed"


@pytest.mark.parametrize(
    ("settings", "signed"), [({}, True), (HYBRID, False)], ids=["pbft", "hybrid"]
)
def test_footnote_1_only_the_hybrid_anchor_prevents_equivocation(settings, signed):
    run = in_sumo(seed=3, platoon=8, attackers=1, attack__strategy="equivocate", **settings)
    assert set(run.logged("equivocated")["signed"]) == {signed}
    assert verdict(run)["outcome"] == "crossed"


def test_section_3_replayed_certificates_move_nobody():
    run = in_sumo(platoon=8, attackers=2, attack__strategy="replay")
    replays = run.logged("replayed")
    assert replays["tries"].sum() > 0 and replays["taken"].sum() == 0
    assert (verdict(run)["batches"], verdict(run)["outcome"]) == (1, "crossed")


def test_section_4_a_silent_vehicle_is_stopped_and_the_others_pass_it():
    run = in_sumo(platoon=8, attackers=1, attack__strategy="silent")
    assert list(run.logged("parked")["node"]) == ["v0"]
    assert sorted(run.logged("entered")["node"]) == [f"v{number}" for number in range(1, 8)]


def test_lines_2_to_5_batches_count_up_and_each_waits_for_the_one_before():
    run = in_sumo(platoon=24)
    closures, certified = run.logged("closed"), run.logged("certified")
    assert sorted(set(closures["number"])) == list(range(len(certified))) and len(certified) > 1
    assert closures[closures["number"] > 0]["series"].nunique() == 1
    first, second = ([slot[0] for slot in slots] for slots in certified["slots"][:2])
    entered_s, left_s = (run.logged(e).set_index("node")["at_s"] for e in ("entered", "crossed"))
    assert certified["time_s"][1] < left_s[first].max() < entered_s[second].min()
