"""A junction without SUMO, for the sandbox and for fixed positions.

The nodes' own places decide only who hears whom. Each is also given a car on an ideal junction,
where all is in sight, and that is what its anchor locates and drives.
"""

from itertools import combinations
from random import Random

import shapely

from bridge import SECOND, Pose, World
from protocols.clgm import motion
from protocols.clgm.junction import Junction
from protocols.clgm.road import Car, Road

_STEP_NS = SECOND // 5
_SPACING_M = 12.0
_BODY_M = motion.LENGTH_M + motion.MIN_GAP_M


class ModelRoad(Road):
    """Cars are dealt out over the lanes as their nodes appear, and go when their nodes go."""

    def __init__(self, world: World, junction: Junction, random: Random) -> None:
        super().__init__(world, junction, _STEP_NS)
        self._random = random
        self._dealt = 0
        self._commands: dict[Car, float | None] = {}
        self._returning: list[Car] = []

    def car_of(self, node: str) -> Car:
        return self.cars.get(node) or self._new_car(node)

    def _new_car(self, node: str) -> Car:
        junction, lane = self.junction, self._dealt % len(self.junction.lanes)
        self._dealt += 1
        ways = [n for n, movement in enumerate(junction.movements) if movement.lane == lane]
        distance_m = junction.zones.batch_m + self._random.uniform(0, 2)
        for last in (car for car in self.cars.values() if car.lane == lane):
            closing_m = (junction.speed_mps**2 - last.speed_mps**2) / (2 * motion.BRAKE_MPS2)
            distance_m = max(distance_m, last.distance_m + _SPACING_M + closing_m)
        early_s = (junction.zones.extended_m - distance_m) / junction.speed_mps
        due_s = self.state_ns / SECOND - early_s
        car = Car(node, self._random.choice(ways), lane, due_s, distance_m, junction.speed_mps)
        self.cars[node] = car
        self.world.at(0, lambda: self._admit(car))  # the referee is not there during `stage`
        return car

    def pose(self, car: Car) -> Pose:
        place_m = self.junction.lanes[car.lane].point(self.distance_m(car))
        return Pose(*place_m, car.speed_mps, (180 + 90 * car.lane) % 360)

    def can_see(self, car: Car, lane: int, distance_m: float) -> bool:
        return True

    def park(self, car: Car) -> None:
        car.parked = True

    def unpark(self, car: Car) -> None:
        if car not in self._returning:
            self._returning.append(car)

    def _read(self) -> None:
        present = set(self.world.nodes())
        for car in [car for car in self.cars.values() if car.id not in present]:
            if not self.lamp(car):  # its anchor first finishes what it has promised
                del self.cars[car.id]
                self.world.log("vanished", car.id)
        for lane in range(len(self.junction.lanes)):
            ahead = None
            for car in sorted(self.cars.values(), key=lambda car: car.distance_m):
                if car.lane == lane and not car.parked:
                    self._move(car, ahead)
                    ahead = car
        for car in [car for car in self._returning if self._has_room(car)]:
            self._returning.remove(car)
            car.parked = False
        inside = [car for car in self.cars.values() if car.distance_m < 0]
        for first, second in combinations(inside, 2):
            if self._touch(first, second):
                self._note_collision(first.id, second.id)

    def _command(self, car: Car, speed_mps: float | None) -> None:
        self._commands[car] = speed_mps

    def _move(self, car: Car, ahead: Car | None) -> None:
        wanted_mps = self._commands.pop(car, None)
        speed_mps = self.junction.speed_mps if wanted_mps is None else wanted_mps
        if ahead:
            coasting_m = ahead.speed_mps**2 / (2 * motion.BRAKE_MPS2)
            gap_m = car.distance_m - ahead.distance_m - _BODY_M + coasting_m
            speed_mps = min(speed_mps, motion.stopping_speed(gap_m, self.step_s))
        slowest_mps = car.speed_mps - motion.HARD_BRAKE_MPS2 * self.step_s
        fastest_mps = car.speed_mps + motion.ACCEL_MPS2 * self.step_s
        car.speed_mps = min(max(speed_mps, slowest_mps), fastest_mps)
        car.distance_m -= car.speed_mps * self.step_s

    def _has_room(self, car: Car) -> bool:
        return not any(
            -_BODY_M < other.distance_m - car.distance_m < _BODY_M + 2.5 * other.speed_mps
            for other in self.cars.values()
            if other.lane == car.lane and not other.parked
        )

    def _touch(self, first: Car, second: Car) -> bool:
        def body(car: Car) -> shapely.LineString:
            path = shapely.LineString(self.junction.movements[car.movement].paths[0])
            ends_m = max(0, -car.distance_m - motion.LENGTH_M), -car.distance_m
            return shapely.LineString([path.interpolate(end_m) for end_m in ends_m])

        return bool(body(first).distance(body(second)) < motion.WIDTH_M)
