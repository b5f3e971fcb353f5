"""Algorithm 2's bookkeeping, and the definitions of section 3.4."""

import pytest

from bridge import Certificate
from protocols.bfcv.definitions import Hearing, consensus_on, overall
from protocols.bfcv.group import Group
from protocols.bfcv.messages import Opinion


def opinion(name, agrees=True):
    return Opinion(Certificate(name, b"", b""), agrees, b"")


def group_of(names, u_min=7):
    group = Group(opinion(names[0]), u_min)
    for name in names[1:]:
        group.add(opinion(name))
    return group


def test_consensus_needs_more_than_two_thirds_with_the_same_list_and_opinion():
    group, everybody = group_of("abcdefghi"), frozenset("abcdefghi")
    for name in "bcdef":
        group.update(opinion(name), everybody)
    group.update(opinion("g", agrees=False), everybody)
    group.update(opinion("h"), everybody - {"i"})
    assert not group.has_consensus()
    group.update(opinion("h"), everybody)
    assert group.has_consensus()
    group.update(opinion("h"), frozenset("h"))  # overtaken on the way
    assert group.has_consensus()
    group.add(opinion("j"))
    assert not group.has_consensus()


def test_a_member_is_adopted_from_more_than_a_third_of_u_min_lists():
    group, wider = group_of("abcdefg"), frozenset("abcdefgx")
    for name in "bcbc":
        assert not group.update(opinion(name), wider)
    assert group.update(opinion("d"), wider)
    assert "x" in group.members


def test_members_known_only_through_others_do_not_make_up_u_min():
    group = group_of("abcdef")
    for name in "bcdef":
        group.update(opinion(name), frozenset("abcdefx"))
    assert len(group.members) == 7
    assert not group.has_consensus()


def hearings(count, right, wrong):
    return [Hearing(frozenset(right), frozenset(wrong))] * count


@pytest.mark.parametrize(
    ("heard", "outcome"),
    [
        (hearings(5, "abcde", "fg"), "CC"),
        (hearings(4, "abcde", "fg"), "NC"),
        (hearings(6, "abcdef", ""), "NC"),
        (hearings(9, "abcdef", "ghi"), "NC"),
        (hearings(4, "abcdefg", "") + hearings(4, "abcdefgh", ""), "NC"),
        (hearings(5, "ab", "cdefg"), "FC"),
        (hearings(20, "hijklmn", "") + hearings(5, "ab", "cdefg"), "FC"),
    ],
)
def test_section_3_4(heard, outcome):
    assert consensus_on(heard, u_min=7) == outcome


def test_one_false_group_makes_the_run_false():
    assert [overall(o) for o in (["CC", "FC"], ["NC", "CC"], [])] == ["FC", "CC", "NC"]
