"""The membership management unit (section 4.1)."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

from bridge import SECOND, Certificate, Message
from protocols.vguard.ballot import Venue
from protocols.vguard.context import Contacts, Context, short
from protocols.vguard.keygen import KeyGeneration
from protocols.vguard.messages import KeyComplaint, KeyDeal, KeyEndorsement, Ping, Pong
from protocols.vguard.recent import Recent
from protocols.vguard.records import Booth, Seal
from protocols.vguard.settings import ns

PATIENCE = 4  # sendings of a message before its booth is given up
_MISSED_PINGS = 3.2
_BENCH_NS = 15 * SECOND
_MAX_CONTACTS = 1024
_MAX_BACKOFF = 16


@dataclass
class Contact:
    """A node that has answered a ping."""

    certificate: Certificate
    latency_ns: float
    heard_ns: int
    seated_ns: int = 0


@dataclass(eq=False)
class Team:
    """An ordering booth and a consensus booth from the same vehicles, so that few need catch-up."""

    vehicles: tuple[str, ...]
    ordering: KeyGeneration
    consensus: KeyGeneration
    formed_ns: int
    failed: bool = False

    def is_ready(self) -> bool:
        """Whether both booths can sign."""
        return bool(self.ordering.venue and self.consensus.venue)

    def venues(self) -> tuple[Venue, Venue]:
        """The ordering and the consensus booth of a team that is ready."""
        assert self.ordering.venue and self.consensus.venue
        return self.ordering.venue, self.consensus.venue

    def generations(self) -> list[KeyGeneration]:
        """Each distinct booth's key generation."""
        return list(dict.fromkeys((self.ordering, self.consensus)))


