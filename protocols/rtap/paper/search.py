"""Looking for faults that break a rule: every behaviour for two rounds, random attacks for more."""

from collections.abc import Iterator
from itertools import product
from random import Random
from typing import Literal, NamedTuple

import numpy as np
from msgspec.structs import replace

from protocols.rtap.decision import RULES, Rule, dec
from protocols.rtap.paper.lockstep import DEFAULT, broken_condition, play
from protocols.rtap.pe import rounds_needed
from protocols.rtap.settings import Lie, Script
from protocols.rtap.tree import ABSENT, McTree, Report, without

Change = Literal["none", "join", "leave"]

# All that a PE can say in rounds 1 and 2. Anything else is refused, and so the same as silence.
_ORDERS = ("0", "1", "")
_RELAYS = ("0", "1", "2", "")


class Cell(NamedTuple):
    """n PEs in round 1, of which some are damaged. One normal PE may join or leave."""

    n: int
    byzantine: int
    dormant: int
    change: Change = "none"

    @property
    def is_exhaustible(self) -> bool:
        """Whether every behaviour of the damaged PEs can be tried."""
        return self.change == "none" and rounds_needed(self.n) == 2

    @property
    def in_paper_bound(self) -> bool:
        """n > 3m + d + a."""
        return self.n > 3 * self.byzantine + self.dormant + (self.change == "leave")

    @property
    def within_sound_bound(self) -> bool:
        """n > t + 2m + d and m <= t for the members at the end, whenever the change comes."""
        n, m, d, change = self
        if change == "join":
            if n <= 2 * m + d:  # the handovers have no honest majority
                return False
            n, d = n + 1, d + (rounds_needed(n) > 2)
        n -= change == "leave"
        t = rounds_needed(n) - 1
        return m <= t and n > t + 2 * m + d


def cells(n: int, change: Change) -> Iterator[Cell]:
    """Up to t + 1 Byzantine PEs, and as many dormant ones as leave two normal PEs to compare."""
    for byzantine in range(rounds_needed(n) + 1):
        for dormant in range(n - byzantine - 1 - (change == "leave")):
            yield Cell(n, byzantine, dormant, change)


def counterexamples(cell: Cell, trials: int) -> dict[Rule, Script]:
    """For each rule that was made to fail, a script that does it."""
    random = Random(repr(tuple(cell)))
    scripts = (
        _worst_cases(cell)
        if cell.is_exhaustible
        else (random_script(cell, random) for _ in range(trials))
    )
    found: dict[Rule, Script] = {}
    seen: set[str] = set()
    for script in scripts:
        if repr(script) not in seen:
            seen.add(repr(script))
            normal = play(script)
            open_rules = [rule for rule in RULES if rule not in found]
            found |= {rule: script for rule in open_rules if broken_condition(script, normal, rule)}
            if len(found) == len(RULES):
                break
    return found


def casts(cell: Cell) -> Iterator[Script]:
    """The commander normal with either value, Byzantine, or dormant. Lieutenants are all alike."""
    names = tuple(f"PE{number}" for number in range(1, cell.n + 1))
    m, d = cell.byzantine, cell.dormant
    script = Script(names[0], names[1:], 1, names[1 : 1 + m], names[1 + m : 1 + m + d])
    yield script
    yield replace(script, value=0)
    if m:
        yield replace(script, byzantine=names[:m], dormant=names[m : m + d])
    if d:
        yield replace(script, dormant=names[:d], byzantine=names[d : d + m])


