"""The paper's compromised vehicles (section 5.2).

BFCV says nothing until there is an event, so all of them behave until the collision. They hold
valid certificates and keep sending true beacons, but must solve challenges like anybody else.
"""

from collections.abc import Callable

from msgspec.structs import replace

from bridge import Agent, Hazard, Message, Node, to_ns
from protocols.bfcv.agent import BfcvAgent
from protocols.bfcv.messages import Claim, Consensus, Decision, EventReport, Hello, Report
from protocols.bfcv.settings import BfcvSettings
from protocols.bfcv.unreliable import Delaying, Dropping


class Liar(BfcvAgent):
    """Gives the wrong opinion in every group that it can get into, and relays nothing."""

    def should_report(self, claim: Claim) -> bool:
        return False

    def is_free_for(self, report: Report) -> bool:
        return True

    def make_room_for(self, report: Report) -> None:
        pass

    def opinion_of(self, report: Report) -> bool:
        # It takes every report to be about a real event, as all in the experiment are.
        return not report.claim.present

    def accept(self, decision: Decision) -> None:
        pass


class Denier(Liar):
    """A liar that also reports "collision cleared", even from where it cannot see the place."""

    _bluffed_ns = -(2**62)

    def on_message(self, message: Message, sender: str) -> None:
        super().on_message(message, sender)
        rested = self.node.now_ns - self._bluffed_ns >= to_ns(self.settings.t_c_s)
        if rested and isinstance(message, EventReport) and message.report.claim.present:
            self._bluff(message.report)

    def _bluff(self, heard: Report) -> None:
        """Claim to be near: ask the questions of a real witness, with answers made up."""
        node = self.node
        too_late = node.now_ns - heard.time_ns > heard.solve_ns
        if too_late or node.sensors.can_see(heard.claim.x_m, heard.claim.y_m):
            return
        now_ns = self._bluffed_ns = node.now_ns
        report = Report(
            node.random.randbytes(16),
            replace(heard.claim, present=False),
            node.keys.certificate,
            tuple(replace(question, time_ns=now_ns) for question in heard.questions),
            node.random.randbytes(32),
            now_ns,
            heard.solve_ns,
        )
        self.send(self.sign_report(report))

    def claim_about(self, hazard: Hazard) -> Claim:
        return replace(super().claim_about(hazard), present=False)

    def should_report(self, claim: Claim) -> bool:
        return all(running.report.claim.present for running in self.evaluations.values())

    def came_late(self, claim: Claim, since_ns: int) -> bool:
        return False


class Dropper(Dropping, BfcvAgent):
    """Drops half of what it gets, and half of what it should send."""


class Delayer(Delaying, BfcvAgent):
    """Holds back each of its messages for up to five seconds."""


class Splitter(BfcvAgent):
    """Says hello to one half of the group only, and shows each half a list of that half."""

    def send(self, message: Message) -> None:
        if not isinstance(message, Hello | Consensus):
            super().send(message)
            return
        evaluation = self.evaluations[message.report_digest]
        others = sorted(evaluation.group.members - {self.node.id})
        halves = [[name for name in others if sum(name.encode()) % 2 == side] for side in (0, 1)]
        for half in halves[: 1 if isinstance(message, Hello) else 2]:
            if isinstance(message, Consensus):
                message = evaluation.consensus(tuple(sorted([self.node.id, *half])))
            for member in half:
                self.node.send(member, message)


def _silent(node: Node, settings: BfcvSettings) -> Agent:
    return Agent(node)


def _mixed(node: Node, settings: BfcvSettings) -> Agent:
    """Each picks one behaviour. It draws twice, so that the share moves only who is silent."""
    is_silent = node.random.random() < settings.silent_share
    behaviour = node.random.choice((Denier, Liar, Dropper, Delayer, Splitter))
    return Agent(node) if is_silent else behaviour(node, settings)


ATTACKERS: dict[str, Callable[[Node, BfcvSettings], Agent]] = {
    "mixed": _mixed,
    "cleared": Denier,
    "lie": Liar,
    "drop": Dropper,
    "delay": Delayer,
    "silent": _silent,
    "split": Splitter,
}
