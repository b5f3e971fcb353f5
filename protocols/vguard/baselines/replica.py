"""What PBFT and HotStuff share: a fixed committee, its requests, and executing them in order.

A replica that has entries is also their client. It sends each batch to every replica once, and
the protocols then agree on hashes. So a batch crosses each link once, as in V-Guard.
"""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Annotated, cast

from msgspec import Meta

from bridge import Agent, Certificate, Message, Node, encode
from protocols.vguard.context import short
from protocols.vguard.recent import Recent
from protocols.vguard.records import Batch, Number, Record, Seat, Short, sha256
from protocols.vguard.settings import MAX_BOOTH, LogSettings, Period, ns
from protocols.vguard.sources import Source, log_proposal

HISTORY = 1024  # decisions kept for replicas that fall behind
_HISTORY_BYTES = 128 * 2**20
_MAX_PENDING = 4096  # from each client
_MAX_DOUBLINGS = 6
_REQUEST = "bft request"

Signatures = Annotated[tuple[tuple[Seat, Short], ...], Meta(max_length=MAX_BOOTH)]


class ReplicaSettings(LogSettings, frozen=True):
    """The [protocol] table for `name = "pbft"` and `name = "hotstuff"`."""

    replicas: Annotated[int, Meta(ge=4, le=MAX_BOOTH, description="n, the committee's size.")] = 4
    view_timeout_ms: Annotated[
        Period, Meta(description="A leader that gets nothing executed this long is replaced.")
    ] = 2000.0


class Ticket(Record, frozen=True, cache_hash=True):
    """Names a request: its client's seat, its number there, and the hash of its header."""

    client: Seat
    number: Number
    digest: Short


class Request(Message, frozen=True):
    """A client's batch."""

    client: Seat
    batch: Batch
    signature: Short


class Fetch(Message, frozen=True):
    """Asks for a request that the leader has named."""

    ticket: Ticket


