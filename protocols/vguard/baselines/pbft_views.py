"""PBFT's view change."""

from collections.abc import Callable, Iterable

from bridge import encode
from protocols.vguard.baselines.pbft_messages import (
    LOG_SIZE,
    Certified,
    NewView,
    Stable,
    ViewChange,
)
from protocols.vguard.baselines.replica import Replica, Ticket

PREPARE, CHECKPOINT = "pbft prepare", "pbft checkpoint"
_VIEW_CHANGE, _NEW_VIEW = "pbft view change", "pbft new view"


def assignment(view: int, sequence: int, ticket: Ticket | None) -> bytes:
    """What prepares and commits sign."""
    return encode((view, sequence, ticket))


def what_to_keep(changes: Iterable[ViewChange]) -> tuple[Stable, dict[int, Ticket | None]]:
    """The newest checkpoint, and above it each number's request from the newest view, or none."""
    changes = list(changes)
    stable = max((change.stable for change in changes), key=lambda each: each.sequence)
    prepared = sorted((each for c in changes for each in c.prepared), key=lambda each: each.view)
    newest = {each.sequence: each.ticket for each in prepared}
    return stable, {s: newest.get(s) for s in range(stable.sequence, max(newest, default=-1) + 1)}


class ViewChanger:
    """`report` gives the replica's checkpoint and prepared certificates; `install` takes a view."""

    def __init__(
        self,
        replica: Replica,
        report: Callable[[], tuple[Stable, tuple[Certified, ...]]],
        install: Callable[[int, Stable, dict[int, Ticket | None]], None],
    ) -> None:
        self._replica = replica
        self._report = report
        self._install = install
        self._wanted = 0
        self._changes: dict[int, ViewChange] = {}
        self._new_view: NewView | None = None

    def is_active(self) -> bool:
        """Whether the replica still takes part in its view."""
        return self._wanted == self._replica.view

    def on_timeout(self) -> None:
        """Ask for the next view, but never run ahead of one that no quorum has asked for."""
        followers = sum(change.view >= self._wanted for change in self._changes.values())
        if self.is_active() or followers >= self._replica.quorum:
            self._leave(self._wanted + 1)

    def repeat(self) -> None:
        """Ask again."""
        if not self.is_active():
            self._replica.tell_all(self._changes[self._replica.seat])

    def help(self, seat: int, view: int) -> None:
        """Show a replica in an older view that this one has begun."""
        if self._new_view and view < self._new_view.view:
            self._replica.tell(seat, self._new_view)

    def on_view_change(self, change: ViewChange) -> None:
        """Join once f + 1 want a later view. Its primary begins it once a quorum does."""
        replica, known = self._replica, self._changes.get(change.seat)
        fresh = change.view > max(replica.view, known.view if known else 0)
        if not (fresh and change.seat != replica.seat and self._is_valid(change)):
            return
        self._changes[change.seat] = change
        later = sorted(each.view for each in self._changes.values() if each.view > self._wanted)
        if len(later) > replica.faults:
            self._leave(later[-replica.faults - 1])
        else:
            self._lead()

    def on_new_view(self, message: NewView) -> None:
        """Enter a view that a quorum asked for."""
        replica, view, changes = self._replica, message.view, message.changes
        if (
            view > replica.view
            and view >= self._wanted
            and len({change.seat for change in changes}) == len(changes) >= replica.quorum
            and replica.is_signed(
                replica.leader(view), _NEW_VIEW, encode((view, changes)), message.signature
            )
            and all(
                change.view == view
                and (self._changes.get(change.seat) == change or self._is_valid(change))
                for change in changes
            )
        ):
            self._enter(message)

    def is_stable(self, stable: Stable) -> bool:
        """Whether a quorum signed a checkpoint."""
        statement = encode((stable.sequence, stable.state))
        return not stable.sequence or self._replica.is_certified(
            CHECKPOINT, statement, stable.signatures
        )

    def _leave(self, view: int) -> None:
        replica, self._wanted = self._replica, view
        content = (view, replica.seat, *self._report())
        change = ViewChange(*content, replica.node.keys.sign(_VIEW_CHANGE, encode(content)))
        self._changes[replica.seat] = change
        replica.tell_all(change)
        self._lead()

    def _lead(self) -> None:
        replica, view = self._replica, self._wanted
        changes = tuple(change for change in self._changes.values() if change.view == view)
        if (
            replica.leader(view) == replica.seat
            and not self.is_active()
            and len(changes) >= replica.quorum
        ):
            signature = replica.node.keys.sign(_NEW_VIEW, encode((view, changes)))
            message = NewView(view, changes, signature)
            replica.tell_all(message)
            self._enter(message)

    def _enter(self, message: NewView) -> None:
        self._wanted, self._new_view = message.view, message
        self._install(message.view, *what_to_keep(message.changes))

    def _is_valid(self, change: ViewChange) -> bool:
        replica, low = self._replica, change.stable.sequence
        content = encode((change.view, change.seat, change.stable, change.prepared))
        return (
            replica.is_signed(change.seat, _VIEW_CHANGE, content, change.signature)
            and self.is_stable(change.stable)
            and all(
                each.view < change.view
                and low <= each.sequence < low + LOG_SIZE
                and replica.is_certified(
                    PREPARE, assignment(each.view, each.sequence, each.ticket), each.signatures
                )
                for each in change.prepared
            )
        )
