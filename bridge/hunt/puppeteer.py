"""The attacker that fits every protocol. It runs the protocol's agents, and plays tricks."""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Sequence
from random import Random
from typing import NamedTuple, cast

from bridge.agents.agent import Agent
from bridge.agents.message import Message, kind_of
from bridge.agents.node import Node
from bridge.agents.sensors import Beacon
from bridge.clock import SECOND
from bridge.engine.host import Host, wants_beacons
from bridge.hunt.air import Air, Plot
from bridge.hunt.case import Attacker, Trick
from bridge.hunt.forger import Forger, garble
from bridge.hunt.mutations import mutate, renew
from bridge.hunt.puppet import PuppetNode
from bridge.streams import chance, stream

_OWN_TIMER = -1
_FLOOD_PERIOD_NS = SECOND // 10
_REPLAY_DELAYS_S = (0.001, 0.05, 0.5, 2, 8)
_LAST_ACT = 400  # of one kind of message; honest answers to tricks must not breed tricks for ever


class Scene(NamedTuple):
    """What all attackers of a run share."""

    seed: int
    air: Air
    nodes: Sequence[str]
    accomplices: frozenset[str]
    acts: list[tuple[str, str]]  # who has done what


class Puppeteer(Agent):
    """Each act has a name and a random stream of its own, so that any can be left out of a case."""

    def __init__(
        self,
        host: Host,
        plan: Attacker,
        scene: Scene,
        forger: Forger,
        make_agent: Callable[[Node, str | None], Agent],
    ) -> None:
        super().__init__(host)
        self._host, self._plan, self._scene, self._forger = host, plan, scene, forger
        self._others = [name for name in scene.nodes if name != host.id]
        self._seen: Counter[str] = Counter()
        self._only = None if plan.only is None else frozenset(plan.only)
        self._flooding = stream(scene.seed, "hunt", "flood")
        self._camps: list[frozenset[str] | None] = [None, None]
        if plan.twins and plan.camp is not None:
            rest = frozenset(scene.nodes).difference(plan.camp)
            self._camps = [scene.accomplices.union(plan.camp), scene.accomplices | rest]
        # Twins that draw the same numbers act in step, and so race for the same votes.
        apart = chance(scene.seed, "twins") < 0.4
        nodes = (
            PuppetNode(host, twin, stream(scene.seed, "twin", host.id, apart * twin), self._speak)
            for twin in range(1 + plan.twins)
        )
        self._agents = [make_agent(node, plan.strategy) for node in nodes]
        if any(map(wants_beacons, self._agents)):
            self.on_beacon = self._pass_beacon  # type: ignore[method-assign]

    def on_start(self) -> None:
        for agent in self._agents:
            agent.on_start()
        if self._plan.flood_hz:
            self._flood()

    def on_message(self, message: Message, sender: str) -> None:
        plot = self._scene.air.arriving
        if (plot and plot.is_trick) or self._has_retired:
            return
        for twin, agent in enumerate(self._agents):
            camp = self._camps[twin]
            from_other_twin = plot and plot.twin not in (None, twin)
            if camp is None or (sender in camp and not from_other_twin):
                agent.on_message(message, sender)
        for trick, random in self._acts(message, "heard"):
            if trick != "withhold":
                to = random.choice(self._others) if random.random() < 0.3 else None
                self._play(trick, random, message, to, sender if random.random() < 0.6 else None)

    def on_timer(self, name: Hashable) -> None:
        twin, inner = cast(tuple[int, Hashable], name)
        if self._has_retired:
            return
        if twin == _OWN_TIMER:
            cast(Callable[[], None], inner)()
        else:
            self._agents[twin].on_timer(inner)

    def on_stop(self) -> None:
        for agent in self._agents:
            agent.on_stop()

    @property
    def _has_retired(self) -> bool:
        silent_from_s = self._plan.silent_from_s
        return silent_from_s is not None and self._host.now_ns >= silent_from_s * SECOND

    def _speak(self, twin: int, to: str | None, message: Message | bytes, priority: int) -> None:
        plot = Plot(audience=self._camps[twin])
        if self._plan.twins:
            plot.note, plot.twin = f"twin {twin + 1}", twin
        for trick, random in () if isinstance(message, bytes) else self._acts(message, "sent"):
            assert isinstance(message, Message)
            victims = self._victims(random)
            if trick != "withhold":
                self._play(trick, random, message, to, None, victims)
            # A forgery mostly takes the place of the real thing.
            if trick == "withhold" or (trick == "forge" and random.random() < 0.5):
                listeners = self._others if plot.audience is None else plot.audience
                plot.audience = frozenset(listeners).difference(victims)
                plot.note = plot.note or "withheld from the rest"
        self._scene.air.smuggle(self._host, to, message, priority, plot)

    def _acts(self, message: Message, way: str) -> Iterator[tuple[Trick, Random]]:
        """Rare kinds of message get most of the attention: those are the ones that decide."""
        self._forger.remember(message)
        occasion = f"{kind_of(message)} {way}"
        self._seen[occasion] = number = self._seen[occasion] + 1
        seed, name = self._scene.seed, self._host.id
        for trick, zeal in self._plan.tricks.items() if number <= _LAST_ACT else ():
            act = f"{trick} {occasion} {number}"
            share = zeal / 4 if trick == "withhold" else zeal / number**0.75
            for repeat in range(math.floor(share + chance(seed, name, act))):
                if self._only is None or f"{act}.{repeat}" in self._only:
                    self._scene.acts.append((name, f"{act}.{repeat}"))
                    yield trick, stream(seed, name, act, repeat)

    def _play(
        self,
        trick: Trick,
        random: Random,
        message: Message,
        to: str | None,
        address: str | None,
        victims: Sequence[str] | None = None,
    ) -> None:
        """`address` is the sender that it pretends to be."""
        data: Message | bytes
        is_late = trick == "replay" or random.random() < 0.15
        if trick == "forge":
            if not (forged := self._forger.forge(message, mutate, random)):
                return
            data, plot = forged
        elif trick == "garble":
            data, plot = garble(message, random), Plot("garbled", is_trick=True)
        elif random.random() < 0.5:
            data, plot = message, Plot("replayed", is_trick=True)
        else:  # an older one, just when the others are waiting for its like
            older = self._forger.recall(random, message)
            data, plot, is_late = older or message, Plot("replayed", is_trick=True), False
        plot.audience, plot.address = victims, address
        plot.note += f"; as {address}" if address else ""

        def send() -> None:
            self._scene.air.smuggle(self._host, to, data, 1, plot)

        if is_late:
            delay_s = random.choice(_REPLAY_DELAYS_S) * random.uniform(0.5, 1)
            self._host.set_timer((_OWN_TIMER, send), round(delay_s * SECOND))
        else:
            send()

    def _victims(self, random: Random) -> list[str]:
        return random.sample(
            self._others, random.randint(min(1, len(self._others)), len(self._others))
        )

    def _flood(self) -> None:
        self._host.set_timer((_OWN_TIMER, self._flood), _FLOOD_PERIOD_NS)
        random = self._flooding
        for _ in range(self._plan.flood_hz * _FLOOD_PERIOD_NS // SECOND):
            message = self._forger.recall(random)
            if message is not None and (forged := self._forger.forge(message, renew, random)):
                data, plot = forged
                if random.random() < 0.2:
                    plot.address = random.randbytes(4).hex()
                for to in (None, *(name for name in self._others if name.startswith("server"))):
                    self._scene.air.smuggle(self._host, to, data, 1, plot)

    def _pass_beacon(self, beacon: Beacon) -> None:
        for agent in () if self._has_retired else self._agents:
            agent.on_beacon(beacon)
