"""BFCV's keys. u_min, T_q and T_c are the paper's; it leaves the others open."""

from typing import Annotated, Literal

from msgspec import Meta

from bridge import Settings

Seconds = Annotated[float, Meta(ge=0, le=86_400)]
Period = Annotated[float, Meta(ge=0.01, le=86_400)]


class EventSettings(Settings, frozen=True):
    """The keys that `bfcv` and `bfcv-anchored` share."""

    u_min: Annotated[int, Meta(ge=1, le=200, description="The smallest group that may decide.")] = 7
    t_q_s: Annotated[Period, Meta(description="T_q, the time to answer a report.")] = 5.0
    t_step_s: Annotated[Period, Meta(description="A member speaks at least this often.")] = 1.0
    event_lifetime_s: Annotated[Period, Meta(description="How long a decision stands.")] = 600.0
    silent_share: Annotated[
        float, Meta(ge=0, le=1, description="In the mixed attack, the attackers that stay silent.")
    ] = 0.75
    crash_between_s: Annotated[
        tuple[Seconds, Seconds], Meta(description="[earliest, latest] time to stage the collision.")
    ] = (3.0, 8.0)
    stop_after: Annotated[
        Literal["duration", "round", "decision"],
        Meta(description="End the run early: after the first round, or once there is a decision."),
    ] = "duration"

    def __post_init__(self) -> None:
        if self.crash_between_s[0] > self.crash_between_s[1]:
            raise ValueError("crash_between_s is [earliest, latest], and earliest is after latest")


class BfcvSettings(EventSettings, frozen=True):
    """The [protocol] table for `name = "bfcv"`."""

    t_c_s: Annotated[Period, Meta(description="T_c, the time to reach consensus.")] = 14.0
    min_gap_s: Annotated[
        Seconds,
        Meta(description="A member's least pause. 0 answers every message, as in the paper."),
    ] = 0.5
    report_backoff_s: Annotated[
        Seconds, Meta(description="A witness waits up to this long for another's report.")
    ] = 2.0
    merge_reports: Annotated[
        bool, Meta(description="Leave one's group for an earlier report of the same event.")
    ] = True

    def __post_init__(self) -> None:
        if self.t_q_s >= self.t_c_s:
            raise ValueError("t_q_s must be shorter than t_c_s")
        if self.event_lifetime_s <= self.t_c_s:
            raise ValueError("event_lifetime_s must be longer than t_c_s")
        super().__post_init__()
