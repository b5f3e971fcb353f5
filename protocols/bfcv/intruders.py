"""Beyond the paper: getting into a group without having seen the event, or keeping it busy."""

from collections.abc import Hashable
from dataclasses import dataclass, field

from msgspec.structs import replace

from bridge import SECOND, Agent, Message, Node, to_ns
from protocols.bfcv import eligibility, guessing, messages
from protocols.bfcv.agent import announce
from protocols.bfcv.attackers import Liar
from protocols.bfcv.cabal import Cabal, Conferring
from protocols.bfcv.messages import Claim, Consensus, EventReport, Hello
from protocols.bfcv.questions import POOL
from protocols.bfcv.settings import BfcvSettings

HASH_NS = 1000
FLOOD_RATE_HZ = 5
_MAX_SEARCHES = 64
_MAX_RECRUITS = 128
_MERGING_NS = 2 * SECOND  # by then the honest witnesses have gathered at one report


class _Searches(dict[bytes, guessing.Search]):
    """By report. Each guesser would find the same, and is charged as if it had searched alone."""


class Guesser(Liar):
    """Joins every group whose report it hears, by guessing the answers, and lies there."""

    def __init__(self, node: Node, settings: BfcvSettings, cabal: Cabal) -> None:
        super().__init__(node, settings)
        self._searches = cabal.plan(_Searches)
        self._last: list[bytes] = []

    def on_message(self, message: Message, sender: str) -> None:
        if not isinstance(message, EventReport):
            super().on_message(message, sender)
            return
        report, digest = message.report, messages.digest(message.report)
        is_open = 0 <= self.node.now_ns - report.time_ns < to_ns(self.settings.t_q_s)
        if digest in self._last or not is_open or not eligibility.is_fair(report, self.pool):
            return
        found = self._searches.get(digest) or guessing.search(self.node, report, self.pool)
        if found is None:
            return  # the report will be repeated, and by then the beacon may have come
        if len(self._searches) >= _MAX_SEARCHES:
            self._searches.clear()
        self._searches[digest] = found
        self._last = [*self._last[-_MAX_SEARCHES:], digest]
        self.node.charge(found.guesses * HASH_NS)
        if found.key and digest not in self.evaluations:
            self.node.log("guessed", report=messages.label(report), guesses=found.guesses)
            self._join(message, found.key)


@dataclass
class _Tunnel:
    """One report's key, and the messages that pass between its group and the recruits."""

    signed: EventReport
    key: bytes
    mole: str
    places: int
    inward: list[Message] = field(default_factory=list)
    outward: list[Message] = field(default_factory=list)


class _Smuggling:
    tunnel: _Tunnel | None = None


class Relayer(Conferring, Liar):
    """A witness passes the key to vehicles anywhere, and carries their messages both ways."""

    def __init__(self, node: Node, settings: BfcvSettings, cabal: Cabal) -> None:
        # Recruits are many, and all that they say goes through one radio.
        pause_s = min(2.0, settings.t_q_s / 2)
        super().__init__(node, replace(settings, t_step_s=pause_s, min_gap_s=pause_s))
        self._plan = cabal.plan(_Smuggling)
        self._tunnel: _Tunnel | None = None  # the one that it has dealt with
        self._is_recruit = False
        self._read = (0, 0)

    def _join(self, signed: EventReport, key: bytes) -> None:
        super()._join(signed, key)
        tunnel, settings = self._plan.tunnel, self.settings
        later_ns = signed.report.time_ns - tunnel.signed.report.time_ns if tunnel else None
        if later_ns is None or later_ns < 0 or later_ns >= to_ns(settings.t_c_s):
            # Enough to outnumber the witnesses two to one, as far as it can tell.
            wanted = settings.u_min + 2 * len(self.node.sensors.vehicles())
            self._plan.tunnel = _Tunnel(signed, key, self.node.id, min(wanted, _MAX_RECRUITS))

    def confer(self) -> None:
        tunnel = self._plan.tunnel
        if tunnel is None or not self._is_in_use(tunnel):
            return
        if tunnel is not self._tunnel:
            self._tunnel, self._read = tunnel, (0, 0)
            is_out = messages.digest(tunnel.signed.report) not in self.evaluations
            self._is_recruit = is_out and tunnel.places > 0
            if self._is_recruit:
                tunnel.places -= 1
                Liar._join(self, tunnel.signed, tunnel.key)
        inward, outward = tunnel.inward[self._read[0] :], tunnel.outward[self._read[1] :]
        self._read = len(tunnel.inward), len(tunnel.outward)
        if tunnel.mole == self.node.id:
            for message in inward:
                self.node.broadcast(message)
        if self._is_recruit or tunnel.mole == self.node.id:
            for message in inward + outward * self._is_recruit:
                super().on_message(message, "")

    def _is_in_use(self, tunnel: _Tunnel) -> bool:
        age_ns = self.node.now_ns - tunnel.signed.report.time_ns
        opens_ns = min(_MERGING_NS, to_ns(self.settings.t_q_s) // 2)
        return opens_ns <= age_ns < to_ns(self.settings.t_c_s)

    def on_message(self, message: Message, sender: str) -> None:
        tunnel = self._tunnel
        if tunnel and tunnel.mole == self.node.id and self._belongs(message, tunnel):
            tunnel.outward.append(message)
        super().on_message(message, sender)

    def send(self, message: Message) -> None:
        if self._tunnel and self._is_recruit and self._belongs(message, self._tunnel):
            self._tunnel.inward.append(message)
        else:
            super().send(message)

    def _belongs(self, message: Message, tunnel: _Tunnel) -> bool:
        return (
            isinstance(message, Hello | Consensus)
            and message.report_digest == messages.digest(tunnel.signed.report)
            and self._is_in_use(tunnel)
        )


class Flooder(Agent):
    """From when it sees the wreck, it sends signed reports without pause.

    One in five is a decoy that witnesses can solve, and which keeps them busy: a collision at the
    flooder's own place. Each of the others is of a new type, to fill their memory.
    """

    def __init__(self, node: Node, settings: BfcvSettings, cabal: Cabal) -> None:
        super().__init__(node)
        self._settings = settings
        self._is_roused = False
        self._decoy: EventReport | None = None
        self._sent = 0

    def on_start(self) -> None:
        self.node.set_timer("flood", self.node.random.randrange(SECOND))

    def on_timer(self, name: Hashable) -> None:
        self.node.set_timer("flood", SECOND // FLOOD_RATE_HZ)
        self._is_roused = self._is_roused or bool(self.node.sensors.hazards())
        if self._is_roused and (decoy := self._fresh_decoy()):
            self.node.broadcast(self._junk(decoy) if self._sent % FLOOD_RATE_HZ else decoy)
            self._sent += 1

    def _fresh_decoy(self) -> EventReport | None:
        node, settings = self.node, self._settings
        if self._decoy and node.now_ns - self._decoy.report.time_ns < to_ns(settings.t_c_s):
            return self._decoy
        if pose := node.sensors.pose():
            claim = Claim("collision", True, *pose[:2], "", to_ns(settings.event_lifetime_s))
            if challenge := eligibility.set_challenge(node, claim, to_ns(settings.t_q_s), POOL):
                self._decoy = announce(node, challenge[0])
        return self._decoy

    def _junk(self, decoy: EventReport) -> EventReport:
        claim = replace(decoy.report.claim, event_type=f"event {self._sent}")
        report = replace(decoy.report, claim=claim, time_ns=self.node.now_ns)
        return EventReport(report, self.node.keys.sign(messages.REPORT, messages.digest(report)))
