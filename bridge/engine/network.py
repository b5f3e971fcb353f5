"""Carrying agents' messages over the radio or the cellular link, and recording them."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from bridge.agents.message import MAX_MESSAGE_BYTES, Codec, Message, encode, kind_of
from bridge.clock import SECOND
from bridge.engine.host import Host
from bridge.radio.base import BROADCAST, LINK_BIN_M, Ints, Radio
from bridge.radio.cellular import CellularLink
from bridge.radio.disc import DiscRadio
from bridge.streams import stream

if TYPE_CHECKING:
    from bridge.engine.simulation import Simulation


@dataclass(slots=True)
class Transmission:
    """One message on its way."""

    sender: Host
    to: str | None
    message: Message | None  # None for bytes that are no message of the protocol
    size_bytes: int
    priority: int
    time_ns: int
    delivered: int = 0


class Network:
    """It is also the radio's sink."""

    def __init__(self, simulation: "Simulation", buildings: NDArray[Any]) -> None:
        self._simulation = simulation
        self._agenda = simulation.agenda
        self._codec = Codec(simulation.protocol.messages)
        self._on_air: dict[int, Transmission] = {}
        self._tickets = 0
        self.by_slot: dict[int, Host] = {}
        self.without_cellular: set[int] = set()
        scenario = simulation.scenario
        link = scenario.cellular
        self.cellular = CellularLink(
            link.delay_ms, link.loss, link.bandwidth_mbps, stream(scenario.seed, "cellular")
        )
        self.radio = self._make_radio(buildings)

    def submit(self, sender: Host, to: str | None, message: Message | bytes, priority: int) -> None:
        """Encode a message, and send it when its sender has finished computing."""
        sent = self._pack(sender, to, message, priority)
        self._agenda.add(sent.time_ns, self._transmit, sent)

    def _pack(
        self, sender: Host, to: str | None, message: Message | bytes, priority: int
    ) -> Transmission:
        data = message if isinstance(message, bytes) else encode(message)
        if len(data) > MAX_MESSAGE_BYTES:
            raise ValueError(f"a message of {len(data)} bytes; the limit is {MAX_MESSAGE_BYTES}")
        if priority not in range(4):
            raise ValueError(f"priority must be 0, 1, 2 or 3, not {priority!r}")
        decoded = self._codec.read(data)
        if decoded is None and not isinstance(message, bytes):
            raise TypeError(
                f"{type(message).__name__} is not among the protocol's `messages`, "
                "or one of its fields holds a value of the wrong type"
            )
        return Transmission(sender, to, decoded, len(data), priority, sender.now_ns)

    def deliver(self, ticket: int, receivers: Ints, arrival_ns: Ints) -> None:
        """See `Sink`."""
        sent = self._on_air[ticket]
        hosts = map(self.by_slot.get, receivers.tolist())
        self._hand_over(
            sent,
            [
                (time_ns, host)
                for time_ns, host in zip(arrival_ns.tolist(), hosts, strict=True)
                if host and host.body.born_ns <= sent.time_ns
            ],
        )

    def finish(self, ticket: int, in_range: int) -> None:
        """See `Sink`."""
        self._record(self._on_air.pop(ticket), in_range, "radio")

    def deliver_beacons(self, numbers: Ints, receivers: Ints, arrival_ns: Ints) -> None:
        """See `Sink`."""
        known = numbers >= self._simulation.beacons.oldest
        beacons = self._simulation.beacons.read(numbers[known], arrival_ns[known])
        for slot, beacon in zip(receivers[known].tolist(), beacons, strict=True):
            if host := self.by_slot.get(slot):
                self._agenda.add(beacon.received_ns, host.receive_beacon, beacon)

    def close(self) -> None:
        """Record the messages that never left their queue, and the links."""
        for ticket in list(self._on_air):
            self.finish(ticket, self._on_air[ticket].delivered)
        counts = self.radio.links()
        used = np.flatnonzero(counts["attempts"])
        columns = {name: values[used] for name, values in counts.items()}
        self._simulation.recorder.add_table("links", {"distance_m": used * LINK_BIN_M, **columns})

    def _transmit(self, sent: Transmission) -> None:
        sender = sent.sender
        if not sender.awake:
            return
        receiver = None if sent.to is None else self._simulation.hosts.get(sent.to)
        if sent.to is not None and (receiver is None or receiver is sender):
            self._record(sent, 0, "radio")
        elif sender.kind == "server" or (receiver and receiver.kind == "server"):
            self._transmit_cellular(sent, receiver)
        else:
            self._tickets += 1
            self._on_air[self._tickets] = sent
            slot = receiver.body.slot if receiver else BROADCAST
            self.radio.send(
                sent.time_ns, self._tickets, sender.body.slot, slot, sent.size_bytes, sent.priority
            )

    def _transmit_cellular(self, sent: Transmission, receiver: Host | None) -> None:
        sender = sent.sender
        if not (receiver and receiver.awake) or not self.without_cellular.isdisjoint(
            (sender.body.slot, receiver.body.slot)
        ):
            self._record(sent, 0, "cellular")
            return
        queue = (receiver.id, "down") if receiver.kind != "server" else (sender.id, "up")
        arrival_ns = self.cellular.arrival_ns(sent.time_ns, queue, sent.size_bytes)
        if arrival_ns is not None:
            self._hand_over(sent, [(arrival_ns, receiver)])
        self._record(sent, 1, "cellular")

    def _hand_over(self, sent: Transmission, arrivals: list[tuple[int, Host]]) -> None:
        sent.delivered += len(arrivals)
        if sent.message is not None:
            add, delivery = self._agenda.add, (sent.message, sent.sender.id)
            for time_ns, host in arrivals:
                add(time_ns, host.receive, delivery)
        if self._simulation.scenario.output.receptions:
            for time_ns, host in arrivals:
                row = (time_ns / SECOND, sent.time_ns / SECOND, sent.sender.id, host.id)
                self._simulation.recorder.add_row("receptions", (*row, kind_of(sent.message)))

    def _record(self, sent: Transmission, in_range: int, link: str) -> None:
        what = (sent.time_ns / SECOND, sent.sender.id, kind_of(sent.message), sent.size_bytes)
        self._simulation.recorder.add_row(
            "messages", (*what, in_range, sent.delivered, sent.to, link)
        )

    def _make_radio(self, buildings: NDArray[Any]) -> Radio:
        scenario, memory_ns = self._simulation.scenario, self._simulation.scene.memory_ns
        settings = scenario.radio
        # Both imports bring in numba, which a plain disc run should not wait for.
        if settings.model == "80211p":
            from bridge.radio.wave.radio import WaveRadio

            size = scenario.beacons.bytes
            return WaveRadio(settings, size, scenario.seed, buildings, memory_ns, self)
        if settings.buildings and len(buildings):
            from bridge.radio.walls import Walls

            return DiscRadio(settings, scenario.seed, memory_ns, self, Walls(buildings).blocked)
        return DiscRadio(settings, scenario.seed, memory_ns, self)
