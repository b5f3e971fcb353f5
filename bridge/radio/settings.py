"""The [radio] and [beacons] tables of a scenario."""

from typing import Annotated, Literal

from msgspec import Meta

from bridge.settings import Settings

Delay = Annotated[float, Meta(ge=0, le=60_000)]


class RadioSettings(Settings, frozen=True):
    """The channel between nodes."""

    model: Annotated[Literal["disc"], Meta(description="The radio model.")] = "disc"
    range_m: Annotated[
        Annotated[float, Meta(gt=0, le=100_000)] | None,
        Meta(description="Nothing is heard from further away. Unset: 300 on disc."),
    ] = None
    loss: Annotated[
        float, Meta(ge=0, le=1, description="The chance that a receiver drops a frame.")
    ] = 0.0
    delay_ms: Annotated[
        tuple[Delay, Delay] | None,
        Meta(description="[low, high] of a uniform delay at each receiver. Unset: 1 ms on disc."),
    ] = None

    def __post_init__(self) -> None:
        if self.delay_ms and self.delay_ms[0] > self.delay_ms[1]:
            raise ValueError("delay_ms is [low, high], and low is above high")


class BeaconSettings(Settings, frozen=True):
    """The position reports that every equipped node broadcasts."""

    rate_hz: Annotated[
        float, Meta(ge=0, le=100, description="Beacons a second from each node; 0 for none.")
    ] = 10.0
    bytes: Annotated[int, Meta(ge=1, le=2304, description="A beacon's payload.")] = 300
