"""The honest node: it finds a cluster in each epoch, and keeps to the timetable."""

from collections.abc import Hashable
from typing import NamedTuple

from bridge import Agent, Message, Node
from protocols.rtap import sites
from protocols.rtap.courier import RETRY, Courier
from protocols.rtap.formation import Calls, pick_lieutenants
from protocols.rtap.messages import (
    Ask,
    Call,
    InCluster,
    Join,
    Leave,
    Signed,
    Site,
    cluster_id,
    is_roster,
)
from protocols.rtap.oracle import Notice, Oracle
from protocols.rtap.pe import MIN_SIZE, rounds_needed
from protocols.rtap.schedule import FORMATION, Schedule
from protocols.rtap.seat import Seat, Stage
from protocols.rtap.settings import RtapSettings
from protocols.rtap.tree import Names

_ROUND, _CALL, _JOIN, _RESULT = "round", "call", "join", "result"
_VEHICLES_WAIT = 0.1  # of a round, before they may call


class Equipment(NamedTuple):
    """What every node is given before the run."""

    settings: RtapSettings
    schedule: Schedule
    junctions: sites.Junctions
    oracle: Oracle | None


class RtapAgent(Agent):
    """A vehicle or roadside unit. The public methods are those that attackers replace."""

    def __init__(self, node: Node, equipment: Equipment) -> None:
        super().__init__(node)
        self.settings, self.schedule, self._junctions, self._oracle = equipment
        self.courier = Courier(node, self.schedule, self.transmit, self.settings.retries)
        self.seat: Seat | None = None
        self.epoch, self.round = -1, 0
        self._calls = Calls()
        self._tried: set[Call] = set()

    def on_start(self) -> None:
        self._begin_round()

    def on_timer(self, name: Hashable) -> None:
        seat = self.seat
        if name == _ROUND:
            self._begin_round()
        elif name == RETRY:
            self._take_turn()
        elif name == _CALL:
            self._call()
        elif name == _JOIN and seat and seat.stage is Stage.JOINING:
            self._finish_joining(seat)
        elif name == _RESULT and seat and seat.stage is Stage.LATE:
            seat.adopt_result()

    def on_message(self, message: Message, sender: str) -> None:
        seat = self.seat
        if isinstance(message, InCluster):
            if seat and message.cluster == seat.cluster:
                self._receive(seat, message)
        elif isinstance(message, Ask):
            self.courier.answer(message)
        elif isinstance(message, Call) and not self._oracle and self._accepts(message):
            self._calls.add(message)

    def on_stop(self) -> None:
        if (seat := self.seat) and seat.stage is not Stage.DONE:
            seat.quit("switched off")
            if self._oracle:  # by radio, the others would only notice the silence
                self.round = max(0, self.schedule.locate(self.node.now_ns)[1])
                self.announce(self._notice(Leave, seat.call))

    def transmit(self, message: Signed) -> None:
        """Put a message on the air."""
        self.node.broadcast(self.courier.signed(message))

    def announce(self, notice: Notice) -> None:
        """Make a call, a join or a leave known."""
        if self._oracle:
            self._oracle.post(self.epoch, notice)
        else:
            self.courier.repeat(notice)

    def propose(self) -> tuple[Site, Names] | None:
        """The cluster that this node would command, from the beacons that it has heard."""
        if not (pose := self.node.sensors.pose()):
            return None
        site, heard = self._junctions.site_for(pose), self.node.sensors.neighbours()
        near = sites.gathered_at(site, heard, self.node.now_ns, self.settings.radius_m)
        free = [name for name in near if name not in self._calls.named and name != self.node.id]
        lieutenants = pick_lieutenants(free, self.settings.max_size)
        return (site, lieutenants) if lieutenants else None

    def initial_data(self, call: Call) -> int:
        """d_c: 1 if the commander sees congestion."""
        seen, centre = self.node.sensors.vehicles(), sites.centre_m(call, self.node.now_ns)
        queue = sites.queue_length(seen, centre, self.settings.radius_m)
        return int(queue >= self.settings.queue_vehicles)

    def belongs(self, call: Call, is_member: bool) -> bool:
        """Whether this node should be in that cluster in the next round."""
        pose, radius_m = self.node.sensors.pose(), self.settings.radius_m
        return bool(pose and sites.belongs(pose, call, self.node.now_ns, radius_m, is_member))

    def _begin_round(self) -> None:
        node, schedule = self.node, self.schedule
        epoch, round_ = schedule.locate(node.now_ns)
        node.set_timer(_ROUND, schedule.next_round_ns(node.now_ns) - node.now_ns)
        if (epoch, round_) != (self.epoch, self.round + 1) and self.seat:
            self.seat.quit("missed a deadline")
            self.seat = None
        if epoch != self.epoch:
            self._calls, self._tried = Calls(), set()
        self.epoch, self.round = epoch, round_
        self.courier.begin_round(schedule.start_ns(epoch, round_))
        if round_ == FORMATION:
            # Roadside units call first: they stay, and they are not in an attacker's hands.
            low, high = (0.0, 0.02) if node.kind == "roadside" else (_VEHICLES_WAIT, 1.0)
            node.set_timer(_CALL, int(node.random.uniform(low, high) * schedule.round_ns))
        elif round_ == 0:
            self._repeat_own_call()
        elif round_ == 1:
            self._follow_call()
        elif round_ > 1 and self.seat:
            self._advance(self.seat)
        if round_ >= 1:
            self._mind_membership()

    def _call(self) -> None:
        """Call a cluster, unless somebody has already called this node."""
        self._read_oracle()
        if self.round != FORMATION or self.node.id in self._calls.named:
            return
        if proposal := self.propose():
            call = Call(self.node.keys.certificate, b"", self.node.now_ns, *proposal)
            self._calls.add(call)
            self.announce(call)
            self._take_turn()

    def _repeat_own_call(self) -> None:
        if not self._oracle:
            for call in self._calls.standing():
                if call.signer.node == self.node.id:
                    self.announce(call)
                    self.courier.wake()

    def _accepts(self, call: Call) -> bool:
        wait = 0 if call.signer.node.startswith("rsu") else _VEHICLES_WAIT
        earliest_ns = self.schedule.start_ns(self.epoch, FORMATION)
        earliest_ns += int(wait * self.schedule.round_ns)
        return (
            self._calls.is_new(call)
            and earliest_ns <= call.time_ns <= self.node.now_ns
            and len(call.founders) >= MIN_SIZE
            and is_roster(call.lieutenants, call.signer.node, self.settings.max_size)
            and self.courier.is_genuine(call)
        )

    def _read_oracle(self) -> None:
        for call in self._oracle.calls(self.epoch) if self._oracle else ():
            if self._calls.is_new(call):
                self._calls.add(call)

    def _follow_call(self) -> None:
        """Round 1: enter the earliest cluster that names this node, and leave the others."""
        self._read_oracle()
        mine = [call for call in self._calls.standing() if self.node.id in call.founders]
        if not mine:
            return
        seat = self._sit(mine[0], Stage.MEMBER)
        if seat.pe.commander == self.node.id:
            seat.command(self.initial_data(seat.call))
        if self.settings.membership != "frozen":
            for call in mine[1:]:
                self.announce(self._notice(Leave, call))

    def _advance(self, seat: Seat) -> None:
        if seat.stage is Stage.MEMBER:
            for change in self._oracle.changes(seat.call, self.round) if self._oracle else ():
                seat.note(change)
            seat.next_round()
        elif seat.stage is Stage.KNOCKING:
            seat.stage = Stage.JOINING
            seat.begin(self.round)
            self.node.set_timer(_JOIN, self.schedule.round_ns // 2)
        if self.round == self.schedule.result_round:
            seat.offer_result(self.round)

    def _mind_membership(self) -> None:
        """Leave a cluster that this node has driven out of, or approach one that it has reached."""
        seat = self.seat
        if seat is None or (seat.stage is Stage.DONE and seat.decision is None):
            self._approach()
        elif seat.stage is Stage.MEMBER:
            self._stay_or_leave(seat)
        if self.seat and self.seat.stage is not Stage.DONE:
            self.courier.wake()

    def _stay_or_leave(self, seat: Seat) -> None:
        if seat.pe.commander == self.node.id:  # it stays, as every vertex bears its name
            if not self._oracle:
                self.courier.send(seat.call)  # for those who have only now come into range
        elif self.settings.membership != "frozen" and not self.belongs(seat.call, is_member=True):
            leave = self._notice(Leave, seat.call)
            seat.note(leave)
            self.announce(leave)

    def _approach(self) -> None:
        self._read_oracle()
        is_late = self.round == self.schedule.result_round
        for call in self._calls.standing():
            if (is_late or self._may_join(call)) and self.belongs(call, is_member=False):
                self._sit(call, Stage.LATE if is_late else Stage.KNOCKING)
                if is_late:
                    wait_ns = self.schedule.round_ns - self.schedule.retry_ns // 10
                    self.node.set_timer(_RESULT, wait_ns)
                else:
                    self.announce(self._notice(Join, call))
                return

    def _may_join(self, call: Call) -> bool:
        """Whether the ig-part may still be going on in the next round."""
        return (
            self.settings.membership != "frozen"
            and self.round < rounds_needed(min(len(call.founders) + 1, self.settings.max_size))
            and self.node.id not in call.founders
            and call not in self._tried
        )

    def _sit(self, call: Call, stage: Stage) -> Seat:
        seat = self.seat = Seat(self.node, self.settings, self.courier, call, stage)
        seat.begin(self.round)
        self._tried.add(call)
        if stage is Stage.MEMBER:
            x_m, y_m = sites.centre_m(call, self.node.now_ns)
            place = {"junction": call.site.junction, "x_m": x_m, "y_m": y_m}
            seat.log("entered", members=call.founders, **place)
        return seat

    def _receive(self, seat: Seat, message: InCluster) -> None:
        if self._oracle and isinstance(message, Join | Leave):
            return
        seat.receive(message)
        if seat.stage is Stage.JOINING and seat.handovers == len(seat.call.founders):
            self._finish_joining(seat)

    def _finish_joining(self, seat: Seat) -> None:
        if seat.finish_joining():
            self._take_turn()
        else:
            seat.quit("not let in")

    def _take_turn(self) -> None:
        seat = self.seat
        self.courier.take_turn(
            seat.lacking() if seat else (), ask_at_once=bool(seat and seat.stage is Stage.LATE)
        )

    def _notice(self, kind: type[Join] | type[Leave], call: Call) -> Join | Leave:
        return kind(self.node.keys.certificate, b"", cluster_id(call), self.round + 1)
