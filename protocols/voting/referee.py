"""Judging a run in which each vehicle decides alone."""

import math

from bridge import SECOND, Event, Referee, Verdict, World


class VotingReferee(Referee):
    """FC if any honest vehicle accepted "cleared", CC if all that decided were right, else NC."""

    def __init__(self, world: World, least_false_votes: int, votes_needed: int) -> None:
        self._votes_needed = votes_needed
        self._world = world
        self._least_false_votes = least_false_votes
        self._collision_ns: int | None = None
        self._wrecks: set[str] = set()  # they may have stopped out of everybody's range
        self._first_right_ns: int | None = None
        self._informed: set[str] = set()
        self._misled = 0
        self._attackers: set[str] = set()
        world.at(0, self._watch)

    def observe(self, event: Event) -> None:
        if event.staged and event.name == "collision":
            self._collision_ns = event.time_ns
            self._wrecks = set(event.details["vehicles"])
        elif event.name == "endorsed":
            self._world.paint(event.node, "involved")
        elif event.name == "accepted" and not self._world.is_compromised(event.node):
            if event.details["present"] != (self._collision_ns is not None):
                self._misled += 1
                return
            self._informed.add(event.node)
            self._first_right_ns = self._first_right_ns or event.time_ns
            self._world.paint(event.node, "informed")

    def made_progress(self, healed_ns: int) -> bool | None:
        """All have accepted the collision, if enough honest vehicles are left to vouch."""
        honest = set(self._world.nodes()) - self._attackers - self._wrecks
        return honest <= self._informed if len(honest) >= self._votes_needed else None

    def verdicts(self) -> list[Verdict]:
        collision_s = math.nan if self._collision_ns is None else self._collision_ns / SECOND
        first_s = math.nan if self._first_right_ns is None else self._first_right_ns / SECOND
        measures = {
            "collision_s": collision_s,
            "first_decision_s": first_s - collision_s,
            "informed": len(self._informed),
            "misled": self._misled,
        }
        outcome = "FC" if self._misled else "CC" if self._informed else "NC"
        # The one promise: too few attackers, anywhere, cannot reach the threshold.
        in_bound = len(self._attackers) < self._least_false_votes
        broken = bool(self._misled)
        return [
            Verdict(
                outcome, measures, violation=broken and in_bound, excused=broken and not in_bound
            )
        ]

    def _watch(self) -> None:
        """Count the attackers, silent ones too."""
        world = self._world
        self._attackers.update(filter(world.is_compromised, world.nodes()))
        world.at(world.now_ns + SECOND // 2, self._watch)
