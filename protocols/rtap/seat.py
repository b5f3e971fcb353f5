"""A node's dealings with one cluster: as a founder, a joiner, or a late joiner."""

from collections import Counter
from collections.abc import Container, Iterator
from enum import Enum, auto

import numpy as np

from bridge import Certificate, Node
from protocols.rtap.courier import Courier, ask_for
from protocols.rtap.messages import (
    Ask,
    Call,
    Handover,
    InCluster,
    Join,
    Leave,
    Relay,
    Result,
    cluster_id,
    pack,
    read_handover,
    read_relay,
)
from protocols.rtap.pe import MIN_SIZE, Pe, pe_join, rounds_needed
from protocols.rtap.settings import RtapSettings
from protocols.rtap.tree import McTree, Report


class Stage(Enum):
    """How far a node has come with a cluster."""

    KNOCKING = auto()  # it is announcing that it will join in the next round
    JOINING = auto()  # it is collecting handovers
    MEMBER = auto()
    LATE = auto()  # it is collecting results
    DONE = auto()


class Seat:
    """Carries a `Pe`'s rounds over the radio."""

    def __init__(
        self, node: Node, settings: RtapSettings, courier: Courier, call: Call, stage: Stage
    ) -> None:
        self._node = node
        self._settings = settings
        self._courier = courier
        self.call = call
        self.stage = stage
        self.cluster = cluster_id(call)
        self.pe = Pe(node.id, call.signer.node, McTree(call.lieutenants))
        self.round = 0
        self.decision: int | None = None
        self._gone: set[str] = set()
        self._joining: set[str] = set()
        self._reports: dict[str, Report] = {}
        self._copies: dict[str, McTree] = {}
        self._results: dict[str, int] = {}

    def log(self, event: str, **details: object) -> None:
        """Log something about this cluster."""
        self._node.log(event, cluster=self.cluster[:8].hex(), **details)

    def command(self, value: int) -> None:
        """Round 1: the commander sends its initial data."""
        self.log("commanded", value=value)
        self._say(Report((), np.array([value], np.uint8)))

    def next_round(self) -> None:
        """The deadline: store what came, apply joins and leaves, then go on or decide."""
        pe = self.pe
        silent = [name for name in pe.speakers if name not in self._reports]
        self.log("round", round=self.round, rounds=pe.rounds, members=pe.members, silent=silent)
        pe.store(self._reports)
        admitted = pe.regroup(self._joining, self._gone, self._settings.max_size)
        self.begin(self.round + 1)
        if self._node.id not in pe.members:
            self.quit("moved on")
        elif len(pe.members) < MIN_SIZE:
            self.quit("too few")
        elif pe.gathered:
            self.stage = Stage.DONE
            self.decision = pe.decide(self._settings.rule, self._settings.default_value)
            self.log("decided", value=self.decision, members=pe.members)
        else:
            if admitted and self._node.id in self.call.founders:
                layers = tuple(map(pack, pe.tree.layers))
                self._publish(Handover(*self._heading(), pe.tree.names, layers))
            if self._node.id in pe.speakers:
                self._say(pe.report())

    def begin(self, round_: int) -> None:
        """Start listening for a round."""
        self.round = round_
        self._reports, self._joining = {}, set()

    def finish_joining(self) -> bool:
        """PE-join: take the majority of the handovers, and speak in the rest of this round.

        False if there are so few that liars alone could have sent them.
        """
        if not self._copies:
            return False
        tree, sources = pe_join(self._copies, self._settings.default_value)
        if len(sources) < rounds_needed(len(self.call.founders)):
            return False
        self.pe.tree, self._copies, self.stage = tree, {}, Stage.MEMBER
        self.log("joined", round=self.round, sources=sources)
        self._say(self.pe.report())
        return True

    def offer_result(self, round_: int) -> None:
        """Have the decision ready for late joiners."""
        self.begin(round_)
        if self.decision is not None:
            self._courier.offer(Result(*self._heading(), self.decision))

    def adopt_result(self) -> None:
        """A late joiner takes the majority of the answers, if liars alone cannot have made it."""
        self.stage = Stage.DONE
        for value, count in Counter(self._results.values()).most_common(1):
            if 2 * count > len(self._results) and count >= rounds_needed(len(self.call.founders)):
                self.decision = value
        self.log("handed", value=self.decision, sources=sorted(self._results))

    def quit(self, reason: str) -> None:
        """Stop without a decision."""
        if self.stage is Stage.MEMBER:
            self.log("left", reason=reason, members=self.pe.members)
        self.stage = Stage.DONE

    @property
    def handovers(self) -> int:
        """How many founders have sent their trees."""
        return len(self._copies)

    def lacking(self) -> Iterator[tuple[str, Ask]]:
        """Whom to ask for what."""
        kind: type[InCluster]
        held: Container[str]
        if self.stage is Stage.MEMBER:
            kind, holders, held = Relay, self.pe.speakers, self._reports
        elif self.stage is Stage.JOINING:
            kind, holders, held = Handover, self.call.founders, self._copies
        elif self.stage is Stage.LATE:
            kind, holders, held = Result, self.call.founders, self._results
        else:
            return
        ask = ask_for(kind, self.cluster, self.round)
        yield from ((name, ask) for name in holders if name not in held and name != self._node.id)

    def receive(self, message: InCluster) -> None:
        """Keep the first genuine message of each kind that each sender has for this round."""
        if isinstance(message, Join | Leave):
            if self._is_news(message) and self._courier.is_genuine(message):
                self.note(message)
        elif message.round == self.round:
            self._keep(message, message.signer.node)

    def note(self, change: Join | Leave) -> None:
        """A join or leave, which takes effect at the next deadline."""
        if self._is_news(change):
            (self._joining if isinstance(change, Join) else self._gone).add(change.signer.node)
            if len(self._joining) > self._settings.max_size:
                self._joining.remove(max(self._joining))  # they are let in by name

    def _is_news(self, change: Join | Leave) -> bool:
        name = change.signer.node
        if self._settings.membership == "frozen" or name in self._gone:
            return False
        if isinstance(change, Join):
            return change.round == self.round + 1 and name not in self._joining
        return change.round <= self.round + 1 and name in (*self.pe.tree.names, self._node.id)

    def _keep(self, message: InCluster, sender: str) -> None:
        call, max_size, stage = self.call, self._settings.max_size, self.stage
        is_genuine = self._courier.is_genuine
        if isinstance(message, Relay) and stage in (Stage.MEMBER, Stage.JOINING):
            if sender in self._reports or sender not in self.pe.members:
                return
            if (report := read_relay(message, call, max_size)) and is_genuine(message):
                self._reports[sender] = report
        elif sender not in call.founders:
            return
        elif isinstance(message, Handover) and stage is Stage.JOINING:
            tree = None if sender in self._copies else read_handover(message, call, max_size)
            if tree and self._node.id in tree.names and is_genuine(message):
                self._copies[sender] = tree
        elif isinstance(message, Result) and stage is Stage.LATE and is_genuine(message):
            self._results.setdefault(sender, message.value)

    def _say(self, report: Report) -> None:
        self._reports[self._node.id] = report
        names = self.pe.tree.names
        changed = () if names == self.call.lieutenants else names
        self._publish(Relay(*self._heading(), changed, pack(report.values)))

    def _publish(self, message: InCluster) -> None:
        self._courier.send(message)
        self._courier.offer(message)

    def _heading(self) -> tuple[Certificate, bytes, bytes, int]:
        return self._node.keys.certificate, b"", self.cluster, self.round
