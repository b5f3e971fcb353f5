"""Holding decisions, and passing them on over many hops."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from bridge import SECOND, Message, Node

MAX_EVENTS = 64
_FIRST_INTERVAL_NS = SECOND // 2
_LONGEST_INTERVAL_NS = 8 * SECOND
_ENOUGH_COPIES = 2
_MAX_SILENCES = 2  # or an attacker could mute a relay for good, with copies that only it hears

DecisionT = TypeVar("DecisionT", bound=Message)


@dataclass
class Notice(Generic[DecisionT]):
    """A decision on the board."""

    decision: DecisionT
    interval_ns: int = _FIRST_INTERVAL_NS
    copies_heard: int = 0
    silences: int = 0  # longest intervals in a row


class Board(ABC, Generic[DecisionT]):
    """One decision an event. Its timers are named ("relay", a number).

    Relaying works like the Trickle algorithm: ever more seldom, and hardly at all while neighbours
    say the same. Vehicles that come later thus hear of the event at little cost to the channel.
    """

    def __init__(self, node: Node, send: Callable[[Message], None]) -> None:
        self._node = node
        self._send = send
        self._notices: dict[int, Notice[DecisionT]] = {}
        self._posted = 0

    @abstractmethod
    def _number_of(self, decision: DecisionT) -> int | None:
        """The notice on the same event."""

    @abstractmethod
    def _replaces(self, decision: DecisionT, held: DecisionT) -> bool:
        """Which of two decisions on one event stands."""

    @abstractmethod
    def _expiry_ns(self, decision: DecisionT) -> int:
        """When it stops counting."""

    @abstractmethod
    def _blocked_road(self, decision: DecisionT) -> str | None:
        """None when it says that there is no event."""

    @abstractmethod
    def _place_m(self, decision: DecisionT) -> tuple[float, float]:
        """Where its event is."""

    def has_room_for(self, place_m: tuple[float, float]) -> bool:
        """A full board gives up its farthest event, so those from elsewhere cannot crowd it."""
        if len(self._notices) < MAX_EVENTS:
            return True
        farthest = self._notices[self._farthest()].decision
        return self._away_m(place_m) < self._away_m(self._place_m(farthest))

    def is_news(self, decision: DecisionT) -> bool:
        """Whether it would replace what is held."""
        number = self._number_of(decision)
        if number is None:
            return self.has_room_for(self._place_m(decision))
        notice = self._notices[number]
        # Only an exact copy counts: it needs no check, and a forgery cannot silence the relay.
        if decision == notice.decision:
            notice.copies_heard += 1
            return False
        return self._replaces(decision, notice.decision)

    def post(self, decision: DecisionT) -> None:
        """Hold a valid decision in place of the one before, and act on it."""
        number = self._number_of(decision)
        if number is None:
            number = self._posted = self._posted + 1
            if len(self._notices) >= MAX_EVENTS:
                del self._notices[farthest := self._farthest()]
                self._node.cancel_timer(("relay", farthest))
        before = self._notices.get(number)
        self._notices[number] = Notice(decision)
        self._schedule(number)
        if before is None or self._blocked_road(before.decision) != self._blocked_road(decision):
            self._steer()

    def on_timer(self, number: int) -> None:
        """Relay a decision, or forget it when its time is up."""
        notice = self._notices[number]
        if self._node.now_ns >= self._expiry_ns(notice.decision):
            del self._notices[number]
            self._steer()
            return
        if notice.copies_heard < _ENOUGH_COPIES or notice.silences >= _MAX_SILENCES:
            self._send(notice.decision)
            notice.silences = 0
        elif notice.interval_ns == _LONGEST_INTERVAL_NS:
            notice.silences += 1
        notice.copies_heard = 0
        notice.interval_ns = min(2 * notice.interval_ns, _LONGEST_INTERVAL_NS)
        self._schedule(number)

    def _farthest(self) -> int:
        places_m = {n: self._place_m(notice.decision) for n, notice in self._notices.items()}
        return max(places_m, key=lambda number: self._away_m(places_m[number]))

    def _away_m(self, place_m: tuple[float, float]) -> float:
        pose = self._node.sensors.pose()
        return math.dist(pose[:2], place_m) if pose else 0.0

    def _schedule(self, number: int) -> None:
        interval_ns = self._notices[number].interval_ns
        delay_ns = self._node.random.randrange(interval_ns // 2, interval_ns)
        self._node.set_timer(("relay", number), delay_ns)

    def _steer(self) -> None:
        roads = (self._blocked_road(notice.decision) for notice in self._notices.values())
        self._node.driver.avoid(road for road in roads if road is not None)
