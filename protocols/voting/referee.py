"""Judging a run in which each vehicle decides alone."""

import math

from bridge import SECOND, Event, Referee, Verdict, World


class VotingReferee(Referee):
    """FC if any honest vehicle accepted "cleared", CC if all that decided were right, else NC."""

    def __init__(self, world: World, least_false_votes: int) -> None:
        self._world = world
        self._least_false_votes = least_false_votes
        self._collision_ns: int | None = None
        self._first_right_ns: int | None = None
        self._informed = self._misled = 0
        self.attackers = 0

    def observe(self, event: Event) -> None:
        if event.staged and event.name == "collision":
            self._collision_ns = event.time_ns
        elif event.name == "endorsed":
            self._world.paint(event.node, "involved")
        elif event.name == "accepted" and not self._world.is_compromised(event.node):
            if event.details["present"] != (self._collision_ns is not None):
                self._misled += 1
                return
            self._informed += 1
            self._first_right_ns = self._first_right_ns or event.time_ns
            self._world.paint(event.node, "informed")

    def verdicts(self) -> list[Verdict]:
        collision_s = math.nan if self._collision_ns is None else self._collision_ns / SECOND
        first_s = math.nan if self._first_right_ns is None else self._first_right_ns / SECOND
        measures = {
            "collision_s": collision_s,
            "first_decision_s": first_s - collision_s,
            "informed": self._informed,
            "misled": self._misled,
        }
        outcome = "FC" if self._misled else "CC" if self._informed else "NC"
        # The one promise: too few attackers, anywhere, cannot reach the threshold.
        broken = bool(self._misled) and self.attackers < self._least_false_votes
        return [Verdict(outcome, measures, broken)]
