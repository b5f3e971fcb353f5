"""Cutting a case down for as long as it still shows the same kind of fault."""

import math
from collections.abc import Callable, Iterator
from typing import Any

from msgspec.structs import replace

from bridge.agents.protocol import Protocol
from bridge.errors import InputError
from bridge.hunt.case import Attacker, Case, Spell, Traveller
from bridge.hunt.playing import Result, play

MAX_ATTEMPTS = 400
_SLOW_FAULTS = ("hang", "storm", "memory")  # each attempt would take seconds or minutes

Cut = Callable[[Case], Case]


def shrink(protocol: type[Protocol[Any]], case: Case, result: Result) -> Case:
    """A case from which no single part can go, unless the attempts run out first."""
    if result.fault in _SLOW_FAULTS:
        return case
    shrinker = _Shrinker(protocol, case, result)
    before = None
    while shrinker.case != before:
        before = shrinker.case
        shrinker.end_sooner()
        for cut in list(_cuts(shrinker.case, keep_vehicles=result.fault == "stall")):
            shrinker.attempt(cut(shrinker.case))
        shrinker.drop_acts()
    return shrinker.case


class _Shrinker:
    def __init__(self, protocol: type[Protocol[Any]], case: Case, result: Result) -> None:
        self.case = case
        self._protocol = protocol
        self._wanted = _signature(result)
        self._acts = play(protocol, case).arena.acts
        self._attempts = 0

    def attempt(self, smaller: Case) -> bool:
        if smaller == self.case or self._attempts >= MAX_ATTEMPTS:
            return False
        self._attempts += 1
        try:
            result, arena = play(self._protocol, smaller)
        except InputError:  # the protocol cannot work with so little
            return False
        if _signature(result) != self._wanted:
            return False
        self.case, self._acts = smaller, arena.acts
        return True

    def end_sooner(self) -> None:
        """In half seconds. A stall needs its whole time."""
        low, high = 0, math.ceil(2 * self.case.end_s)
        while self._wanted[0] != "stall" and high - low > 1:
            middle = (low + high) // 2
            if self.attempt(replace(self.case, end_s=middle / 2, owes_progress=False)):
                high = middle
            else:
                low = middle

    def drop_acts(self) -> None:
        """Leave out halves of the attackers' acts, then quarters, and so on."""
        size = len(self._acts)
        while size := min(size, len(self._acts)):
            start = 0
            while start < len(self._acts):
                kept = self._acts[:start] + self._acts[start + size :]
                if not self.attempt(self._with_acts(kept)):
                    start += size
            size //= 2

    def _with_acts(self, acts: list[tuple[str, str]]) -> Case:
        attackers = []
        for attacker in self.case.attackers:
            only = tuple(act for name, act in acts if name == attacker.name)
            used = {act.partition(" ")[0] for act in only}
            tricks = {trick: zeal for trick, zeal in attacker.tricks.items() if trick in used}
            attackers.append(replace(attacker, tricks=tricks, only=only or None))
        return replace(self.case, attackers=tuple(attackers))


def _signature(result: Result) -> tuple[str | None, str]:
    """A crash is the same crash while it happens on the same line."""
    return result.fault, result.cause.rpartition("\n")[2] if result.fault == "crash" else ""


def _cuts(case: Case, keep_vehicles: bool) -> Iterator[Cut]:
    """With too few vehicles a sound protocol would stall as well."""
    yield from map(_lifting, case.spells)
    yield from map(_calming, ("duplication", "loss", "delay_s"))
    for attacker in case.attackers:
        yield _pardoning(attacker.name)
        yield _changing("attackers", attacker.name, twins=False, camp=None)
        yield _changing("attackers", attacker.name, camp=None)
        yield _changing("attackers", attacker.name, strategy=None)
    for vehicle in reversed(case.vehicles):
        if not keep_vehicles:
            yield _removing(vehicle.name)
        yield _changing("vehicles", vehicle.name, detour=None)
        yield _changing("vehicles", vehicle.name, enter_s=0.0)
        yield _changing("vehicles", vehicle.name, leave_s=None)


def _lifting(spell: Spell) -> Cut:
    return lambda case: replace(case, spells=tuple(s for s in case.spells if s != spell))


def _calming(nuisance: str) -> Cut:
    return lambda case: replace(case, weather=replace(case.weather, **{nuisance: 0.0}))


def _pardoning(name: str) -> Cut:
    return lambda case: replace(case, attackers=tuple(a for a in case.attackers if a.name != name))


def _removing(name: str) -> Cut:
    def cut(case: Case) -> Case:
        vehicles = tuple(vehicle for vehicle in case.vehicles if vehicle.name != name)
        return replace(_pardoning(name)(case), vehicles=vehicles) if vehicles else case

    return cut


def _changing(part: str, name: str, **change: object) -> Cut:
    def cut(case: Case) -> Case:
        items: tuple[Attacker | Traveller, ...] = getattr(case, part)
        changed = tuple(replace(item, **change) if item.name == name else item for item in items)
        return replace(case, **{part: changed})

    return cut
