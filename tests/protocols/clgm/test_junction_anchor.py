"""What an anchor will and will not do for its agent."""

import pytest
from msgspec.structs import replace

from bridge import SECOND
from protocols.clgm.messages import Permit
from tests.protocols.clgm.rig import on_bench, verdict


def test_only_vehicles_that_are_given_a_permit_enter_and_they_keep_their_slots():
    def script(bench):
        permit = bench.permit()
        assert bench.drive("n0", permit) and bench.drive("n2", permit)
        yield 12
        assert [anchor.state for anchor in bench.anchors.values()] == ["gone", "held"] * 2

    run = on_bench(4, script, seconds=16)
    assert sorted(run.logged("entered")["node"]) == ["n0", "n2"]
    assert verdict(run)["off_slot_s"] < 0.1


def test_drive_refuses_whatever_the_permit_does_not_say():
    def script(bench):
        permit, anchor = bench.permit(), bench.anchors["n0"]
        slots = {slot.vehicle: slot for slot in permit.schedule.slots}
        sooner = slots["n0"]._replace(enter_ns=slots["n0"].enter_ns - SECOND)
        assert not anchor.drive(sooner, 0, permit)
        assert not anchor.drive(slots["n1"], 0, permit)
        assert not anchor.drive(slots["n0"], 1, permit)
        prepares = tuple(a.vote("prepare", 0, permit.schedule) for a in bench.anchors.values())
        unsigned = tuple(replace(vote, signature=bytes(64)) for vote in permit.votes)
        for votes in ((), permit.votes[:-1], permit.votes[:1] * 3, prepares, unsigned):
            assert not anchor.drive(slots["n0"], 0, replace(permit, votes=votes))
        edited = replace(permit, schedule=replace(permit.schedule, slots=(sooner,)))
        assert not anchor.drive(sooner, 0, edited)
        assert anchor.drive(slots["n0"], 0, permit)

    on_bench(4, script)


def test_a_stale_permit_is_genuine_but_moves_nobody():
    def script(bench):
        permit = bench.permit()
        yield 3.3
        assert bench.anchors["n0"].verify(permit) and not bench.drive("n0", permit)

    on_bench(4, script, seconds=7)


def test_no_second_list_is_joined_until_the_first_ones_lamps_are_out():
    def script(bench):
        assert bench.anchors["n0"].join(bench.batch(), None)
        yield 0.1
        assert not bench.anchors["n1"].join(bench.batch(), None)
        yield 3.2
        assert bench.anchors["n1"].join(bench.batch(), None)

    on_bench(4, script, seconds=7)


@pytest.mark.parametrize("sight", [True, False])
def test_a_few_cannot_pass_for_the_whole_batch_before_an_anchor_that_looks(sight):
    def script(bench):
        few, anchor = ["n0", "n1", "n2", "n3"], bench.anchors["n0"]
        assert bool(anchor.join(bench.batch(few), None)) != sight
        alone = bench.batch(["n1"], is_sparse=True)
        assert bool(bench.anchors["n1"].issue(alone, None)) != sight

    on_bench(16, script, sight=sight)


def test_those_left_over_from_a_batch_cannot_form_a_small_group_of_their_own():
    def script(bench):
        names = list(bench.anchors)
        first = bench.permit(names[:12])
        assert all(bench.drive(name, first) for name in names[:12])
        yield 0.1
        anchor = bench.anchors["n12"]
        assert not anchor.join(bench.batch(names[12:], first), first)
        assert anchor.issue(bench.batch(names[12:], first, is_sparse=True), first)

    on_bench(16, script)


def test_a_later_batch_must_show_the_earlier_permit_and_wait_for_it():
    def script(bench):
        first, anchor = bench.permit(), bench.anchors["n0"]
        yield 0.1
        assert not anchor.join(bench.batch(), None)
        batch = bench.batch(previous=first)
        assert not anchor.join(batch, None)
        assert not anchor.join(batch, Permit(first.batch, first.schedule, ()))
        roll = anchor.join(batch, first)
        patient = bench.schedule(roll, previous=first)
        assert not anchor.vote("commit", 0, replace(bench.schedule(roll), earlier=patient.earlier))
        assert anchor.vote("commit", 0, patient)

    on_bench(16, script)


def test_the_checker_allows_one_commit_a_view_and_holds_later_leaders_to_it():
    def script(bench):
        batch = bench.batch()
        (roll,) = {anchor.join(batch, None) for anchor in bench.anchors.values()}
        first, second, third = (bench.anchors[name] for name in roll.group)
        one, other = bench.schedule(roll, 1), bench.schedule(roll, 2)
        assert not second.vote("commit", 0, one)
        proposal = first.vote("commit", 0, one)
        assert not first.vote("commit", 0, other)
        assert not second.vote("commit", 0, other, [proposal])
        changes = [anchor.vote("change", 1, None) for anchor in (first, third)]
        assert not third.vote("commit", 0, one, [proposal])
        assert not second.vote("commit", 1, other, changes[1:])
        assert not second.vote("commit", 1, other, changes)
        assert second.vote("commit", 1, one, changes)

    on_bench(3, script, agreement="hybrid", c=3)
