"""The engine's network, with bad weather on top and a side door for the attackers."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from random import Random
from typing import TYPE_CHECKING, Any, NamedTuple

from numpy.typing import NDArray

from bridge.agents.message import Message
from bridge.clock import MILLISECOND, SECOND, to_ns
from bridge.crypto.authority import Certificate
from bridge.engine.host import Host
from bridge.engine.network import Network, Transmission
from bridge.hunt.case import Case
from bridge.streams import stream

if TYPE_CHECKING:
    from bridge.engine.simulation import Simulation

MAX_DELIVERIES = 50_000  # in one simulated second
_JITTER_NS = 2 * MILLISECOND  # even a sound network keeps no order


class StormError(Exception):
    """The agents answer each other without end."""


class Rejection(NamedTuple):
    """A signature that an honest agent found bad."""

    signer: Certificate
    purpose: str
    payload: bytes
    signature: bytes


@dataclass(slots=True)
class Plot:
    """What an attacker does with a transmission, beyond sending it."""

    note: str = ""
    audience: Collection[str] | None = None
    address: str | None = None  # the sender that the receivers are told of
    twin: int | None = None  # which of two twins spoke
    is_trick: bool = False  # it is spared the weather, and other attackers ignore it
    mend: "Callable[[Rejection], tuple[bytes, Plot] | None] | None" = None


@dataclass(slots=True)
class Frame:
    """A transmission as the trace shows it."""

    time_ns: int
    sender: str
    message: Message | None
    size_bytes: int
    note: str
    fates: list[tuple[str, list[int]]] = field(default_factory=list)  # arrival times by receiver


class Air(Network):
    """Each link has a random stream of its own, so that cutting a case down changes little else."""

    def __init__(
        self, simulation: "Simulation", buildings: NDArray[Any], case: Case, traced: bool
    ) -> None:
        super().__init__(simulation, buildings)
        self.frames: list[Frame] = []
        self.deliveries = 0
        self.arriving: Plot | None = None
        """The plot behind the message that an agent is handling now."""
        self._case = case
        self._traced = traced
        self._healed_ns, self._delay_ns = to_ns(case.healed_s), to_ns(case.weather.delay_s)
        self._links: dict[tuple[str, str], Random] = {}
        self._second_ends_ns = self._allowed = 0
        self._plot: Plot | None = None
        self._rejections: list[Rejection] = []

    def smuggle(
        self, sender: Host, to: str | None, message: Message | bytes, priority: int, plot: Plot
    ) -> None:
        """Send for an attacker. Range, partitions and jamming bind it like anybody else."""
        sent = self._pack(sender, to, message, priority)
        self._agenda.add(sent.time_ns, self._transmit_plotted, (sent, plot))

    def read(self, data: bytes) -> Message | None:
        """The message that a receiver would make of these bytes."""
        return self._codec.read(data)

    def note_rejection(self, rejection: Rejection) -> None:
        """An honest agent has just found a signature bad."""
        if self.arriving and self.arriving.mend:
            self._rejections.append(rejection)

    def _transmit_plotted(self, plotted: tuple[Transmission, Plot]) -> None:
        # The disc radio and the cellular link both hand a message over at once.
        sent, self._plot = plotted
        self._transmit(sent)
        self._plot = None

    def _hand_over(self, sent: Transmission, arrivals: list[tuple[int, Host]]) -> None:
        plot, sender = self._plot, sent.sender.id
        fates = []
        for time_ns, host in arrivals:
            if plot and plot.audience is not None and host.id not in plot.audience:
                continue
            times_ns = [time_ns] if plot and plot.is_trick else self._weather(sender, host, time_ns)
            fates.append((host.id, times_ns))
            for arrival_ns in times_ns if sent.message is not None else ():
                self._agenda.add(arrival_ns, self._arrive, (host, sent.message, sender, plot))
        if self._traced and fates:
            note = plot.note if plot else ""
            frame = Frame(sent.time_ns, sender, sent.message, sent.size_bytes, note, fates)
            self.frames.append(frame)

    def _weather(self, sender: str, receiver: Host, time_ns: int) -> list[int]:
        link = sender, receiver.id
        if link not in self._links:
            self._links[link] = stream(self._case.seed, "hunt", "link", *link)
        draw, weather = self._links[link].random, self._case.weather
        fate, delay = draw(), draw()
        if time_ns >= self._healed_ns:
            return [time_ns + int(delay * _JITTER_NS)]
        if fate < weather.loss:
            return []
        comes_twice = fate > 1 - weather.duplication * (1 - weather.loss)
        delays = (delay, draw()) if comes_twice else (delay,)
        # Squared, so that most come soon and a few very late.
        return [time_ns + int(d * _JITTER_NS + d * d * self._delay_ns) for d in delays]

    def _arrive(self, delivery: tuple[Host, Message, str, Plot | None]) -> None:
        host, message, sender, plot = delivery
        self.deliveries += 1
        if self._agenda.now_ns >= self._second_ends_ns:
            self._second_ends_ns = self._agenda.now_ns + SECOND
            self._allowed = self.deliveries + MAX_DELIVERIES
        elif self.deliveries > self._allowed:
            raise StormError
        self.arriving = plot
        host.receive((message, (plot and plot.address) or sender))
        self.arriving = None
        if self._rejections:
            rejections, self._rejections = self._rejections, []
            assert plot is not None and plot.mend is not None
            if mended := next(filter(None, map(plot.mend, rejections)), None):
                self._try_again(host, sender, *mended)

    def _try_again(self, receiver: Host, sender: str, data: bytes, plot: Plot) -> None:
        if (message := self.read(data)) is not None:
            now_ns = self._agenda.now_ns
            self._agenda.add(now_ns, self._arrive, (receiver, message, sender, plot))
            if self._traced:
                self._trace_attempt(Frame(now_ns, sender, message, len(data), plot.note), receiver)

    def _trace_attempt(self, frame: Frame, receiver: Host) -> None:
        """All the attempts at one forgery share a line, which shows the last."""
        last = self.frames[-1]
        if (last.time_ns, last.note) == (frame.time_ns, frame.note):
            frame.fates = self.frames.pop().fates
        if (fate := (receiver.id, [frame.time_ns])) not in frame.fates:
            frame.fates.append(fate)
        self.frames.append(frame)
