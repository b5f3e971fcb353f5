"""The [radio] and [beacons] tables of a scenario."""

from typing import Annotated, Literal

from msgspec import Meta

from bridge.settings import Settings

Delay = Annotated[float, Meta(ge=0, le=60_000)]
RATES_MBPS = (3, 4.5, 6, 9, 12, 18, 24, 27)


class RadioSettings(Settings, frozen=True):
    """The channel between nodes."""

    model: Annotated[Literal["disc", "80211p"], Meta(description="The radio model.")] = "disc"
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
    buildings: Annotated[
        bool | None,
        Meta(description="Whether buildings obstruct. Unset: true on 80211p, false on disc."),
    ] = None

    rate_mbps: Annotated[
        float, Meta(description="80211p: the data rate: 3, 4.5, 6, 9, 12, 18, 24 or 27.")
    ] = 6.0
    power_dbm: Annotated[
        float, Meta(ge=-30, le=50, description="80211p: transmit power, antenna gains included.")
    ] = 13.0
    noise_dbm: Annotated[
        float, Meta(ge=-130, le=-30, description="80211p: the receiver's noise floor.")
    ] = -98.0
    sensitivity_dbm: Annotated[
        float, Meta(ge=-130, le=0, description="80211p: the weakest frame a receiver locks on to.")
    ] = -94.0
    preamble_sinr_db: Annotated[
        float, Meta(ge=-20, le=40, description="80211p: the lowest SINR at which it locks on.")
    ] = 4.0
    carrier_sense_dbm: Annotated[
        float, Meta(ge=-130, le=0, description="80211p: summed power that makes the channel busy.")
    ] = -85.0
    path_loss: Annotated[
        Literal["free_space", "log_distance", "two_ray"],
        Meta(description="80211p: how power falls with distance."),
    ] = "free_space"
    path_loss_exponent: Annotated[
        float, Meta(ge=1, le=8, description="80211p: the exponent of log_distance beyond 1 m.")
    ] = 3.0
    antenna_height_m: Annotated[
        float, Meta(ge=0.1, le=100, description="80211p: every antenna's height, for two_ray.")
    ] = 1.895
    nakagami_m: Annotated[
        float,
        Meta(ge=0, le=100, description="80211p: the fading's shape: 1 is Rayleigh, 0 no fading."),
    ] = 0.0
    wall_loss_db: Annotated[
        float, Meta(ge=0, le=200, description="80211p: the loss at each wall of a building.")
    ] = 9.0
    indoor_loss_db_per_m: Annotated[
        float, Meta(ge=0, le=100, description="80211p: the loss for each metre inside a building.")
    ] = 0.4
    queue_frames: Annotated[
        int, Meta(ge=1, le=100_000, description="80211p: the room in each of a node's four queues.")
    ] = 500
    queue_lifetime_ms: Annotated[
        float, Meta(ge=1, le=600_000, description="80211p: a frame that waits longer is dropped.")
    ] = 500.0
    retry_limit: Annotated[
        int, Meta(ge=1, le=255, description="80211p: the most times a unicast frame is sent.")
    ] = 7

    @property
    def uses_buildings(self) -> bool:
        """`buildings`, or the model's own default when it is unset."""
        return self.model == "80211p" if self.buildings is None else self.buildings

    def __post_init__(self) -> None:
        if self.rate_mbps not in RATES_MBPS:
            rates = ", ".join(map(str, RATES_MBPS))
            raise ValueError(f"rate_mbps is {self.rate_mbps:g}, and 802.11p has only {rates}")
        if 0 < self.nakagami_m < 0.5:
            raise ValueError("nakagami_m is 0 for no fading, or at least 0.5")
        if self.delay_ms and self.delay_ms[0] > self.delay_ms[1]:
            raise ValueError("delay_ms is [low, high], and low is above high")


class BeaconSettings(Settings, frozen=True):
    """The position reports that every equipped node broadcasts."""

    rate_hz: Annotated[
        float, Meta(ge=0, le=100, description="Beacons a second from each node; 0 for none.")
    ] = 10.0
    bytes: Annotated[int, Meta(ge=1, le=2304, description="A beacon's payload.")] = 300