class Replica(Agent, ABC):
    """Timers are named by the method to call."""

    def __init__(
        self,
        node: Node,
        settings: ReplicaSettings,
        committee: Sequence[Certificate],
        source: Source | None = None,
    ) -> None:
        super().__init__(node)
        self.settings = settings
        self.committee = committee
        self.seats = {member.node: seat for seat, member in enumerate(committee)}
        self.seat = self.seats[node.id]
        self.faults = (len(committee) - 1) // 3
        self.quorum = (len(committee) + self.faults) // 2 + 1
        self.view = 0
        self.position = 0
        """How many requests have been executed."""
        self.pending: dict[Ticket, Request] = {}
        self.source = source
        self._pending_from: Counter[int] = Counter()
        history = max(8, _HISTORY_BYTES // (settings.batch_entries * settings.entry_bytes))
        self._executed: Recent[Ticket, Request] = Recent(min(HISTORY, history))
        self._done_below: Counter[int] = Counter()
        self._done_above: set[tuple[int, int]] = set()
        self._own: dict[int, tuple[Request, int]] = {}
        self._next_number = self._next_entry = 0
        self._progress_ns = 0
        self._timeouts = 0

    @abstractmethod
    def on_request(self, ticket: Ticket) -> None:
        """A new request is pending."""

    @abstractmethod
    def on_agreement(self, message: Message, seat: int) -> None:
        """One of the protocol's own messages."""

    @abstractmethod
    def on_timeout(self) -> None:
        """Nothing has been executed for too long."""

    @abstractmethod
    def repeat(self, stalled: bool) -> None:
        """Make up for lost messages. `stalled`: a request has waited for `retry_ms`."""

    def on_start(self) -> None:
        if self.source:
            self.source.start(self.node)
            self._submit()
        self.node.set_timer(self._tick, ns(self.settings.retry_ms))

    def on_timer(self, name: Hashable) -> None:
        cast(Callable[[], None], name)()

    def on_message(self, message: Message, sender: str) -> None:
        seat = self.seats.get(sender)
        if seat is None:
            return
        if type(message) is Request:
            self._on_request(message)
        elif type(message) is Fetch:
            if found := self.pending.get(message.ticket) or self._executed.get(message.ticket):
                self.node.send(sender, found)
        else:
            self.on_agreement(message, seat)

    def on_stop(self) -> None:
        if self.source:
            self.node.log("recorded", entries=self.source.recorded)

    def leader(self, view: int) -> int:
        """The seat that leads a view."""
        return view % len(self.committee)

    def tell(self, seat: int, message: Message) -> None:
        """Send to another replica."""
        if seat != self.seat:
            self.node.send(self.committee[seat].node, message)

    def tell_all(self, message: Message) -> None:
        """Send to every other replica."""
        for name in self.seats:
            if name != self.node.id:
                self.node.send(name, message)

    def is_signed(self, seat: int, purpose: str, statement: bytes, signature: bytes) -> bool:
        """Whether a replica signed."""
        return seat < len(self.committee) and self.node.keys.verify(
            self.committee[seat], purpose, statement, signature
        )

    def is_certified(self, purpose: str, statement: bytes, signatures: Signatures) -> bool:
        """Whether a quorum of distinct replicas signed."""
        return len(dict(signatures)) == len(signatures) >= self.quorum and all(
            self.is_signed(seat, purpose, statement, signature) for seat, signature in signatures
        )

    def is_done(self, ticket: Ticket) -> bool:
        """Whether a request with this client and number has been executed."""
        key = ticket.client, ticket.number
        return ticket.number < self._done_below[ticket.client] or key in self._done_above

    def has(self, ticket: Ticket | None) -> bool:
        """Whether nothing is lacking to execute a ticket. None stands for no request."""
        return ticket is None or ticket in self.pending or self.is_done(ticket)

    def fetch(self, tickets: Iterable[Ticket | None]) -> None:
        """Ask a replica, at random, for each of these that is lacking."""
        for ticket in tickets:
            if ticket and not self.has(ticket):
                other = self.seat + self.node.random.randrange(1, len(self.committee))
                self.tell(other % len(self.committee), Fetch(ticket))

    def execute(self, ticket: Ticket | None) -> None:
        """Append a decided request to the log, unless it is there already."""
        if ticket is None or self.is_done(ticket):
            return
        client, request = ticket.client, self.pending[ticket]
        self._executed[ticket] = request
        self._done_above.add((client, ticket.number))
        while (client, self._done_below[client]) in self._done_above:
            self._done_above.remove((client, self._done_below[client]))
            self._done_below[client] += 1
        # A faulty client may have signed other batches under this number.
        for rival in [t for t in self.pending if t.number == ticket.number and t.client == client]:
            del self.pending[rival]
            self._pending_from[client] -= 1
        header = request.batch.header
        self.node.log(
            "executed",
            position=self.position,
            proposer=self.committee[client].node,
            batch=header.number,
            digest=short(header.digest),
            entries=header.entries,
        )
        self.position += 1
        self._progress_ns, self._timeouts = self.node.now_ns, 0
        if client == self.seat and ticket.number in self._own:
            del self._own[ticket.number]
            self.node.set_timer(self._submit, 0)

    def enter_view(self, view: int) -> None:
        """Give a new leader its full time."""
        self.view, self._progress_ns = view, self.node.now_ns
        self.node.log("view", view=view)

    def _submit(self) -> None:
        node, source = self.node, self.source
        while source and len(self._own) < self.settings.window_batches:
            chunk = source.take(node.now_ns)
            if chunk is None:
                node.set_timer(self._submit, max(1, source.wait_ns(node.now_ns)))
                return
            node.charge(round(len(chunk.data) * self.settings.hash_us_per_kb))
            batch = Batch.of(
                self._next_number, self._next_entry, self.settings.entry_bytes, chunk.data
            )
            header = batch.header
            self._next_number, self._next_entry = (
                header.number + 1,
                header.first_entry + header.entries,
            )
            request = Request(self.seat, batch, node.keys.sign(_REQUEST, encode(header)))
            self._own[header.number] = request, node.now_ns
            log_proposal(node, header, chunk)
            self.tell_all(request)
            self._accept(Ticket(self.seat, header.number, sha256(encode(header))), request)

    def _on_request(self, request: Request) -> None:
        batch, client = request.batch, request.client
        statement = encode(batch.header)
        ticket = Ticket(client, batch.header.number, sha256(statement))
        if self.has(ticket) or self._pending_from[client] >= _MAX_PENDING:
            return
        if ticket.number >= self._done_below[client] + _MAX_PENDING:
            return
        self.node.charge(round(len(batch.data) * self.settings.hash_us_per_kb))
        if self.is_signed(client, _REQUEST, statement, request.signature) and batch.is_intact():
            self._accept(ticket, request)

    def _accept(self, ticket: Ticket, request: Request) -> None:
        if not self.pending:
            self._progress_ns = self.node.now_ns
        self.pending[ticket] = request
        self._pending_from[ticket.client] += 1
        self.on_request(ticket)

    def _tick(self) -> None:
        now_ns, retry_ns = self.node.now_ns, ns(self.settings.retry_ms)
        self.node.set_timer(self._tick, retry_ns)
        idle_ns = now_ns - self._progress_ns if self.pending else 0
        if self._own and now_ns - (oldest := next(iter(self._own.values())))[1] >= retry_ns:
            self.tell_all(oldest[0])
        if idle_ns >= retry_ns:  # its client may have told the others but not the leader
            self.tell(self.leader(self.view), next(iter(self.pending.values())))
        self.repeat(idle_ns >= retry_ns)
        if idle_ns >= ns(self.settings.view_timeout_ms) << min(self._timeouts, _MAX_DOUBLINGS):
            self._progress_ns, self._timeouts = now_ns, self._timeouts + 1
            self.on_timeout()
