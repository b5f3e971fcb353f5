"""How compromised vehicles work together: over a channel of their own, anywhere on the map."""

from collections.abc import Hashable
from typing import Any, TypeVar

from bridge import SECOND, Agent

CONFER_NS = SECOND // 4

PlanT = TypeVar("PlanT")


class Cabal:
    """What the attackers of one run know together. No honest agent is given it."""

    def __init__(self) -> None:
        self._plans: dict[type, Any] = {}

    def plan(self, kind: type[PlanT]) -> PlanT:
        """The one plan of this kind, which every member reads and writes."""
        if kind not in self._plans:
            self._plans[kind] = kind()
        plan: PlanT = self._plans[kind]
        return plan


class Conferring(Agent):
    """Looks at the shared plan four times a second, which is the side channel's delay."""

    def on_start(self) -> None:
        super().on_start()
        self.node.set_timer("confer", self.node.random.randrange(CONFER_NS))

    def on_timer(self, name: Hashable) -> None:
        if name == "confer":
            self.node.set_timer("confer", CONFER_NS)
            self.confer()
        else:
            super().on_timer(name)

    def confer(self) -> None:
        """Do this vehicle's part."""
