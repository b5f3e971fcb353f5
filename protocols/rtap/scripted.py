"""A PE that plays its part in `protocol.script`, over the same radio as any other."""

from collections.abc import Hashable

from bridge import Node
from protocols.rtap.agent import Equipment, RtapAgent
from protocols.rtap.attackers import overwritten
from protocols.rtap.messages import Call, Handover, Relay, Result, Signed, Site
from protocols.rtap.seat import Seat
from protocols.rtap.settings import Script
from protocols.rtap.tree import Names


def lies_by_receiver(script: Script, sender: str, round_: int) -> dict[str, str]:
    """The digits that a PE makes up in a round."""
    told = (lie for lie in script.lies if (lie.sender, lie.round) == (sender, round_))
    return {receiver: lie.values for lie in told for receiver in lie.to}


class ScriptedAgent(RtapAgent):
    """The script replaces its senses and its loyalty. It also logs its tree when it decides."""

    def __init__(self, node: Node, equipment: Equipment, script: Script) -> None:
        super().__init__(node, equipment)
        self._script = script
        self._shown: Seat | None = None

    def propose(self) -> tuple[Site, Names] | None:
        pose = self.node.sensors.pose()
        if self.node.id != self._script.commander or not pose:
            return None
        return Site("", pose.x_m, pose.y_m), tuple(sorted(self._script.lieutenants))

    def initial_data(self, call: Call) -> int:
        return self._script.value

    def belongs(self, call: Call, is_member: bool) -> bool:
        script, name, coming = self._script, self.node.id, self.round + 1
        return script.joins.get(name, 0) <= coming < script.leaves.get(name, coming + 1)

    def transmit(self, message: Signed) -> None:
        script, name = self._script, self.node.id
        if name in script.dormant and isinstance(message, Relay | Handover | Result):
            return
        if not (self.seat and name in script.byzantine and isinstance(message, Relay | Handover)):
            super().transmit(message)
            return
        lies = lies_by_receiver(script, name, message.round)
        for member in self.seat.pe.members:
            digits = lies.get(member)
            if member != name and digits != "":
                told = overwritten(message, digits) if digits else message
                self.node.send(member, self.courier.signed(told))

    def on_timer(self, name: Hashable) -> None:
        super().on_timer(name)
        if (seat := self.seat) and seat is not self._shown and seat.pe.gathered:
            self._shown = seat
            layers = [(layer + ord("0")).tobytes().decode() for layer in seat.pe.tree.layers]
            seat.log("tree", lieutenants=seat.pe.tree.names, layers=layers)
