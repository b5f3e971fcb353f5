"""The permits that a vehicle knows, and passing them on to those who ask."""

from collections.abc import Callable

from bridge import Message, Node
from protocols.clgm.anchor import JunctionAnchor
from protocols.clgm.membership import Roll, Rules
from protocols.clgm.messages import Batch, Permit, Request, Roster, Signed, ballot_of, digest
from protocols.clgm.scheduling import chain

_KEPT = 16
_MAX_ASKED = 4


class Library:
    """It also knows of batches that are under way: from lamps, and round corners from votes."""

    def __init__(
        self, node: Node, anchor: JunctionAnchor, rules: Rules, send: Callable[[Message], None]
    ) -> None:
        self.latest: Roll | None = None
        """The batch that the next one has to wait for."""
        self._node = node
        self._anchor = anchor
        self._rules = rules
        self._send = send
        self._permits: dict[bytes, Permit] = {}
        self._chain: dict[bytes, int] = {}
        self._driving: Permit | None = None
        self._joined = b""
        self._rumour = b"", 0  # a tag, and until when to believe in it
        self._asked: list[bytes] = []
        self._next_request_ns = 0

    def has(self, tag: bytes) -> bool:
        """Whether a batch's permit is here."""
        return tag in self._permits

    def add(self, permit: Permit) -> Roll | None:
        """Keep a permit, and give its batch if it is genuine and new."""
        tag = permit.schedule.tag
        if self._permits.get(tag) == permit and tag in self._asked:
            self._asked.remove(tag)  # somebody else has answered
        if tag in self._permits or not (roll := self._anchor.verify(permit)):
            return None
        self._permits[tag] = permit
        links = dict(chain(self._rules, permit))
        if (
            self.latest is None
            or links[tag] > self._chain[self.latest.tag]
            or self.latest.tag in links
        ):
            self.latest, self._chain = roll, links
        if len(self._permits) > _KEPT:
            del self._permits[next(old for old in self._permits if old != self.latest.tag)]
        if self._driving and self._clashes(self._driving, permit):
            self._anchor.give_up()
        return roll

    def note_joined(self, roll: Roll) -> None:
        """A batch is joined only once."""
        self._joined = roll.tag

    def note_driving(self, permit: Permit) -> None:
        """Watch for permits that were made without knowledge of this one."""
        self._driving = permit
        if any(self._clashes(permit, other) for other in self._permits.values()):
            self._anchor.give_up()

    def unfinished_tag(self) -> bytes:
        """The latest batch, unless it is over."""
        tag = self.latest.tag if self.latest else b""
        return tag if self._chain.get(tag, 0) > self._node.now_ns else b""

    def before(self, batch: Batch) -> Permit | None:
        """The permit that a batch's closure waits for."""
        closing = self._rules.closing(batch.closure)
        return self._permits.get(closing.body.previous) if closing else None

    def may_join(self, batch: Batch) -> bool:
        """Not twice, and not if it overlooks a permit that is known here."""
        closing = self._rules.closing(batch.closure)
        return (
            closing is not None
            and digest(batch) not in (self._joined, *self._permits)
            and self.unfinished_tag() in (b"", closing.body.previous)
        )

    def is_up_to_date(self) -> bool:
        """Whether every batch in sight or in earshot is accounted for. If not, ask."""
        unknown = self._anchor.rivals(self._chain)
        tag, until_ns = self._rumour
        if self._node.now_ns < until_ns and tag not in self._permits:
            unknown.append(tag)
        if unknown:
            self.fetch(self._node.random.choice(unknown))
        return not unknown

    def on_vote(self, vote: Signed) -> None:
        """A batch that this vehicle is not working on is under way."""
        ballot, now_ns, rules = ballot_of(vote), self._node.now_ns, self._rules
        if ballot is None or ballot.tag in (self._rumour[0], self._joined, *self._permits):
            return
        fresh = vote.is_fresh(self._anchor.clock_ns, rules.precision_ns, rules.view_ns)
        if fresh and vote.is_valid(self._node.keys, "A"):
            self._rumour = ballot.tag, now_ns + 2 * rules.view_ns

    def fetch(self, tag: bytes) -> None:
        """Ask for a permit that is missing."""
        if tag and tag not in self._permits and self._node.now_ns >= self._next_request_ns:
            self._next_request_ns = self._node.now_ns + 2 * self._rules.tick_ns
            self._send(Request(tag, self._joined == tag))

    def on_request(self, request: Request) -> None:
        """Answer after a random wait, unless another does first."""
        tag = request.tag
        can_help = tag in self._permits or (tag == self._joined and not request.has_roster)
        if can_help and tag not in self._asked and len(self._asked) < _MAX_ASKED:
            if not self._asked:
                self._node.set_timer("answer", self._node.random.randrange(3 * self._rules.tick_ns))
            self._asked.append(tag)

    def overheard(self, batch: Batch) -> None:
        """Somebody else has sent a roster."""
        if (tag := digest(batch)) in self._asked and tag not in self._permits:
            self._asked.remove(tag)

    def answer(self, under_way: Roll | None) -> None:
        """Send what was asked for."""
        for tag in self._asked:
            if tag in self._permits:
                self._send(self._permits[tag])
            elif under_way and under_way.tag == tag:
                self._send(Roster(under_way.batch))
        self._asked.clear()

    def _clashes(self, own: Permit, other: Permit) -> bool:
        """Possible only where lamps are out of sight: neither waits for the other."""
        ours, theirs = dict(chain(self._rules, own)), dict(chain(self._rules, other))
        if own.schedule.tag in theirs or other.schedule.tag in ours:
            return False
        lit = other.schedule.tag in self._anchor.rivals(ours) or not self._anchor.has_clear_view()
        return lit and theirs[other.schedule.tag] > self._node.now_ns
