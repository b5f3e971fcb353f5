"""The keys of the two threshold-voting baselines."""

from typing import Annotated

from msgspec import Meta

from bridge import Settings

Seconds = Annotated[float, Meta(ge=0, le=86_400)]


class VotingSettings(Settings, frozen=True):
    """The experiment's keys mean the same as BFCV's, and have the same defaults."""

    t_step_s: Annotated[
        float, Meta(ge=0.01, le=86_400, description="The time between a vehicle's broadcasts.")
    ] = 1.0
    silent_share: Annotated[
        float, Meta(ge=0, le=1, description="In the mixed attack, the attackers that stay silent.")
    ] = 0.75
    crash_between_s: Annotated[
        tuple[Seconds, Seconds], Meta(description="[earliest, latest] time to stage the collision.")
    ] = (3.0, 8.0)


class PorSettings(VotingSettings, frozen=True):
    """The [protocol] table for `name = "por"`."""

    threshold: Annotated[
        int, Meta(ge=1, le=64, description="The endorsements that make a report true.")
    ] = 7


class DcSettings(VotingSettings, frozen=True):
    """The [protocol] table for `name = "dc"`."""

    criticality: Annotated[
        float,
        Meta(ge=0, le=1, description="A vehicle waits for (1 - this) x its neighbours in votes."),
    ] = 0.8
    min_votes: Annotated[int, Meta(ge=1, le=64, description="And for at least this many.")] = 3
