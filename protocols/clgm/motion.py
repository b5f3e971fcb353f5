"""The one kind of car, and how it gets to a line on time."""

import math

LENGTH_M = 4.5
WIDTH_M = 1.8
MIN_GAP_M = 2.0
HEADWAY_S = 0.3
ACCEL_MPS2 = 2.6
BRAKE_MPS2 = 3.5
HARD_BRAKE_MPS2 = 4.5
STANDING_MPS = 0.1
MAX_STEP_S = 0.25


def stopping_speed(gap_m: float, step_s: float) -> float:
    """The highest speed for the next step from which the car still stops within the gap."""
    lost_mps = BRAKE_MPS2 * step_s
    return math.sqrt(lost_mps**2 + 2 * BRAKE_MPS2 * max(gap_m, 0)) - lost_mps


def can_stop(gap_m: float, speed_mps: float) -> bool:
    """Whether hard braking would do it."""
    return speed_mps**2 / (2 * HARD_BRAKE_MPS2) <= gap_m + 0.05


def fastest_speed(
    distance_m: float, speed_mps: float, top_mps: float, end_mps: float, step_s: float
) -> float:
    """The highest speed for the next step from which the car reaches the line at `end_mps`."""
    slowing_mps = stopping_speed(distance_m + end_mps**2 / (2 * BRAKE_MPS2), step_s)
    return min(speed_mps + ACCEL_MPS2 * step_s, top_mps, max(end_mps, slowing_mps))


def fastest_time_s(distance_m: float, speed_mps: float, top_mps: float, end_mps: float) -> float:
    """The least time to a line that is to be passed at `end_mps`; negative beyond it."""
    if distance_m <= 0:
        return distance_m / end_mps
    a, b = ACCEL_MPS2, BRAKE_MPS2
    peak_mps = math.sqrt((2 * a * b * distance_m + b * speed_mps**2 + a * end_mps**2) / (a + b))
    if peak_mps < speed_mps:
        return 2 * distance_m / (speed_mps + end_mps)
    if peak_mps < end_mps:
        return (math.sqrt(speed_mps**2 + 2 * a * distance_m) - speed_mps) / a
    peak_mps = min(peak_mps, max(top_mps, speed_mps))
    changing_m = (peak_mps**2 - speed_mps**2) / (2 * a) + (peak_mps**2 - end_mps**2) / (2 * b)
    changing_s = (peak_mps - speed_mps) / a + (peak_mps - end_mps) / b
    return changing_s + (distance_m - changing_m) / peak_mps
