"""One run, step by step."""

import math
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bridge.agents.agent import Agent
from bridge.agents.node import NodeKind
from bridge.agents.protocol import Protocol
from bridge.agents.referee import Event, Referee
from bridge.clock import MILLISECOND, SECOND, to_ns
from bridge.crypto.authority import Authority
from bridge.engine.agenda import Agenda
from bridge.engine.beacon_lies import Liars, lie_of
from bridge.engine.beacons import BeaconSource
from bridge.engine.faults import FaultSchedule, Trouble
from bridge.engine.ground_truth import GroundTruth
from bridge.engine.host import Host, wants_beacons
from bridge.engine.network import Network
from bridge.engine.population import Lottery, colour_of, roadside_units
from bridge.engine.scene import Body, Scene
from bridge.engine.setting import Setting
from bridge.engine.sight import Sight
from bridge.errors import InputError
from bridge.radio.base import Window
from bridge.radio.disc import DEFAULT_RANGE_M
from bridge.results.recorder import Recorder
from bridge.scenario.schema import Scenario
from bridge.traffic.base import Snapshot, Vehicle


class Simulation:
    """The traffic takes a step, and then the radio and the agents live through that step."""

    def __init__(
        self,
        scenario: Scenario,
        protocol: Protocol[Any],
        setting: Setting,
        recorder: Recorder,
    ) -> None:
        self.scenario = scenario
        self.protocol = protocol
        self.traffic, road_map, buildings, _ = setting
        self.recorder = recorder
        self.step_ns = to_ns(scenario.traffic.step_s)
        self.finished = False
        self.hosts: dict[str, Host] = {}
        self.handpicked: set[str] = set()  # compromised by the experiment, not by lot
        self.compromised: set[str] = set()  # all that have entered so far
        self.agenda = Agenda()
        self.authority = Authority(scenario.seed, scenario.crypto.curve)
        self.scene = Scene(to_ns(scenario.sensors.memory_s))
        self.sight = Sight(buildings, scenario.sensors.range_m)
        # A beacon heard at the edge of memory was made up to one delay before that.
        longest_delay_ns = round(max(scenario.radio.delay_ms or (0,)) * MILLISECOND) + SECOND
        lies, hearing_m = scenario.attack.beacons, scenario.radio.range_m or DEFAULT_RANGE_M
        liars = None if lies.lie == "none" else Liars(lies, scenario.seed, self.scene, hearing_m)
        self.beacons = BeaconSource(
            scenario.beacons.rate_hz, scenario.seed, self.scene.memory_ns + longest_delay_ns, liars
        )
        self.network = self._make_network(buildings)
        self._world = GroundTruth(self, road_map)
        self._faults = FaultSchedule(scenario.faults, scenario.seed)
        self._roadside_m = roadside_units(scenario.infrastructure, road_map, scenario.seed)
        self._referee = Referee()

    def run(self, on_step: Callable[[float], None] | None = None) -> dict[str, int]:
        """Simulate to the end, and return the traffic's statistics."""
        try:
            return self._run(on_step)
        except Exception as error:
            explained = self.traffic.explain(error)
            if explained is error:
                raise
            raise explained from None
        finally:
            self.traffic.close()
            self._record_ending()

    def log(
        self, time_ns: int, node: str, name: str, details: Mapping[str, object], staged: bool
    ) -> None:
        """Record an event and show it to the referee."""
        self.recorder.add_event(time_ns / SECOND, node, name, details)
        self._referee.observe(Event(time_ns, node, name, details, staged))

    def _run(self, on_step: Callable[[float], None] | None) -> dict[str, int]:
        scenario = self.scenario
        steps = math.ceil(to_ns(scenario.duration_s) / self.step_ns)
        steps_per_sample = max(1, round(scenario.output.sample_s / scenario.traffic.step_s))
        now = self.traffic.start()
        self._populate(now)
        self.recorder.add_sample(0.0, now.ids, now.poses)
        for step in range(1, steps + 1):
            now = self._step(now)
            if step % steps_per_sample == 0:
                self.recorder.add_sample(self.agenda.now_ns / SECOND, now.ids, now.poses)
            self.recorder.reached(self.agenda.now_ns / SECOND)
            if on_step:
                on_step(step / steps)
            if self.finished:
                break
        for host in self.hosts.values():
            host.stop()
        self.recorder.add_verdicts(scenario.protocol["name"], self._referee.verdicts())
        return self.traffic.statistics()

    def _populate(self, first: Snapshot) -> None:
        scenario, seed = self.scenario, self.scenario.seed
        self._equipped = Lottery(seed, "equipped", scenario.traffic.equipped_share, first.ids)
        with_radio = [vehicle for vehicle in first.ids if self._equipped.picks(vehicle)]
        self._compromised = Lottery(seed, "compromised", scenario.attack.share, with_radio)
        self._referee = self.protocol.stage(self._world)
        for number in range(scenario.infrastructure.servers):
            self._admit(f"server{number}", "server")
        for unit in self._roadside_m:
            self._admit(unit, "roadside")
        self._infrastructure = set(self.hosts)
        self._admit_vehicles(first)

    def _step(self, before: Snapshot) -> Snapshot:
        start_ns = self.agenda.now_ns
        after = self.traffic.step()
        start = self.scene.spread(before.ids, before.poses)
        end = self.scene.spread(after.ids, after.poses)
        bodies = self.scene.bodies
        end[[bodies[vehicle].slot for vehicle in after.jumped if vehicle in bodies]] = math.nan
        for unit, place_m in self._roadside_m.items():
            start[bodies[unit].slot] = (*place_m, 0, 0)
        self.scene.advance(start_ns, start_ns + self.step_ns, start, end)
        for span_ns in pairwise(self._faults.cuts_ns(self.scene.stride)):
            self._live_through(*span_ns)
        self.network.cellular.forget_idle(self.agenda.now_ns)
        # Newcomers first, so that none of them takes the slot of a vehicle that leaves now.
        self._admit_vehicles(after)
        for vehicle in after.arrived:
            if vehicle in bodies:
                self._dismiss(bodies[vehicle])
        return after

    def _live_through(self, start_ns: int, end_ns: int) -> None:
        stride = self.scene.stride
        trouble = self._faults.trouble(stride, start_ns)
        awake, listens = self._switch_hosts(trouble)
        window = Window(
            start_ns,
            end_ns,
            xy_m=np.ascontiguousarray(stride.poses_at(start_ns)[:, :2]),
            velocity_mps=stride.changes[:, :2] * (SECOND / self.step_ns),
            on=awake & stride.on_road,
            jammed=trouble.jammed,
            side=trouble.side,
            wants_beacons=listens,
        )
        self.network.without_cellular = set(np.flatnonzero(trouble.outage).tolist())
        self.network.radio.begin(window, self.beacons.make(window, stride))
        if self.scenario.output.beacons:
            self.recorder.add_rows("beacons", self.beacons.newest_rows())
        self.agenda.run_until(end_ns, self.network.radio)

    def _switch_hosts(self, trouble: Trouble) -> tuple[Any, Any]:
        """Apply the faults. Returns who is awake, and who wants a call for each beacon."""
        off = trouble.off.tolist()
        awake, listens = [False] * len(off), [False] * len(off)
        for slot, host in self.network.by_slot.items():
            if host.awake == off[slot]:
                host.switch(not off[slot])
            awake[slot] = host.awake
            listens[slot] = wants_beacons(host.agent)
        return np.array(awake, bool), np.array(listens, bool)

    def _admit_vehicles(self, snapshot: Snapshot) -> None:
        bodies = self.scene.bodies
        for vehicle in [vehicle for vehicle in snapshot.ids if vehicle not in bodies]:
            self._admit(vehicle, "vehicle")
        if clash := self._infrastructure.intersection(snapshot.ids):
            raise InputError(f"A vehicle is named {min(clash)}, like a server or roadside unit.")

    def _admit(self, node: str, kind: NodeKind) -> None:
        is_vehicle = kind == "vehicle"
        equipped = not is_vehicle or self._equipped.picks(node)
        compromised = node in self.handpicked or self._compromised.picks(node)
        body = Body(
            node,
            kind,
            self.scene.free_slot(),
            self.agenda.now_ns,
            self.beacons.made,
            self.traffic.describe(node) if is_vehicle else Vehicle(kind, 0.0),
            colour_of(self.scenario.seed, node),
            equipped,
            compromised=is_vehicle and equipped and compromised,
        )
        self.scene.add(body)
        if body.compromised:
            self.compromised.add(node)
        self._world.paint(node, "honest")
        if equipped:
            host = self.hosts[node] = self.network.by_slot[body.slot] = Host(self, body)
            host.agent = self._make_agent(host)

    def _make_agent(self, host: Host) -> Agent:
        if host.body.compromised:
            return self.protocol.attacker(host, self.scenario.attack.strategy or "")
        return self.protocol.agent(host)

    def _make_network(self, buildings: NDArray[Any]) -> Network:
        return Network(self, buildings)

    def _dismiss(self, body: Body) -> None:
        if body.equipped:
            self.hosts[body.id].stop()
            del self.hosts[body.id], self.network.by_slot[body.slot]
        self._record_node(body, self.agenda.now_ns / SECOND)
        self.scene.remove(body)

    def _record_ending(self) -> None:
        for body in self.scene.bodies.values():
            self._record_node(body, None)
        self.network.close()

    def _record_node(self, body: Body, arrive_s: float | None) -> None:
        vehicle = body.vehicle
        if body.kind == "vehicle":
            self.recorder.add_row("trips", (body.id, vehicle.depart_s, arrive_s, vehicle.body))
        x_m, y_m = self._roadside_m.get(body.id, (None, None))
        was_on_air = body.equipped and body.kind != "server" and body.born_ns < self.agenda.now_ns
        channel = self.network.radio.node_statistics(body.slot) if was_on_air else {}
        row = (body.id, body.kind, body.equipped, body.compromised, x_m, y_m)
        figures = (channel.get("busy_ratio"), channel.get("access_delay_us"))
        lie = lie_of(self.scenario.attack.beacons, self.scenario.seed, body)
        self.recorder.add_row("nodes", (*row, *figures, lie))
