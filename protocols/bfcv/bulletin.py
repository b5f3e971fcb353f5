"""The decisions that a vehicle holds, and which of two stands (section 4.5)."""

from collections.abc import Callable

from bridge import Message, Node, to_ns
from protocols.bfcv.board import Board
from protocols.bfcv.messages import Claim, Decision
from protocols.bfcv.settings import BfcvSettings
from protocols.bfcv.verification import expiry_ns


class Bulletin(Board[Decision]):
    """A decision from a later round replaces the one held, or else a longer chain does."""

    def __init__(self, node: Node, settings: BfcvSettings, send: Callable[[Message], None]) -> None:
        super().__init__(node, send)
        self._settings = settings

    def about(self, claim: Claim) -> Decision | None:
        """The decision held on that event."""
        number = self._find(claim)
        return None if number is None else self._notices[number].decision

    def _number_of(self, decision: Decision) -> int | None:
        return self._find(decision.report.report.claim)

    def _replaces(self, decision: Decision, held: Decision) -> bool:
        later_ns = decision.report.report.time_ns - held.report.report.time_ns
        if abs(later_ns) >= to_ns(self._settings.t_c_s):
            return later_ns > 0
        return len(decision.opinions) > len(held.opinions)

    def _expiry_ns(self, decision: Decision) -> int:
        return expiry_ns(decision.report.report, self._settings)

    def _blocked_road(self, decision: Decision) -> str | None:
        return decision.report.report.claim.road if decision.event_present else None

    def _place_m(self, decision: Decision) -> tuple[float, float]:
        claim = decision.report.report.claim
        return claim.x_m, claim.y_m

    def _find(self, claim: Claim) -> int | None:
        for number, notice in self._notices.items():
            if notice.decision.report.report.claim.same_event(claim):
                return number
        return None
