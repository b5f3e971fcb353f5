"""The baselines of section 5.2: MC and Dyno in place of booths, over the same replication.

Both are built from the V-Guard paper's description of them. Both stop taking entries, commit the
new membership in the old one, and tell the members before they go on.
"""

from bridge import Message
from protocols.vguard.membership import MembershipUnit, Team
from protocols.vguard.messages import Notice, NoticeAck
from protocols.vguard.ordering import Ordering
from protocols.vguard.records import Seal
from protocols.vguard.settings import ns
from protocols.vguard.sources import Chunk


class Dyno(MembershipUnit):
    """Starts the consensus on a change at once, and waits for a quorum of the new members."""

    ordering: Ordering
    _next: Team | None = None
    _batch: int | None = None
    _notice: Notice | None = None
    _stalled: Team | None = None

    def on_commit(self, seal: Seal) -> None:
        super().on_commit(seal)
        if self._batch is not None and self._batch in seal.transaction.batches:
            self._batch, self._notice, self._informed = None, Notice(seal), {self._node.id}
            self._notify()

    def on_message(self, message: Message, sender: str) -> None:
        if not isinstance(message, NoticeAck):
            super().on_message(message, sender)
        elif self._next and self._notice and message.height == self._notice.seal.transaction.height:
            booths = [team.ordering.booth for team in self._to_inform()]
            self._informed |= {sender for booth in booths if sender in booth.seats}
            if all(len(self._informed & booth.seats.keys()) >= booth.quorum for booth in booths):
                team, self._next, self._notice, self.paused = self._next, None, None, False
                self._node.cancel_timer(self._notify)
                super()._adopt(team)

    def change_pivot(self, term: int) -> None:
        self._next, self._batch, self._notice, self.paused = None, None, None, False
        super().change_pivot(term)

    def _adopt(self, team: Team) -> None:
        if self.current is None:
            super()._adopt(team)
        else:
            self._next, self.paused = team, True
            self._node.log("reconfiguring")
            self._node.set_timer(self._propose_change, self._wait_ns())

    def _retire(self, team: Team, cause: str) -> None:
        """Only the old membership can agree on a new one, so it is never left behind."""
        if cause != "members left":
            self._stalled = team

    def _is_worn(self, team: Team) -> bool:
        return team is self._stalled or super()._is_worn(team)

    def _wait_ns(self) -> int:
        return 0

    def _to_inform(self) -> list[Team]:
        return [self._next] if self._next else []

    def _propose_change(self) -> None:
        if self._next and self.current:
            entry = self._next.venues()[0].booth.id.ljust(self._settings.entry_bytes, b"\0")
            now_ns = self._node.now_ns
            self._batch = self.ordering.propose(Chunk(entry, now_ns, now_ns), self.current)

    def _notify(self) -> None:
        if self._notice:
            self._node.set_timer(self._notify, self.retry_ns())
            for name in dict.fromkeys(n for t in self._to_inform() for n in t.ordering.booth.seats):
                if name not in self._informed:
                    self._node.send(name, self._notice)


class Mc(Dyno):
    """Changes the membership only when an epoch ends, and tells the old members too."""

    def _wait_ns(self) -> int:
        return -self._node.now_ns % ns(self._settings.epoch_ms)

    def _to_inform(self) -> list[Team]:
        return [team for team in (self.current, self._next) if team]
