"""One processing element (PE): the paper's Figure 3, with no radio and no clock."""

from collections import Counter
from collections.abc import Collection, Mapping

import numpy as np

from protocols.rtap.decision import Rule, dec, majority
from protocols.rtap.tree import ABSENT, McTree, Names, Report

MIN_SIZE = 4


def rounds_needed(size: int) -> int:
    """The function preprocessing: δ = t + 1."""
    return (size - 1) // 3 + 1


class Pe:
    """A round is `report`, `store` and `regroup`, until `gathered`. Then comes `decide`."""

    def __init__(self, name: str, commander: str, tree: McTree) -> None:
        self.name = name
        self.commander = commander
        self.tree = tree
        self.gathered = False

    @property
    def members(self) -> Names:
        """The cluster as this PE knows it, the commander first."""
        return (self.commander, *self.tree.names)

    @property
    def rounds(self) -> int:
        """δ for the present members."""
        return rounds_needed(len(self.tree.names) + 1)

    @property
    def speakers(self) -> Names:
        """Who sends in this round. After the first, the commander could only repeat its name."""
        return self.tree.names if self.tree.layers else (self.commander,)

    def report(self) -> Report:
        """The ig-part for r > 1: layer r - 1, to be sent to all."""
        return self.tree.report(self.name)

    def store(self, reports: Mapping[str, Report]) -> None:
        """The ig-part: what came in round r goes into layer r, and λ stands for what did not."""
        if self.tree.layers:
            self.tree.store(reports)
        else:
            order = reports.get(self.commander)
            self.tree.store_root(int(order.values[0]) if order else ABSENT)

    def regroup(self, joining: Collection[str], leaving: Collection[str], max_size: int) -> Names:
        """PE-leave, the members' half of PE-join, and preprocessing. Returns who was let in.

        Nobody is let in once the ig-part is over: a joiner is then handed the result instead.
        """
        staying = tuple(name for name in self.tree.names if name not in leaving)
        newcomers = sorted(set(joining).difference(self.members, leaving))
        admitted = tuple(newcomers[: max_size - 1 - len(staying)])
        size = 1 + len(staying) + len(admitted)
        self.gathered = len(self.tree.layers) >= min(self.rounds, rounds_needed(size))
        if self.gathered:
            admitted = ()
        self.tree = self.tree.rebuilt(tuple(sorted(staying + admitted)))
        return admitted

    def decide(self, rule: Rule, default: int) -> int:
        """The am-part."""
        return dec(self.tree, self.rounds, rule, default)


def pe_join(copies: Mapping[str, McTree], default: int) -> tuple[McTree, list[str]]:
    """The joiner's half of PE-join: the majority of the trees that it was sent, and their senders.

    Trees over other members than the most common ones cannot be compared, and have no vote.
    """
    names = Counter(copies[sender].names for sender in sorted(copies)).most_common(1)[0][0]
    sources = sorted(sender for sender, tree in copies.items() if tree.names == names)
    by_layer = zip(*(copies[sender].layers for sender in sources), strict=True)
    layers = [majority(np.column_stack(layer), default, absent_votes=True) for layer in by_layer]
    return McTree(names, layers), sources
