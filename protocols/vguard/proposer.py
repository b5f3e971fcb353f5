"""A vehicle's own instance: the membership unit, ordering and consensus, wired together."""

from collections.abc import Callable

from bridge import Message
from protocols.vguard.consensus import Consensus
from protocols.vguard.context import Contacts, Context
from protocols.vguard.membership import MembershipUnit
from protocols.vguard.messages import CommitReply, Missing, OrderReply
from protocols.vguard.ordering import Ordering
from protocols.vguard.reconfiguration import Dyno, Mc
from protocols.vguard.sources import Source
from protocols.vguard.storage import Block

_UNITS = {"booths": MembershipUnit, "dyno": Dyno, "mc": Mc}


class Proposer:
    """It starts from what the storage remembers, so a restart is no special case."""

    def __init__(
        self,
        context: Context,
        source: Source,
        contacts: Contacts,
        on_commit: Callable[[Block], None] = lambda _: None,
    ) -> None:
        self.source = source
        self._node = context.node
        self._on_commit = on_commit
        account = context.storage.account(context.node.id)
        unit_type = _UNITS[context.settings.reconfiguration]
        self.unit = unit_type(context, contacts, account.standing.term, self._advance)
        self.ordering = Ordering(context, account, self.unit, source)
        self.consensus = Consensus(context, account, self.unit, self.ordering.log, self._committed)
        if isinstance(self.unit, Dyno):
            self.unit.ordering = self.ordering

    def start(self) -> None:
        """Begin to record, to look for booths and to run the shuttle."""
        self._node.log("ledger_opened")
        self.source.start(self._node)
        self.unit.start()
        self.consensus.start()

    def on_message(self, message: Message, sender: str) -> None:
        """An answer from a validator."""
        self.unit.heard(sender)
        if isinstance(message, OrderReply):
            self.ordering.on_reply(message, sender)
        elif isinstance(message, CommitReply):
            self.consensus.on_reply(message, sender)
        elif isinstance(message, Missing):
            self.consensus.on_missing(message, sender)
        else:
            self.unit.on_message(message, sender)

    def _advance(self) -> None:
        # Through timers, since the booth may have changed in the middle of either one's work.
        self._node.set_timer(self.ordering.advance, 0)
        self._node.set_timer(self.consensus.advance, 0)

    def _committed(self, block: Block) -> None:
        self.unit.on_commit(block.seal)
        self._on_commit(block)
        self.ordering.advance()
