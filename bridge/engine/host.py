"""Running one agent in simulated time."""

from collections.abc import Callable, Hashable, Iterable
from functools import cached_property
from random import Random
from typing import TYPE_CHECKING, Any

from bridge.agents.agent import Agent
from bridge.agents.message import Message
from bridge.agents.node import Driver, Node
from bridge.agents.sensors import Beacon, Sensors
from bridge.blame import describe
from bridge.clock import SECOND
from bridge.crypto.keys import Keys
from bridge.engine.perception import Perception
from bridge.engine.scene import Body
from bridge.errors import InputError, RunError
from bridge.streams import stream
from bridge.traffic.base import Traffic

if TYPE_CHECKING:
    from bridge.engine.simulation import Simulation


def wants_beacons(agent: Agent) -> bool:
    """Whether it has an `on_beacon` of its own."""
    return getattr(agent.on_beacon, "__func__", None) is not Agent.on_beacon


class Host(Node):
    """The engine's side of a node.

    It has one processor: an event that comes while it is still computing is handled afterwards.
    """

    def __init__(self, simulation: "Simulation", body: Body) -> None:
        self.id = body.id
        self.kind = body.kind
        self.now_ns = body.born_ns
        self.body = body
        self.agent = Agent(self)
        self.awake = False
        self._simulation = simulation
        self._agenda = simulation.agenda
        self._timers: dict[Hashable, object] = {}
        self._overdue: list[tuple[Hashable, object]] = []
        self._started = False

    @cached_property
    def random(self) -> Random:
        return stream(self._simulation.scenario.seed, "agent", self.id)

    @cached_property
    def keys(self) -> Keys:
        simulation = self._simulation
        return Keys(self.id, simulation.authority, simulation.scenario.crypto, self.charge)

    @cached_property
    def sensors(self) -> Sensors:
        return Perception(self._simulation, self.body)

    @cached_property
    def driver(self) -> Driver:
        return _TrafficDriver(self._simulation.traffic, self.id)

    @property
    def timer_names(self) -> list[Hashable]:
        """Those that are set."""
        return list(self._timers)

    def broadcast(self, message: Message | bytes, *, priority: int = 1) -> None:
        self._simulation.network.submit(self, None, message, priority)

    def send(self, to: str, message: Message | bytes, *, priority: int = 1) -> None:
        self._simulation.network.submit(self, to, message, priority)

    def set_timer(self, name: Hashable, delay_ns: int) -> None:
        token = self._timers[name] = object()
        self._agenda.add(self.now_ns + max(0, int(delay_ns)), self._ring, (name, token))

    def cancel_timer(self, name: Hashable) -> None:
        self._timers.pop(name, None)

    def charge(self, duration_ns: int) -> None:
        if duration_ns > 0:
            self.now_ns += int(duration_ns)

    def log(self, event: str, **details: object) -> None:
        self._simulation.log(self.now_ns, self.id, event, details, staged=False)

    def switch(self, on: bool) -> None:
        """Switch the node on or off. Timers that ran out while it was off ring when it is back."""
        self.awake = on
        if on:
            now_ns = self._agenda.now_ns
            if not self._started:
                self._started = True
                self._agenda.add(now_ns, self._call, self.agent.on_start)
            for timer in self._overdue:
                self._agenda.add(now_ns, self._ring, timer)
            self._overdue.clear()

    def stop(self) -> None:
        """The node leaves for good."""
        self.awake = False
        if self._started:
            self._call(self.agent.on_stop)
        self._timers.clear()

    def receive(self, delivery: tuple[Message, str]) -> None:
        """A message and its sender."""
        if self.awake:
            self._call(self.agent.on_message, *delivery)

    def receive_beacon(self, beacon: Beacon) -> None:
        """Only for an agent that overrides `on_beacon`."""
        if self.awake:
            self._call(self.agent.on_beacon, beacon)

    def _ring(self, timer: tuple[Hashable, object]) -> None:
        name, token = timer
        if self._timers.get(name) is not token:
            return
        if self.awake:
            del self._timers[name]
            self._call(self.agent.on_timer, name)
        else:
            self._overdue.append(timer)

    def _call(self, handler: Callable[..., None], *arguments: Any) -> None:
        if self.now_ns < self._agenda.now_ns:
            self.now_ns = self._agenda.now_ns
        try:
            handler(*arguments)
        except (InputError, RunError):
            raise
        except Exception as error:
            raise self._blame(self._simulation.traffic.explain(error)) from error
        except SystemExit as error:
            raise self._blame(error) from error

    def _blame(self, error: BaseException) -> Exception:
        """Point at the last line of the agent's own code, unless the fault lay with SUMO."""
        if isinstance(error, RunError):
            return error
        when = f"{self.now_ns / SECOND:.3f} s"
        return RunError(f"The agent of {self.id} failed at {when} with {describe(error)}")


class _TrafficDriver(Driver):
    def __init__(self, traffic: Traffic, vehicle: str) -> None:
        self._traffic = traffic
        self._vehicle = vehicle

    def slow_to(self, speed_mps: float) -> None:
        if not speed_mps >= 0:
            raise ValueError(f"a speed must be 0 or more, not {speed_mps}")
        self._traffic.limit_speed(self._vehicle, speed_mps)

    def resume(self) -> None:
        self._traffic.limit_speed(self._vehicle, None)

    def avoid(self, roads: Iterable[str]) -> None:
        self._traffic.avoid(self._vehicle, sorted({roads} if isinstance(roads, str) else roads))
