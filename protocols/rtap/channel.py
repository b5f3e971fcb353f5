"""When no message can have been lost, so that the referee need not take the agents' word."""

import math
from collections.abc import Iterable
from itertools import combinations

from bridge import MILLISECOND, Pose, Scenario, to_ns
from protocols.rtap.schedule import Schedule

_DISC_RANGE_M = 300.0
_TOP_SPEED_MPS = 70.0


class Channel:
    """That can be told only on the disc radio, with no loss, no buildings and a short delay."""

    def __init__(self, scenario: Scenario, schedule: Schedule, round_s: float) -> None:
        radio, crypto = scenario.radio, scenario.crypto
        # A PE checks a few signatures of each other PE in a turn.
        slowest_ms = max(radio.delay_ms or (1,)) + 50 * max(crypto.sign_us, crypto.verify_us) / 1000
        self._is_perfect = (
            radio.model == "disc"
            and not (radio.loss or radio.uses_buildings)
            and 4 * slowest_ms * MILLISECOND < schedule.retry_ns
        )
        self._faults = scenario.faults
        self._sure_m = (radio.range_m or _DISC_RANGE_M) - 2 * _TOP_SPEED_MPS * round_s

    def is_sound(self, start_ns: int, end_ns: int) -> bool:
        """Whether all that is sent in this time arrives, between nodes in range."""
        return self._is_perfect and not any(
            to_ns(fault.start_s) <= end_ns
            and (fault.end_s is None or to_ns(fault.end_s) > start_ns)
            for fault in self._faults
        )

    def joins_all(self, poses: Iterable[Pose]) -> bool:
        """Whether these were in each other's range all through the last round."""
        return all(math.dist(a[:2], b[:2]) <= self._sure_m for a, b in combinations(poses, 2))
