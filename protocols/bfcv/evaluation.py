"""One vehicle's part in the evaluation of one report (section 4.4, Algorithm 2)."""

from collections.abc import Callable
from typing import Literal

from bridge import Message, Node, decode, encode, to_ns
from protocols.bfcv import messages
from protocols.bfcv.group import Group
from protocols.bfcv.messages import Consensus, Decision, EventReport, Hello, Opinion, Standpoint
from protocols.bfcv.settings import BfcvSettings

Timer = Literal["step", "deadline", "hello", "consensus"]
_TIMERS: tuple[Timer, ...] = ("step", "deadline", "hello", "consensus")


class Evaluation:
    """Lives from the moment a vehicle has the key until a decision or T_c.

    Its timers are named (timer, the report's digest).
    """

    def __init__(
        self,
        node: Node,
        settings: BfcvSettings,
        signed: EventReport,
        key: bytes,
        agrees: bool,
        send: Callable[[Message], None],
    ) -> None:
        self.signed = signed
        self.report = signed.report
        self.digest = messages.digest(self.report)
        self._node = node
        self._settings = settings
        self._key = key
        self._send = send
        signature = node.keys.sign(messages.OPINION, messages.opinion_payload(self.digest, agrees))
        self.group = Group(Opinion(node.keys.certificate, agrees, signature), settings.u_min)
        self._standpoint: Standpoint | None = None
        self._checked: dict[str, Standpoint] = {}  # members repeat themselves; verify that once
        self._free_at_ns = {"hello": 0, "consensus": 0}
        self._waiting: set[Timer] = set()

    def begin(self) -> None:
        """Say hello, and start the clocks."""
        self._node.log("joined", report=messages.label(self.report), agrees=self.group.own.agrees)
        deadline_ns = self.report.time_ns + to_ns(self._settings.t_c_s)
        self._set("deadline", deadline_ns - self._node.now_ns)
        self._set("step", to_ns(self._settings.t_step_s))
        self._say("hello")

    def on_timer(self, timer: Timer) -> None:
        """Line 13, or a message that had to wait for the least gap."""
        self._waiting.discard(timer)
        self._say("hello" if timer == "hello" else "consensus")

    def on_hello(self, hello: Hello) -> None:
        """Lines 14 to 18."""
        opinion = decode(self._node.keys.unseal(self._key, hello.sealed) or b"", Opinion)
        is_news = opinion and opinion.signer.node not in self.group.opinions
        if opinion and is_news and self._is_signed(opinion) and self.group.add(opinion):
            self._say("consensus")

    def on_consensus(self, message: Consensus) -> Decision | None:
        """Lines 14 and 19 to 29."""
        standpoint = decode(self._node.keys.unseal(self._key, message.sealed) or b"", Standpoint)
        if standpoint is None or not self._is_from_other_member(standpoint):
            return None
        self._checked[standpoint.opinion.signer.node] = standpoint
        if self._node.id not in standpoint.members:
            self._say("hello")
        if self.group.update(standpoint.opinion, frozenset(standpoint.members)):
            self._say("consensus")
        if (
            self._node.now_ns - self.report.time_ns > self.report.solve_ns
            and self.group.has_consensus()
        ):
            opinions = tuple(opinion for _, opinion in sorted(self.group.opinions.items()))
            return Decision(self.signed, self.group.own.agrees, opinions)
        return None

    def end(self, reason: str) -> None:
        """Stop, and log from whom each opinion was heard: the sets of section 3.4."""
        for timer in _TIMERS:
            self._node.cancel_timer((timer, self.digest))
        heard = sorted(self.group.opinions.items())
        self._node.log(
            "left",
            report=messages.label(self.report),
            reason=reason,
            heard_true=[member for member, opinion in heard if opinion.agrees],
            heard_false=[member for member, opinion in heard if not opinion.agrees],
        )

    def hello(self) -> Hello:
        """Equation 1."""
        return Hello(self.digest, self._node.keys.seal(self._key, encode(self.group.own)))

    def consensus(self, members: tuple[str, ...]) -> Consensus:
        """Equation 2."""
        keys = self._node.keys
        if self._standpoint is None or self._standpoint.members != members:
            signature = keys.sign(messages.MEMBERS, messages.members_payload(self.digest, members))
            self._standpoint = Standpoint(self.group.own, members, signature)
        return Consensus(self.digest, keys.seal(self._key, encode(self._standpoint)))

    def _say(self, kind: Literal["hello", "consensus"]) -> None:
        """Send now, or once when the least gap since the last of this kind has passed."""
        if kind in self._waiting:
            return
        wait_ns = self._free_at_ns[kind] - self._node.now_ns
        if wait_ns > 0:
            self._waiting.add(kind)
            self._set(kind, wait_ns)
            return
        self._free_at_ns[kind] = self._node.now_ns + to_ns(self._settings.min_gap_s)
        if kind == "hello":
            self._send(self.hello())
        else:
            self._send(self.consensus(tuple(sorted(self.group.members))))
            self._set("step", to_ns(self._settings.t_step_s))

    def _is_from_other_member(self, standpoint: Standpoint) -> bool:
        signer = standpoint.opinion.signer
        if signer.node not in self.group.members or signer.node == self._node.id:
            return False
        if self._checked.get(signer.node) == standpoint:
            return True
        known = self.group.opinions.get(signer.node) == standpoint.opinion
        payload = messages.members_payload(self.digest, standpoint.members)
        return (known or self._is_signed(standpoint.opinion)) and self._node.keys.verify(
            signer, messages.MEMBERS, payload, standpoint.members_signature
        )

    def _is_signed(self, opinion: Opinion) -> bool:
        payload = messages.opinion_payload(self.digest, opinion.agrees)
        return self._node.keys.verify(opinion.signer, messages.OPINION, payload, opinion.signature)

    def _set(self, timer: Timer, delay_ns: int) -> None:
        self._node.set_timer((timer, self.digest), delay_ns)
