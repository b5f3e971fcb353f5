"""The arrays against a tree written the obvious way, as a dictionary of paths."""

from collections import Counter
from itertools import permutations
from random import Random

import numpy as np
import pytest

from protocols.rtap.decision import RULES, dec
from protocols.rtap.messages import pack
from protocols.rtap.settings import tree_bytes
from protocols.rtap.tree import ABSENT, McTree, Report, layer_size, without

NAMES = tuple("abcdef")


def random_tree(random, names=NAMES, depth=4):
    weights = [random.random() ** 2 for _ in range(8)]
    layers = [
        random.choices(range(layer + 2), weights[: layer + 2], k=layer_size(len(names), layer))
        for layer in range(1, depth + 1)
    ]
    return McTree(names, [np.array(layer, np.uint8) for layer in layers])


def by_path(tree):
    return {
        path: int(value)
        for length, layer in enumerate(tree.layers)
        for path, value in zip(permutations(tree.names, length), layer, strict=True)
    }


def plain_dec(values, path, depth, rule, default):
    if len(path) == depth - 1:
        return values[path] if rule == "sound" else min(values[path], ABSENT)
    children = [(*path, name) for name in NAMES if name not in path]
    votes = [plain_dec(values, child, depth, rule, default) for child in children]
    votes = [vote for vote in votes if vote != ABSENT or rule == "printed"]
    if not votes:
        return ABSENT
    winner, count = Counter(votes).most_common(1)[0]
    if 2 * count <= len(votes):
        return default
    return winner - 1 if winner > ABSENT else winner


@pytest.mark.parametrize("rule", RULES)
def test_dec_is_the_recursive_majority(rule):
    random, seen = Random(1), set()
    for _ in range(150):
        tree, depth, default = random_tree(random), random.randint(2, 4), random.randrange(2)
        decision = dec(tree, depth, rule, default)
        assert decision == plain_dec(by_path(tree), (), depth, rule, default)
        seen.add(decision)
    assert seen == {0, 1, ABSENT}


def test_a_report_lands_under_its_senders_name_and_silence_is_absent():
    random = Random(2)
    theirs = {name: random_tree(random, depth=3) for name in NAMES[1:]}
    tree = random_tree(random, depth=3)
    tree.store({name: other.report(name) for name, other in theirs.items()})
    stored, said = by_path(tree), {name: by_path(other) for name, other in theirs.items()}
    for path in permutations(NAMES, 3):
        if path[-1] == "a":
            assert stored[path] == ABSENT
        else:
            value = said[path[-1]][path[:-1]]
            assert stored[path] == (value if value < ABSENT else value + 1)


def test_rebuilding_deletes_leavers_and_takes_joiners_for_silent():
    tree = random_tree(Random(3))
    before, after = by_path(tree), by_path(tree.rebuilt(("a", "b", "bb", "d", "e", "f")))
    assert not any("c" in path for path in after)
    assert all(value == before[path] for path, value in after.items() if "bb" not in path)
    assert [after["a", "d", "bb"], after["a", "bb", "d"], after["bb", "a", "d"]] == [2, 3, 4]


def test_a_report_over_other_members_is_matched_by_name():
    tree = random_tree(Random(4), depth=2)
    tree.store({"a": Report(("c", "f", "z"), np.array([1, 0, 1], np.uint8))})
    assert [by_path(tree)[name, "a"] for name in without(NAMES, "a")] == [3, 1, 3, 3, 0]


def test_sizes():
    assert [layer_size(n - 1, t + 1) for n, t in ((13, 4), (16, 5))] == [11_880, 360_360]
    assert tree_bytes(7) == 1 + 6 + 30
    assert pack(np.array([1, 2, 7], np.uint8)) == b"\x12\x70"
