"""The junction in SUMO, with its right of way switched off and its collisions reported."""

from collections import deque
from collections.abc import Sequence

from bridge import SECOND, Pose, World
from protocols.clgm import motion
from protocols.clgm.demand import Arrival
from protocols.clgm.junction import Junction
from protocols.clgm.road import Car, Road

SUMO_OPTIONS = {
    "--collision.check-junctions": "true",
    "--time-to-teleport": "-1",
    "--max-depart-delay": "-1",
    # A junction close ahead is no reason to wait. A car close behind is, for one that was parked.
    "--insertion-checks": "collision leaderGap followerGap",
}
_TYPE = "clgm"
# Keep a safe gap and the limits of engine and brakes. Disregard right of way, red lights, and
# vehicles that are already inside the junction.
_NO_RIGHT_OF_WAY = 0b100111
_NO_LANE_CHANGES = 0
_PARKING = 1
_EXIT_M = 30.0


class SumoRoad(Road):
    """With `signals`, SUMO's own lights and right of way stay on: that is a baseline."""

    def __init__(
        self,
        world: World,
        junction: Junction,
        step_ns: int,
        arrivals: Sequence[Arrival],
        signals: bool,
    ) -> None:
        super().__init__(world, junction, step_ns)
        self._traci = world.traci
        self._signals = signals
        self._planned = deque(sorted(arrivals, key=self._depart_s))
        self.expected = [arrival.vehicle for arrival in arrivals]
        self._inserting: dict[str, Car] = {}
        self._start_m: dict[str, float] = {}
        self._commands: dict[str, float | None] = {}
        self._returning: list[Car] = []
        self._define_cars()
        self._clear_the_way()

    def car_of(self, node: str) -> Car | None:
        return self.cars.get(node)

    def pose(self, car: Car) -> Pose | None:
        return self.world.pose(car.id)

    def can_see(self, car: Car, lane: int, distance_m: float) -> bool:
        return self.world.can_see(car.id, *self.junction.lanes[lane].point(distance_m))

    def park(self, car: Car) -> None:
        api = self._traci.vehicle
        place = api.getRoadID(car.id), api.getLanePosition(car.id) + 0.05, api.getLaneIndex(car.id)
        api.setStop(car.id, *place, 1e9, _PARKING)
        car.parked = True

    def unpark(self, car: Car) -> None:
        if car not in self._returning and self._traci.vehicle.isStopped(car.id):
            self._traci.vehicle.resume(car.id)
            self._returning.append(car)

    def _read(self) -> None:
        simulation, api = self._traci.simulation, self._traci.vehicle
        for collision in simulation.getCollisions():
            self._note_collision(collision.collider, collision.victim)
        for vehicle in simulation.getDepartedIDList():
            self.expected.remove(vehicle)
            self._admit(self._inserting.pop(vehicle))
        gone = simulation.getArrivedIDList()
        for car in self.cars.values():
            if car.id in gone:  # the road out is shorter than a car
                car.distance_m = self.junction.movements[car.movement].clear_m
                del self._commands[car.id]
            elif not car.parked:
                car.distance_m = self._start_m[car.id] - api.getDistance(car.id)
                car.speed_mps = api.getSpeed(car.id)
        for car in [car for car in self._returning if api.getLaneID(car.id)]:
            self._returning.remove(car)
            car.parked = False
        next_s = (self.state_ns + self.step_ns) / SECOND
        while self._planned and self._depart_s(self._planned[0]) <= next_s:
            self._insert(self._planned.popleft(), next_s)

    def _command(self, car: Car, speed_mps: float | None) -> None:
        if self._commands.get(car.id, speed_mps) != speed_mps:
            self._commands[car.id] = speed_mps
            self._traci.vehicle.setSpeed(car.id, -1 if speed_mps is None else speed_mps)

    def _depart_s(self, arrival: Arrival) -> float:
        junction = self.junction
        lane = junction.lanes[junction.movements[arrival.movement].lane]
        return arrival.time_s - (lane.entry_m - junction.zones.extended_m) / junction.speed_mps

    def _insert(self, arrival: Arrival, now_s: float) -> None:
        junction, api, vehicle = self.junction, self._traci.vehicle, arrival.vehicle
        movement = junction.movements[arrival.movement]
        lane = junction.lanes[movement.lane]
        driven_m = min(now_s - self._depart_s(arrival), self.step_s) * junction.speed_mps
        api.add(
            vehicle,
            f"{_TYPE}{arrival.movement}",
            _TYPE,
            departLane=lane.sumo_lanes[0].rpartition("_")[2],
            departPos=str(lane.entry_position_m + driven_m),
            departSpeed=str(junction.speed_mps),
            arrivalPos=str(min(_EXIT_M, self._traci.lane.getLength(f"{movement.sumo_exit}_0"))),
        )
        api.setLaneChangeMode(vehicle, _NO_LANE_CHANGES)
        if not self._signals:
            api.setSpeedMode(vehicle, _NO_RIGHT_OF_WAY)
        self._start_m[vehicle], self._commands[vehicle] = lane.entry_m - driven_m, None
        state = arrival.time_s, self._start_m[vehicle], junction.speed_mps
        self._inserting[vehicle] = Car(vehicle, arrival.movement, movement.lane, *state)

    def _define_cars(self) -> None:
        types = self._traci.vehicletype
        types.copy("DEFAULT_VEHTYPE", _TYPE)
        types.setLength(_TYPE, motion.LENGTH_M)
        types.setMinGap(_TYPE, motion.MIN_GAP_M)
        types.setTau(_TYPE, motion.HEADWAY_S)
        types.setAccel(_TYPE, motion.ACCEL_MPS2)
        types.setDecel(_TYPE, motion.HARD_BRAKE_MPS2)
        types.setMaxSpeed(_TYPE, self.junction.speed_mps)
        types.setImperfection(_TYPE, 0)
        types.setSpeedDeviation(_TYPE, 0)
        for number, movement in enumerate(self.junction.movements):
            lanes = self.junction.lanes[movement.lane].sumo_lanes
            roads = [*map(self._traci.lane.getEdgeID, lanes), movement.sumo_exit]
            self._traci.route.add(f"{_TYPE}{number}", roads)

    def _clear_the_way(self) -> None:
        """One lane an approach, one speed up to the junction, and no lights but a baseline's."""
        lanes, lights = self._traci.lane, self._traci.trafficlight
        for approach in self.junction.lanes:
            for lane in (*approach.sumo_lanes, *approach.sumo_links):
                lanes.setMaxSpeed(lane, self.junction.speed_mps)
            for lane in approach.sumo_lanes:
                road = lanes.getEdgeID(lane)
                for index in range(self._traci.edge.getLaneNumber(road)):
                    if f"{road}_{index}" != lane:
                        lanes.setDisallowed(f"{road}_{index}", ["passenger"])
        for signal in lights.getIDList():
            if not (self._signals and signal == self.junction.signal):
                lights.setProgram(signal, "off")