class MembershipUnit:
    """Pings the vehicles in reach, and keeps one team in use and a queue behind it."""

    def __init__(
        self, context: Context, contacts: Contacts, term: int, on_change: Callable[[], None]
    ) -> None:
        self.current: Team | None = None
        self.queue: list[Team] = []
        self.paused = False
        self.term = term
        self._context = context
        self._node = context.node
        self._settings = context.settings
        self._find_contacts = contacts
        self._on_change = on_change
        self._seats = self._settings.booth_size - (2 if self._settings.pivot_orders else 1)
        self._faults = (self._settings.booth_size - 1) // 3
        self._contacts: dict[str, Contact] = {}
        self._pings: Recent[int, int] = Recent(64)
        self._benched_until_ns: Recent[str, int] = Recent(_MAX_CONTACTS)
        self._backoff = 1

    def start(self) -> None:
        """Begin to ping, out of step with the other vehicles."""
        first_ns = self._node.random.randrange(min(ns(self._settings.ping_ms), ns(50)))
        self._node.set_timer(self._ping, first_ns)

    def retry_ns(self) -> int:
        """How long to wait for votes. It grows while booths fail, to outlast any real delay."""
        names = (*self.current.vehicles, self.pivot) if self.current else self._contacts
        slowest = max(
            (self._contacts[n].latency_ns for n in names if n in self._contacts), default=0
        )
        return round(max(ns(self._settings.retry_ms), 1.5 * slowest) * self._backoff)

    @property
    def pivot(self) -> str:
        """The pivot of the present term."""
        return self._context.pivot_of(self.term)

    def lacks_pivot(self) -> bool:
        """Whether the pivot has yet to answer a ping."""
        return self.pivot not in self._contacts

    def heard(self, sender: str) -> None:
        """Any message shows that its sender is there, as a pong does."""
        if contact := self._contacts.get(sender):
            contact.heard_ns = self._node.now_ns

    def on_message(self, message: Message, sender: str) -> None:
        """A pong, or a step of key generation."""
        if isinstance(message, Pong):
            self._on_pong(message, sender)
        elif isinstance(message, KeyDeal | KeyComplaint | KeyEndorsement):
            for generation in self._generations():
                if generation.booth.id != message.booth:
                    continue
                if isinstance(message, KeyDeal):
                    generation.on_deal(message.dealing, sender)
                elif isinstance(message, KeyComplaint):
                    generation.on_complaint(message.dealer, sender)
                else:
                    generation.on_endorsement(message, sender)
        if self.current is None:
            self._review()

    def on_commit(self, seal: Seal) -> None:
        """The booths work."""
        self._backoff = 1

    def give_up(self, team: Team, laggards: Iterable[str]) -> None:
        """A booth did not finish an instance. Those who held it up go to the back."""
        self._bench(laggards)
        self._backoff = min(2 * self._backoff, _MAX_BACKOFF)
        self._retire(team, "no quorum of votes")
        self._review()

    def change_pivot(self, term: int) -> None:
        """Every booth names its pivot, so all are formed anew."""
        self.term = term
        self.queue.clear()
        if self.current:
            MembershipUnit._retire(self, self.current, "new pivot")
        self._ping()

    def swap(self, count: int) -> None:
        """Put outsiders in some seats while the old members still answer (section 5.2)."""
        if self.current and not self.paused:
            inside = self.current.vehicles
            longest_out = sorted(self._ranked(), key=lambda name: self._contacts[name].seated_ns)
            outside = [name for name in longest_out if name not in inside][:count]
            team = self._form((*outside, *inside[len(outside) :]))
            if team.is_ready():
                self._adopt(team)

    def _ping(self) -> None:
        node = self._node
        node.set_timer(self._ping, ns(self._settings.ping_ms))
        ping = Ping(node.random.getrandbits(48))
        self._pings[ping.nonce] = node.now_ns
        in_reach = self._find_contacts()
        if in_reach is None:
            node.broadcast(ping)
        for name in (self.pivot, *self._worth_pinging(in_reach)):
            node.send(name, ping)
        self._contacts = {
            name: c
            for name, c in self._contacts.items()
            if self._is_present(name) or name == self.pivot
        }
        for generation in self._generations():
            generation.remind()
        self._review()

    def _worth_pinging(self, in_reach: Sequence[str] | None) -> list[str]:
        if in_reach is None:
            return []
        seated = dict.fromkeys(name for team in self._teams() for name in team.vehicles)
        others = sorted((name for name in in_reach if name not in seated), key=self._is_benched)
        wanted = max(2 * self._seats - len(seated), 0)
        # One at random, or a ring of mute vehicles could hide all the others.
        lucky = [self._node.random.choice(others[wanted:])] if others[wanted:] else []
        return [*seated, *others[:wanted], *lucky]

    def _on_pong(self, pong: Pong, sender: str) -> None:
        sent_ns, known, now_ns = (
            self._pings.get(pong.nonce),
            self._contacts.get(sender),
            self._node.now_ns,
        )
        if sent_ns is None or pong.certificate.node != sender or sender == self._node.id:
            return
        if known:
            known.latency_ns += (now_ns - sent_ns - known.latency_ns) / 4
        elif len(self._contacts) < _MAX_CONTACTS and self._node.keys.trusts(pong.certificate):
            self._contacts[sender] = Contact(pong.certificate, now_ns - sent_ns, now_ns)

    def _review(self) -> None:
        """Drop the booths that have lost f members, fill the queue, and take its fastest."""
        overdue_ns = self._node.now_ns - PATIENCE * max(ns(self._settings.ping_ms), self.retry_ns())
        for team in list(self.queue):
            stuck = not team.is_ready() and team.formed_ns < overdue_ns
            if stuck:
                self._bench(name for each in team.generations() for name in each.laggards())
            if (stuck or self._is_worn(team)) and team in self.queue:
                self.queue.remove(team)
        current = self.current
        worn = current is None or self._is_worn(current)
        self._fill_queue(self._settings.spare_booths + worn)
        ready = [team for team in self.queue if team.is_ready()]
        if worn and ready and not self.paused:
            best = min(ready, key=self._latency_ns)
            self.queue.remove(best)
            if current:
                self._retire(current, "members left")
            self._adopt(best)
        elif current and self._absent(current) > self._faults:
            self._retire(current, "members left")

    def _fill_queue(self, length: int) -> None:
        if len(self.queue) >= length or self.lacks_pivot():
            return
        ranked = self._ranked()
        while len(self.queue) < length and len(ranked) >= self._seats:
            # A spare is of most use when it shares few vehicles with the booths before it.
            sound = [team for team in self._teams() if not self._is_worn(team)]
            used = {name for team in sound for name in team.vehicles}
            order = sorted(ranked, key=lambda name: (self._is_benched(name), name in used))
            vehicles = tuple(islice(order, self._seats))
            if any(set(vehicles) == set(team.vehicles) for team in sound):
                return
            self.queue.append(self._form(vehicles))

    def _form(self, vehicles: tuple[str, ...]) -> Team:
        node, settings = self._node, self._settings
        known = {c.node: c for team in self._teams() for c in team.ordering.booth.members}
        known |= {name: contact.certificate for name, contact in self._contacts.items()}

        def generation(names: Sequence[str], term: int | None) -> KeyGeneration:
            members = (node.keys.certificate, *(known[name] for name in names))
            booth = Booth(members, node.now_ns, term)
            return KeyGeneration(node, self._context.notary, booth, settings.scheme == "threshold")

        consensus = generation((self.pivot, *vehicles[: settings.booth_size - 2]), self.term)
        ordering = consensus if settings.pivot_orders else generation(vehicles, None)
        return Team(vehicles, ordering, consensus, node.now_ns)

    def _adopt(self, team: Team) -> None:
        self.current = team
        for name in self._contacts.keys() & team.vehicles:
            self._contacts[name].seated_ns = self._node.now_ns
        ordering, consensus = (venue.booth for venue in team.venues())
        self._node.log(
            "booth",
            ordering=short(ordering.id),
            consensus=short(consensus.id),
            vehicles=list(team.vehicles),
            pivot=self.pivot,
            latency_ms=round(self._latency_ns(team) / 1e6, 3),
        )
        self._on_change()

    def _retire(self, team: Team, cause: str) -> None:
        team.failed = True
        if team is self.current:
            self.current = None
            self._node.log("booth_lost", reason=cause)

    def _is_worn(self, team: Team) -> bool:
        return self._absent(team) >= self._faults

    def _ranked(self) -> list[str]:
        present = (
            n for n in self._contacts if n not in self._context.pivots and self._is_present(n)
        )
        return sorted(present, key=lambda n: (self._is_benched(n), self._contacts[n].latency_ns))

    def _latency_ns(self, team: Team) -> float:
        return max(
            (self._contacts[n].latency_ns for n in team.vehicles if n in self._contacts), default=0
        )

    def _absent(self, team: Team) -> int:
        return sum(not self._is_present(name) for name in team.vehicles)

    def _is_present(self, name: str) -> bool:
        contact = self._contacts.get(name)
        if contact is None:
            return False
        allowed_ns = _MISSED_PINGS * ns(self._settings.ping_ms) + contact.latency_ns
        return self._node.now_ns - contact.heard_ns < allowed_ns

    def _bench(self, names: Iterable[str]) -> None:
        for name in names:
            self._benched_until_ns[name] = self._node.now_ns + _BENCH_NS
        self.queue = [t for t in self.queue if not any(map(self._is_benched, t.vehicles))]

    def _is_benched(self, name: str) -> bool:
        return (self._benched_until_ns.get(name) or 0) > self._node.now_ns

    def _teams(self) -> list[Team]:
        return [self.current, *self.queue] if self.current else self.queue

    def _generations(self) -> list[KeyGeneration]:
        return [generation for team in self._teams() for generation in team.generations()]
