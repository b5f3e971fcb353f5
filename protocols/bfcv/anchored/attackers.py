"""The paper's attacks, as they apply to bfcv-anchored."""

from collections.abc import Callable

from msgspec.structs import replace

from bridge import Agent, Message, Node
from protocols.bfcv.anchored.agent import AnchoredAgent
from protocols.bfcv.anchored.anchor import WitnessAnchor
from protocols.bfcv.anchored.messages import Decision, Opinion, Report
from protocols.bfcv.anchored.verification import Rules
from protocols.bfcv.unreliable import Delaying, Dropping


class Liar(AnchoredAgent):
    """Answers each warning by signing that the place is clear, and relays nothing."""

    def on_message(self, message: Message, sender: str) -> None:
        if isinstance(message, Opinion) and message.report.present:
            denial = replace(message.report, present=False)
            if denial not in self.polls and self.agrees_with(denial):
                self.join(denial)
        else:
            super().on_message(message, sender)

    def reports(self, moment_ns: int) -> list[Report]:
        return []

    def agrees_with(self, report: Report) -> bool:
        return not report.present and self.node.sensors.can_see(*report.place_m, report.time_ns)

    def accept(self, decision: Decision) -> None:
        pass


class Denier(Liar):
    """A liar that also reports "collision cleared" itself, for as long as it sees the wreck."""

    def reports(self, moment_ns: int) -> list[Report]:
        seen = self.node.sensors.hazards(moment_ns)
        return [Report.on(event, False, moment_ns) for event in seen]


class Dropper(Dropping, AnchoredAgent):
    """Drops half of what it gets, and half of what it should send."""


class Delayer(Delaying, AnchoredAgent):
    """Holds back each of its messages for up to five seconds."""


class Splitter(AnchoredAgent):
    """Gives its opinion to one half of the witnesses only."""

    def send(self, message: Message) -> None:
        if not isinstance(message, Opinion):
            super().send(message)
            return
        for witness in message.roll:
            if sum(witness.encode()) % 2 == 0:
                self.node.send(witness, message)


def _silent(node: Node, rules: Rules, anchor: WitnessAnchor) -> Agent:
    return Agent(node)


def _mixed(node: Node, rules: Rules, anchor: WitnessAnchor) -> Agent:
    """The same draws as in BFCV, so each vehicle behaves alike under both protocols."""
    is_silent = node.random.random() < rules.settings.silent_share
    behaviour = node.random.choice((Denier, Liar, Dropper, Delayer, Splitter))
    return Agent(node) if is_silent else behaviour(node, rules, anchor)


ATTACKERS: dict[str, Callable[[Node, Rules, WitnessAnchor], Agent]] = {
    "mixed": _mixed,
    "cleared": Denier,
    "lie": Liar,
    "drop": Dropper,
    "delay": Delayer,
    "silent": _silent,
    "split": Splitter,
}
