"""The keys of bfcv-anchored."""

from typing import Annotated

from msgspec import Meta

from bridge import MILLISECOND, SECOND
from protocols.bfcv.settings import EventSettings

LISTEN_NS = 2 * SECOND
"""A roll names those whose beacons arrived in this time before the report's moment."""

_TOP_SPEED_MPS = 70.0
_SAME_POINT_M = 0.5


class AnchoredSettings(EventSettings, frozen=True):
    """The [protocol] table for `name = "bfcv-anchored"`."""

    clock_precision_ms: Annotated[
        float, Meta(ge=0, le=1000, description="The most by which two anchors' clocks differ.")
    ] = 20.0

    def __post_init__(self) -> None:
        if self.t_q_s < 1 + self.t_step_s + self.clock_precision_ms / 1000:
            raise ValueError(
                "t_q_s must be at least 1 s longer than t_step_s and clock_precision_ms together"
            )
        if self.event_lifetime_s <= self.t_q_s:
            raise ValueError("event_lifetime_s must be longer than t_q_s")
        super().__post_init__()

    @property
    def precision_ns(self) -> int:
        """The most by which two anchors' clocks differ."""
        return round(self.clock_precision_ms * MILLISECOND)

    @property
    def least_opinions(self) -> int:
        """However few the witnesses, as many must agree as in BFCV's smallest group."""
        return 2 * self.u_min // 3 + 1

    @property
    def same_vehicle_m(self) -> float:
        """How far apart two anchors in one vehicle can put it at what both call one moment."""
        return _SAME_POINT_M + _TOP_SPEED_MPS * self.precision_ns / SECOND