def _worst_cases(cell: Cell) -> Iterator[Script]:
    """Scripts among which one fails, if any two-round behaviour at all does.

    Normal PEs hear the same from each other, and a liar chooses freely for each receiver. So it
    is enough to find, for each round 1, every decision that one receiver can be brought to.
    """
    for cast in casts(cell):
        normal = [name for name in cast.cast if name not in (*cast.byzantine, *cast.dormant)]
        liars = without(cast.byzantine, cast.commander)
        for roots, orders in _first_rounds(cast, without(tuple(normal), cast.commander)):
            for rule in RULES:
                ways = {
                    _decision(cast, roots | dict(zip(liars, words, strict=True)), rule): words
                    for words in product(_RELAYS, repeat=len(liars))
                }
                lies = [
                    Lie(2, liar, (receiver,), digits)
                    for receiver, words in zip(normal, ways.values(), strict=False)
                    for liar, digits in zip(liars, words, strict=True)
                ]
                if len(ways) > 1 or (cast.commander in normal and cast.value not in ways):
                    yield replace(cast, lies=(*orders, *lies))


def _first_rounds(
    cast: Script, hearers: tuple[str, ...]
) -> Iterator[tuple[dict[str, str], list[Lie]]]:
    """Every root that the normal lieutenants can come to hold, with the lies that lead to it."""
    if cast.commander in cast.byzantine:
        for words in product(_ORDERS, repeat=len(hearers)):
            told = dict(zip(hearers, words, strict=True))
            lies = [Lie(1, cast.commander, (name,), word) for name, word in told.items()]
            yield {name: word or str(ABSENT) for name, word in told.items()}, lies
    else:
        root = ABSENT if cast.commander in cast.dormant else cast.value
        yield dict.fromkeys(hearers, str(root)), []


def _decision(cast: Script, heard: dict[str, str], rule: Rule) -> int:
    tree = McTree(tuple(sorted(cast.lieutenants)))
    tree.store_root(ABSENT)
    said = {name: np.array([int(word)], np.uint8) for name, word in heard.items() if word}
    tree.store({name: Report(without(tree.names, name), values) for name, values in said.items()})
    return dec(tree, 2, rule, DEFAULT)


def random_script(cell: Cell, random: Random) -> Script:
    """Byzantine PEs that all deny the truth, split the others into two camps, or make noise."""
    options = list(casts(cell))
    script = random.choice(
        [options[0], *options, *(o for o in options if o.commander in o.byzantine)]
    )
    last_round = rounds_needed(cell.n)
    if cell.change == "join":
        script = replace(script, joins={f"PE{cell.n + 1}": random.randint(2, last_round)})
    elif cell.change == "leave":  # the last PE is a normal one in every cast
        script = replace(script, leaves={script.lieutenants[-1]: random.randint(2, last_round + 1)})
    attack = random.choice((_deny, _split, _split, _babble))
    rounds = range(1, rounds_needed(len(script.cast)) + 1)
    lies = (lie for lie in attack(script, rounds, random) if lie.to)
    return replace(script, lies=tuple(lie for lie in lies if _is_said(script, lie)))


def _is_said(script: Script, lie: Lie) -> bool:
    return (lie.sender == script.commander) == (
        lie.round == 1
    ) or lie.round in script.joins.values()


def _deny(script: Script, rounds: range, random: Random) -> Iterator[Lie]:
    digits = random.choice((str(1 - script.value), *_RELAYS))
    return (Lie(r, liar, script.cast, digits) for r in rounds for liar in script.byzantine)


def _split(script: Script, rounds: range, random: Random) -> Iterator[Lie]:
    others = [name for name in script.cast if name not in (*script.byzantine, *script.dormant)]
    words = random.choice((("0", "1"), random.sample(_RELAYS, 2)))
    for round_ in rounds:
        cut = random.choice((len(others) // 2, random.randint(0, len(others))))
        for liar in script.byzantine:
            yield Lie(round_, liar, tuple(others[:cut]), words[0])
            yield Lie(round_, liar, tuple(others[cut:]), words[1])


def _babble(script: Script, rounds: range, random: Random) -> Iterator[Lie]:
    digits = random.choice(("01", "0011234"))
    for round_, liar, receiver in product(rounds, script.byzantine, script.cast):
        length = random.choice((0, 1, 1, 2, 3, 7))
        yield Lie(round_, liar, (receiver,), "".join(random.choices(digits, k=length)))
