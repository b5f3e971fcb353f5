"""The proposer's eventually strong failure detector for a quiet pivot (section 4.3)."""

from bridge import encode
from protocols.vguard.context import Context
from protocols.vguard.membership import MembershipUnit
from protocols.vguard.messages import Takeover
from protocols.vguard.settings import ns
from protocols.vguard.storage import Account

TAKEOVER = "vguard takeover"
_MAX_DOUBLINGS = 4


def takeover_statement(proposer: str, term: int) -> bytes:
    """What a proposer signs to open a term."""
    return encode((proposer, term))


class PivotDetector:
    """Suspects a pivot that owes a vote for too long, and turns to the next server.

    Each suspicion doubles the time-out, so a pivot that is only slow is trusted in the end.
    """

    def __init__(self, context: Context, account: Account, unit: MembershipUnit) -> None:
        self._context = context
        self._node = context.node
        self._account = account
        self._unit = unit
        self._suspicions = 0
        self._waiting = False
        self._installed = account.standing.term == 0

    def expect(self) -> None:
        """The pivot owes an answer from now, unless it owed one already."""
        if not self._waiting:
            self._waiting = True
            timeout_ns = ns(self._context.settings.pivot_timeout_ms)
            self._node.set_timer(self._suspect, timeout_ns << min(self._suspicions, _MAX_DOUBLINGS))
            self.remind()

    def rest(self) -> None:
        """It owes nothing."""
        self._waiting = False
        self._node.cancel_timer(self._suspect)

    def heard(self) -> None:
        """It has voted."""
        self._installed = True
        self.rest()

    def remind(self) -> None:
        """Ask a new pivot to take over, until it votes."""
        if not self._installed:
            keys, standing = self._node.keys, self._account.standing
            signature = keys.sign(TAKEOVER, takeover_statement(self._node.id, standing.term))
            request = Takeover(keys.certificate, standing.term, standing.last, signature)
            self._node.send(self._unit.pivot, request)

    def _suspect(self) -> None:
        self._waiting = False
        if self._unit.current is None and not self._unit.lacks_pivot():
            return  # with no booth, the pivot is not being asked
        self._suspicions += 1
        self._node.log("pivot_suspected", pivot=self._unit.pivot)
        if len(self._context.pivots) > 1:
            self._account.standing.term += 1
            self._context.storage.save(self._account)
            self._installed = False
            self._unit.change_pivot(self._account.standing.term)
            self.remind()
