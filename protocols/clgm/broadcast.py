"""Byzantine reliable broadcast of the intents, before anybody knows N or F (section IV).

Intents are signed, so one step of witnesses is enough. Everything is kept speculatively, with its
witnesses, and the thresholds are applied at the timeout, when each closure's N_obs is known.
"""

from collections.abc import Iterator
from random import Random

from protocols.clgm.membership import Member, Rules, tolerated
from protocols.clgm.messages import Batch, Intent, Signed, digest

_NAME_BYTES = 8
_MAX_SENDERS = 256
_RELAYS = 1.5  # of one missing intent in one tick, on average


class Formation:
    """One vehicle's state from the first closure to the timeout. Give it verified things only."""

    def __init__(self, rules: Rules, vehicle: str) -> None:
        self._rules = rules
        self._vehicle = vehicle
        self._heard: dict[Signed, dict[str, list[Member]]] = {}  # by closure, then by sender
        self._witnessed: dict[str, set[bytes]] = {vehicle: set()}

    def knows(self, closure: Signed) -> bool:
        """Whether the closure has been taken in."""
        return closure in self._heard

    def holds(self, closure: Signed, member: Member) -> bool:
        """Whether the intent has."""
        return member in self._heard[closure].get(member.vehicle, ())

    def add_closure(self, closure: Signed) -> bool:
        """An observer gets one. False if it is not taken."""
        is_new = all(closure.vehicle != other.vehicle for other in self._heard)
        if is_new and len(self._heard) < self._rules.max_members:
            self._heard[closure] = {}
        return closure in self._heard

    def add_intent(self, closure: Signed, member: Member) -> None:
        """Witness a sender's first intent. Keep a second too, which others may have witnessed."""
        senders = self._heard[closure]
        if member.vehicle in senders or len(senders) < _MAX_SENDERS:
            versions = senders.setdefault(member.vehicle, [])
            if not versions:
                self._witnessed[self._vehicle].add(_name(member))
            if len(versions) < 2:
                versions.append(member)

    def add_echo(self, witness: str, names: tuple[bytes, ...]) -> None:
        """A witness's list only grows, so its longest is its latest."""
        known = self._witnessed.get(witness, ())
        is_sane = len(self._witnessed) < _MAX_SENDERS and len(names) <= _MAX_SENDERS * 16
        if is_sane and len(names) > len(known):
            self._witnessed[witness] = set(names)

    def echo(self) -> tuple[bytes, ...]:
        """What this vehicle has witnessed."""
        return tuple(sorted(self._witnessed[self._vehicle]))

    def is_settled(self) -> bool:
        """Whether all have answered the preferred closure, and witnessed each other's answers."""
        senders = self._heard[self._by_preference()[0]]
        names = {_name(versions[0]) for versions in senders.values()}
        everybody = set(self._witnessed).union(*self._heard.values()) - {self._vehicle}
        return everybody <= senders.keys() and all(
            names <= self._witnessed.get(sender, set()) for sender in senders
        )

    def has_gaps(self) -> bool:
        """Whether an intent is known, but would be left out for want of witnesses."""
        best = next(self.delivered(), None)
        return best is not None and len(best.intents) < len(self.speculative()[1])

    def repairs(self, random: Random, others: bool) -> Iterator[Intent]:
        """Those answers, if somebody lacks them: one's own, and now and then those of others."""
        closure = self._by_preference()[0]
        senders = self._heard[closure]
        echoes = [self._witnessed[sender] for sender in senders if sender in self._witnessed]
        for sender, (member, *_) in senders.items():
            own = sender == self._vehicle
            if own or (others and random.random() < _RELAYS / len(senders)):
                name = _name(member)
                if any(name not in echo for echo in echoes) or (
                    own and others and len(echoes) == 1
                ):
                    yield Intent(closure, member.intent)

    def delivered(self) -> Iterator[Batch]:
        """Lines 19 to 26: each closure's list, if it reaches N_min, the preferred one first."""
        c = self._rules.settings.c
        for closure in self._by_preference():
            heard = self._lined_up(closure)
            count, faults = len(heard), tolerated(len(heard), c)
            # With c = 3, the usual (N + F) / 2 would need the help of the faulty.
            quorum = min((count + faults) // 2 + 1, count - faults)
            echoes = [self._witnessed.get(member.vehicle, ()) for member in heard]
            members = self._rules.line_up(
                version
                for member in heard
                for version in self._heard[closure][member.vehicle]
                if sum(_name(version) in echo for echo in echoes) >= quorum
            )
            if len(members) >= c:
                yield Batch(closure, tuple(member.intent for member in members))

    def speculative(self) -> tuple[Signed, list[Member]]:
        """The longest list, witnessed or not, with its closure."""
        lists = [(closure, self._lined_up(closure)) for closure in self._by_preference()]
        return max(lists, key=lambda pair: len(pair[1]))

    def _by_preference(self) -> list[Signed]:
        return sorted(self._heard, key=lambda closure: (self._rules.closing(closure) or ())[:3])

    def _lined_up(self, closure: Signed) -> list[Member]:
        return self._rules.line_up(versions[0] for versions in self._heard[closure].values())


def _name(member: Member) -> bytes:
    return digest(member.intent)[:_NAME_BYTES]
