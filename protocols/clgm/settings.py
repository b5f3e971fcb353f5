"""CLGM's keys. The paper gives c, the precision and the batch zone, and leaves the rest open."""

from typing import Annotated, Literal

from msgspec import Meta

from bridge import Settings

Length = Annotated[float, Meta(ge=0, le=1000)]
Period = Annotated[float, Meta(ge=0.04, le=60)]
Coordinate = Annotated[float, Meta(ge=-1e8, le=1e8)]


class ClgmSettings(Settings, frozen=True):
    """The [protocol] table for `name = "clgm"`."""

    c: Annotated[
        int, Meta(ge=3, le=100, description="Fewer than one vehicle in c may be compromised.")
    ] = 4
    agreement: Annotated[
        Literal["pbft", "hybrid"],
        Meta(description="pbft: a group of 3F+1. hybrid: 2F+1, and anchors prevent equivocation."),
    ] = "pbft"
    scheduler: Annotated[
        str, Meta(description="fcfs: first come, first served. lanes: a lane at a time.")
    ] = "fcfs"
    subtasks: Annotated[
        Literal["matched", "verified"],
        Meta(description="matched: F+1 equal results out of 2F+1. verified: any safe one of F+1."),
    ] = "matched"
    scheduling_ms: Annotated[
        float, Meta(ge=0, le=1000, description="The time it takes to schedule one vehicle.")
    ] = 0.01
    clock_precision_s: Annotated[
        float, Meta(ge=0, le=3600, description="Π, the most that two anchors' clocks differ.")
    ] = 10.0
    formation_timeout_s: Annotated[
        Period, Meta(description="The timeout of batch formation. Loss can treble it.")
    ] = 0.4
    view_timeout_s: Annotated[Period, Meta(description="The time that each leader gets.")] = 0.6
    patience_s: Annotated[
        float, Meta(ge=1, le=3600, description="A vehicle in no batch stands so long, then parks.")
    ] = 8.0
    sight: Annotated[
        bool,
        Meta(description="Anchors count vehicles and read lamps. false is the paper's anchor."),
    ] = True

    extended_zone_m: Annotated[Length, Meta(description="The approach before the batch zone.")] = (
        50.0
    )
    batch_zone_m: Annotated[
        float, Meta(ge=10, le=1000, description="Vehicles here join a batch when it closes.")
    ] = 50.0
    scheduling_zone_m: Annotated[Length, Meta(description="Room to form and schedule.")] = 10.0
    agreement_zone_m: Annotated[Length, Meta(description="Room to agree, before braking.")] = 15.0

    control: Annotated[
        Literal["clgm", "ignored", "lights", "stop"],
        Meta(
            description="What keeps vehicles apart. ignored: nothing; they agree and drive on. "
            "lights: the junction's signals. stop: an all-way stop."
        ),
    ] = "clgm"
    junction: Annotated[
        str | int | tuple[Coordinate, Coordinate] | None,
        Meta(description="An id, an OSM node or the nearest to [x, y]. Unset: a central one."),
    ] = None
    platoon: Annotated[
        int, Meta(ge=0, le=1000, description="Vehicles that arrive together at the start.")
    ] = 16
    attackers: Annotated[
        int, Meta(ge=0, le=1000, description="Exactly so many of those attack, the leader first.")
    ] = 0
    flow_per_h: Annotated[
        float, Meta(ge=0, le=10_000, description="Random arrivals after them, over all lanes.")
    ] = 0.0
    flow_duration_s: Annotated[
        float, Meta(ge=0, le=86_400, description="How long those go on.")
    ] = 60.0

    def __post_init__(self) -> None:
        if self.agreement == "pbft" and self.c < 4:
            raise ValueError('c = 3 leaves no room for 3F+1 vehicles: use agreement = "hybrid"')
        if self.extended_zone_m < self.batch_zone_m:
            raise ValueError("extended_zone_m must be at least batch_zone_m")
        if self.attackers > self.platoon:
            raise ValueError("attackers are part of the platoon, so they cannot outnumber it")
