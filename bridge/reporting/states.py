"""From the log and a view's states to the spells that each node spends in each state."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from bridge.agents.view import Details, View
from bridge.reporting.packing import Numbering, steps, whole
from bridge.reporting.tables import Span

MAX_SPELLS = 150_000  # each line to another node counts as one more
_MAX_LINES = 128


@dataclass(slots=True)
class _Spell:
    node: str
    state: int
    start_s: float
    end_s: float
    lines_to: tuple[str, ...]


def matches(details: Mapping[str, Any], when: Details) -> bool:
    """Whether an event has all these values."""
    return all(key in details and details[key] == value for key, value in when.items())


class Spells:
    """With too many, only those are kept that hold a multiple of `grid_s`: it is exact there."""

    def __init__(self, states: Sequence[View.State], span: Span) -> None:
        self.grid_s = 0.0
        self._states = states
        self._span = span
        self._begun_by: dict[str, list[int]] = defaultdict(list)
        self._ended_by: dict[str, list[int]] = defaultdict(list)
        for number, state in enumerate(states):
            self._begun_by[state.event].append(number)
            for event in _several(state.until):
                self._ended_by[event].append(number)
        self.events = {*self._begun_by, *self._ended_by}
        """The names of the events that matter."""
        self._open: dict[tuple[str, int], _Spell] = {}
        self._over: list[_Spell] = []
        self._weight = 0

    def observe(self, time_s: float, node: str, event: str, details: Mapping[str, Any]) -> None:
        """Each node's events must come in their order."""
        begun = {}
        for number in self._begun_by.get(event, ()):
            state = self._states[number]
            if matches(details, state.when):
                end_s = time_s + (state.for_s or math.inf)
                others = [n for key in _several(state.lines_to) for n in _several(details.get(key))]
                for name in _several(details.get(state.nodes) if state.nodes else node):
                    begun[name, number] = _Spell(
                        name, number, time_s, end_s, (*others[:_MAX_LINES],)
                    )
        for number in self._ended_by.get(event, ()):
            if (node, number) not in begun:
                self._end((node, number), time_s)
        for key, spell in begun.items():
            present = self._open.get(key)
            if present and present.end_s >= time_s and present.lines_to == spell.lines_to:
                present.end_s = spell.end_s
            else:
                self._end(key, time_s)
                self._open[key] = spell

    def pack(self, nodes: Numbering) -> dict[str, Any]:
        """The spells of the nodes that the replay has, by their start."""
        for key in [key for key in self._open if key[0] in nodes.numbers]:
            self._end(key, self._span.end_s + 1)
        spells = sorted((s for s in self._over if s.node in nodes.numbers), key=lambda s: s.start_s)
        return {
            "node": nodes.all(spell.node for spell in spells),
            "state": [spell.state for spell in spells],
            "start": steps([spell.start_s for spell in spells], 1000),
            "end": whole([spell.end_s for spell in spells], 1000),
            "lines": [nodes.all(n for n in s.lines_to if n in nodes.numbers) for s in spells],
        }

    def _end(self, key: tuple[str, int], time_s: float) -> None:
        if spell := self._open.pop(key, None):
            spell.start_s = max(spell.start_s, self._span.start_s)
            spell.end_s = min(spell.end_s, time_s)
            if self._is_kept(spell):
                self._over.append(spell)
                self._weight += 1 + len(spell.lines_to)
            while self._weight > MAX_SPELLS:
                self.grid_s = 2 * self.grid_s or 0.125
                self._over = list(filter(self._is_kept, self._over))
                self._weight = sum(1 + len(kept.lines_to) for kept in self._over)

    def _is_kept(self, spell: _Spell) -> bool:
        if not self.grid_s:
            return spell.start_s < spell.end_s
        return max(1, math.ceil(spell.start_s / self.grid_s)) * self.grid_s < spell.end_s


def _several(names: object) -> list[str]:
    listed = names if isinstance(names, list | tuple) else [names]
    return [name for name in listed if isinstance(name, str) and name]
