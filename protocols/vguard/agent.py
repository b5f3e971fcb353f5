"""One node of V-Guard: proposer of its own instance, validator in others, and gossiper."""

from collections.abc import Callable, Hashable, Sequence
from typing import cast

import numpy as np

from bridge import SECOND, Agent, Message, Node
from protocols.vguard import messages as m
from protocols.vguard.context import Contacts, Context
from protocols.vguard.gossip import Gossiper
from protocols.vguard.notary import Notary
from protocols.vguard.pivot import Pivot
from protocols.vguard.proposer import Proposer
from protocols.vguard.settings import VGuardSettings
from protocols.vguard.sources import Source
from protocols.vguard.storage import Storage
from protocols.vguard.validator import Validator

_FOR_PROPOSER = frozenset(
    {m.OrderReply, m.CommitReply, m.Missing, m.Pong, m.NoticeAck}
    | {m.KeyDeal, m.KeyEndorsement, m.KeyComplaint}
)


class VGuardAgent(Agent):
    """With a `source` it keeps a ledger of its own. On one of the `pivots` it is a pivot."""

    def __init__(
        self,
        node: Node,
        settings: VGuardSettings,
        pivots: Sequence[str],
        source: Source | None = None,
        contacts: Contacts = lambda: None,
        storage: Storage | None = None,
    ) -> None:
        super().__init__(node)
        self.storage = storage or Storage(settings)
        notary = Notary(node.keys, settings, node.charge)
        self.context = context = Context(node, settings, notary, self.storage, pivots)
        self.validator = Pivot(context) if node.id in pivots else Validator(context)
        self.gossiper = Gossiper(context, self.validator.settle)
        self.proposers = (
            [Proposer(context, source, contacts, self.gossiper.spread)] if source else []
        )

    def on_start(self) -> None:
        self._clean_up()
        for proposer in self.proposers:
            proposer.start()

    def on_message(self, message: Message, sender: str) -> None:
        if type(message) in _FOR_PROPOSER:
            for proposer in self.proposers:
                proposer.on_message(message, sender)
        elif isinstance(message, m.Gossip):
            self.gossiper.on_gossip(message)
        elif isinstance(message, m.GossipAck):
            self.gossiper.on_ack(message)
        else:
            self.validator.on_message(message, sender)

    def on_timer(self, name: Hashable) -> None:
        cast(Callable[[], None], name)()

    def on_stop(self) -> None:
        if self.proposers:
            self.node.log("recorded", entries=self.proposers[0].source.recorded)

    def _clean_up(self) -> None:
        self.node.set_timer(self._clean_up, SECOND)
        if blocks := self.storage.clean_up(self.node.now_ns):
            self.node.log("expired", blocks=blocks)


def nearest_vehicles(node: Node) -> list[str]:
    """The senders of recent beacons, the nearest first."""
    heard, pose = node.sensors.neighbours(2 * SECOND), node.sensors.pose()
    if pose is None:
        return []
    order = np.argsort(np.hypot(heard.x_m - pose.x_m, heard.y_m - pose.y_m), kind="stable")
    return list(heard.sender[order])
