"""The anchor's hands: it keeps a slot or stops at the hold line, whatever the agent wants."""

from bridge import SECOND, to_ns
from protocols.clgm import motion
from protocols.clgm.messages import Slot
from protocols.clgm.road import Car, Road

_LATE_S = 0.15
_NEVER_NS = 2**62
_BOUND_PATIENCE = 5  # how many times longer a vehicle may stand while its lamp is lit
MAX_LIGHTINGS = 8
"""Each lighting makes the others wait. After so many, a car must park before it may light again."""


class Pilot:
    """Gives a car its speed for each step."""

    def __init__(self, road: Road, car: Car, patience_s: float) -> None:
        self.slot: Slot | None = None
        self.in_batch_zone_ns = _NEVER_NS
        """When the car entered the batch zone."""
        self._road = road
        self._car = car
        self._patience_s = patience_s
        self._stood_s = 0.0
        self._parkings = self._lightings = 0
        self._parked_until_ns = 0
        self._lamp_until_ns = 0

    @property
    def is_committed(self) -> bool:
        """Whether it is too late to stop at the hold line."""
        return not motion.can_stop(self._to_hold_line_m, self._car.speed_mps)

    @property
    def is_held(self) -> bool:
        """Whether the car stands at the hold line."""
        return self._to_hold_line_m < 0.5 and self._car.speed_mps < motion.STANDING_MPS

    @property
    def may_light(self) -> bool:
        """Whether the car has turns left."""
        return self._lightings < MAX_LIGHTINGS

    def light(self, tag: bytes, until_ns: int) -> None:
        """Show a batch's tag until then, and for as long as the car holds a slot."""
        self._lightings += 1
        self._car.lamp = tag
        self._car.lamp_until_ns = self._lamp_until_ns = until_ns

    def follow(self, slot: Slot) -> None:
        """Take a slot."""
        self.slot = slot
        self._car.lamp_until_ns = _NEVER_NS

    def give_up(self, reason: str) -> bool:
        """Drop the slot, unless it is too late for that."""
        if self.slot and not self.is_committed:
            self.slot = None
            self._car.lamp_until_ns = self._lamp_until_ns
            self._road.world.log("gave_up", self._car.id, reason=reason)
        return self.slot is None

    def rejoin(self) -> None:
        """Leave the roadside. Each stay there is twice as long as the last."""
        if self._car.parked and self._road.world.now_ns >= self._parked_until_ns:
            self._road.unpark(self._car)

    def speed(self) -> float | None:
        """The speed for the next step."""
        road, car, junction = self._road, self._car, self._road.junction
        if car.entered:
            return junction.crossing_mps
        if self.in_batch_zone_ns == _NEVER_NS and car.distance_m <= junction.zones.batch_m:
            ago_s = (junction.zones.batch_m - car.distance_m) / max(car.speed_mps, 1)
            self.in_batch_zone_ns = road.state_ns - to_ns(ago_s)
        if self.slot and (speed_mps := self._keep(self.slot)) is not None:
            return speed_mps
        if self.is_held and not car.parked:
            self._lose_patience()
        return min(junction.speed_mps, motion.stopping_speed(self._to_hold_line_m, road.step_s))

    @property
    def _to_hold_line_m(self) -> float:
        return self._car.distance_m - self._road.junction.zones.hold_m

    def _keep(self, slot: Slot) -> float | None:
        """Head for the hold line while there is time to spare, and then drive flat out."""
        road, car, step_s = self._road, self._car, self._road.step_s
        speeds = road.junction.speed_mps, road.junction.crossing_mps

        def late_s(speed_mps: float) -> float:
            needed_s = motion.fastest_time_s(
                car.distance_m - speed_mps * step_s, speed_mps, *speeds
            )
            return step_s + needed_s - (slot.enter_ns - road.state_ns) / SECOND

        go_mps = motion.fastest_speed(car.distance_m, car.speed_mps, *speeds, step_s)
        going_s = late_s(go_mps)
        if going_s > _LATE_S and self.give_up("late"):
            return None
        if going_s >= 0:
            return go_mps
        if self.is_committed:
            wait_mps = max(
                min(car.speed_mps, speeds[1]), car.speed_mps - motion.BRAKE_MPS2 * step_s
            )
        else:
            wait_mps = motion.stopping_speed(self._to_hold_line_m, step_s)
        wait_mps = min(wait_mps, go_mps)
        waiting_s = late_s(wait_mps)
        if waiting_s <= 0:
            return wait_mps
        return wait_mps + (go_mps - wait_mps) * waiting_s / (waiting_s - going_s)

    def _lose_patience(self) -> None:
        road, car = self._road, self._car
        self._stood_s += road.step_s / (_BOUND_PATIENCE if road.lamp(car) else 1)
        if self._stood_s >= self._patience_s:
            self._stood_s = 0.0
            self._parked_until_ns = road.state_ns + to_ns(self._patience_s) * 2**self._parkings
            self._parkings, self._lightings = self._parkings + 1, 0
            road.park(car)
            road.world.log("parked", car.id)
