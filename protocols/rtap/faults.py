"""Counting the faults that really occurred in a cluster. Nothing here is shared with the agent.

The paper knows only damaged PEs, so each lost message is put down to its sender or its receiver,
whichever way costs the cluster least. The PEs that are left are the normal ones.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

View = frozenset[str]


class Hearing(NamedTuple):
    """One PE's round: whom it took for the members, and whose message it lacked at the end."""

    view: View
    silent: frozenset[str]


@dataclass
class Diary:
    """What one honest PE logged about one cluster."""

    first_round: int = 1
    sources: tuple[str, ...] = ()  # whose trees a joiner took the majority of
    rounds: dict[int, Hearing] = field(default_factory=dict)
    last_view: View | None = None
    decision: int | None = None
    parting_view: View | None = None  # in the round that it did not see to the end


class Faults(NamedTuple):
    """One way to explain what happened."""

    normal: View
    byzantine: View  # compromised and heard, or honest but heard by some only or misinformed
    dormant: View  # heard by all normal PEs or by none, round by round


class Account:
    """A cluster's history by the view of its members that most PEs ended with."""

    def __init__(self, commander: str, diaries: dict[str, Diary], compromised: View) -> None:
        self._commander, self._diaries, self._compromised = commander, diaries, compromised
        finished = {name: d for name, d in sorted(diaries.items()) if d.last_view is not None}
        self.members: View = _commonest([d.last_view or View() for d in finished.values()])
        self.t = (len(self.members) - 1) // 3
        alike = [d for d in finished.values() if d.last_view == self.members]
        self.views = {
            round_: _commonest([d.rounds[round_].view for d in alike if round_ in d.rounds])
            for round_ in sorted({round_ for d in alike for round_ in d.rounds})
        }
        self._rounds = [round_ for round_ in self.views if round_ <= self.t + 1]
        self.in_step = View(
            name
            for name, d in finished.items()
            if d.last_view == self.members
            and all(h.view == self.views[r] for r, h in d.rounds.items())
        )
        self.same_view = len(self.in_step) == len(finished)
        self.late = self.members - self.views.get(2, self.members)
        self.lost = [
            (sender, name)
            for name in sorted(self.in_step)
            for round_ in self._rounds
            for sender in sorted(self._silent(name, round_) & self.in_step)
        ]

    def faults(self) -> Faults:
        """The explanation that keeps within the sound bound if any does, and else a cheap one."""
        options = map(self._explain, self._without_losses(self.in_step, set()))
        return min(options, key=lambda f: (not self.within_sound_bound(f), self._cost(f)))

    def within_sound_bound(self, faults: Faults) -> bool:
        """n > t + 2m + d and m <= t. Whoever joined after round 2 was dormant until then."""
        has_room = len(self.members) > self.t + self._cost(faults)
        return bool(faults.normal) and has_room and len(faults.byzantine) <= self.t

    def in_paper_bound(self, faults: Faults) -> bool:
        """n > 3m + d + a at all times. Each view already lacks the a who had left by then."""
        byzantine = faults.byzantine | (self._compromised - self.members)
        return bool(faults.normal) and all(
            len(view) > 3 * len(view & byzantine) + len(view & faults.dormant)
            for view in (*self.views.values(), self.members)
        )

    def commander_was_heard(self, normal: View) -> bool:
        """Whether round 1 reached all of these that were there."""
        return not any(self._silent(name, 1) for name in normal)

    def _cost(self, faults: Faults) -> int:
        return 2 * len(faults.byzantine) + len(faults.dormant | (self.late - faults.byzantine))

    def _without_losses(self, group: View, seen: set[View]) -> Iterator[View]:
        """The largest parts of a group among which nothing was lost."""
        if group in seen:
            return
        seen.add(group)
        loss = next((pair for pair in self.lost if group.issuperset(pair)), None)
        if loss is None:
            yield group
            return
        # Either this PE is damaged, or else all are that it had trouble with.
        name = loss[0]
        others = {other for pair in self.lost if name in pair for other in pair} - {name}
        yield from self._without_losses(group - {name}, seen)
        yield from self._without_losses(group - others, seen)

    def _explain(self, normal: View) -> Faults:
        if all(self._diaries[name].first_round > 1 for name in normal):
            return Faults(View(), self.members, View())  # no founder is left to vouch for round 1
        heard = self._heard_alike(normal)
        misled = {name for name in normal if not self._was_well_briefed(name, heard)}
        if misled:
            return self._explain(normal - misled)
        steady = {name for name, _ in heard}
        dormant = View(
            name
            for name in (self.members - normal) & steady
            if all(self._told_the_truth(name, r, heard) for r in self._rounds if heard[name, r])
        )
        return Faults(normal, self.members - normal - dormant, dormant)

    def _heard_alike(self, normal: View) -> dict[tuple[str, int], bool]:
        """For the members that all normal PEs heard alike: whether they did, in each round."""
        heard = {}
        for sender in self.members:
            answers = {
                round_: {
                    self._heard(name, sender, round_)
                    for name in normal
                    if round_ in self._diaries[name].rounds
                }
                for round_ in self._rounds
            }
            allowed = [{False}] if sender in self._compromised else [{False}, {True}]
            if all(answer in allowed for answer in answers.values()):
                heard.update({(sender, round_): True in a for round_, a in answers.items()})
        return heard

    def _told_the_truth(self, name: str, round_: int, heard: dict[tuple[str, int], bool]) -> bool:
        """Whether a PE that spoke in a round passed on what a normal one would have."""
        diary = self._diaries.get(name)
        if diary is None or round_ == 1:
            return diary is not None
        view = diary.rounds[round_].view if round_ in diary.rounds else diary.parting_view
        if view != self.views[round_]:
            return False
        if round_ == diary.first_round:
            return self._was_well_briefed(name, heard)
        return self._kept_up(name, round_ - 1, heard)

    def _kept_up(self, name: str, round_: int, heard: dict[tuple[str, int], bool]) -> bool:
        """Whether a PE heard in a round just what the normal ones did, Byzantine PEs aside."""
        hearing = self._diaries[name].rounds.get(round_) if name in self._diaries else None
        if hearing is None or hearing.view != self.views[round_]:
            return False
        return all(self._heard(name, s, r) == was for (s, r), was in heard.items() if r == round_)

    def _was_well_briefed(self, name: str, heard: dict[tuple[str, int], bool]) -> bool:
        """Whether most of a joiner's sources held a right tree. A founder needs none."""
        diary = self._diaries[name]
        earlier = [round_ for round_ in self._rounds if round_ < diary.first_round]
        good = sum(all(self._kept_up(s, r, heard) for r in earlier) for s in diary.sources)
        return diary.first_round == 1 or 2 * good > len(diary.sources)

    def _silent(self, name: str, round_: int) -> frozenset[str]:
        hearing = self._diaries[name].rounds.get(round_)
        return hearing.silent if hearing else frozenset()

    def _heard(self, name: str, sender: str, round_: int) -> bool:
        had_the_word = (sender == self._commander) == (round_ == 1) and sender in self.views[round_]
        return had_the_word and sender not in self._silent(name, round_)


def _commonest(views: list[View]) -> View:
    return Counter(views).most_common(1)[0][0]
