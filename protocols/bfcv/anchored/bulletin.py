"""The decisions that a vehicle holds, and which of two stands."""

from collections.abc import Callable

from bridge import Hazard, Message, Node
from protocols.bfcv.anchored.messages import Decision, Report
from protocols.bfcv.anchored.verification import Rules
from protocols.bfcv.board import Board


class Bulletin(Board[Decision]):
    """The later moment stands, and at one moment the warning does."""

    def __init__(self, node: Node, rules: Rules, send: Callable[[Message], None]) -> None:
        super().__init__(node, send)
        self._rules = rules

    def about(self, event: Hazard) -> Report | None:
        """What has been decided on that event."""
        number = self._find(event)
        return None if number is None else self._notices[number].decision.report

    def warnings(self) -> list[Hazard]:
        """The events that are held to be there."""
        reports = (notice.decision.report for notice in self._notices.values())
        return [report.event for report in reports if report.present]

    def post(self, decision: Decision) -> None:
        number = self._number_of(decision)
        if number is not None and self._notices[number].decision.report == decision.report:
            self._notices[number].decision = decision  # nothing new to say, so no new hurry
        else:
            super().post(decision)

    def _number_of(self, decision: Decision) -> int | None:
        return self._find(decision.report.event)

    def _replaces(self, decision: Decision, held: Decision) -> bool:
        new, old = decision.report, held.report
        if new != old:
            return (new.time_ns, new.present) > (old.time_ns, old.present)
        # Witnesses assemble different proofs. Relays fall quiet once all hold the same one.
        return _bulk(decision) < _bulk(held)

    def _expiry_ns(self, decision: Decision) -> int:
        return self._rules.expiry_ns(decision.report)

    def _blocked_road(self, decision: Decision) -> str | None:
        return decision.report.road if decision.report.present else None

    def _place_m(self, decision: Decision) -> tuple[float, float]:
        return decision.report.place_m

    def _find(self, event: Hazard) -> int | None:
        for number, notice in self._notices.items():
            if notice.decision.report.event == event:
                return number
        return None


def _bulk(decision: Decision) -> tuple[int, list[str]]:
    endorsements = decision.endorsements
    return len(endorsements), [endorsement.certificate.signer.node for endorsement in endorsements]
