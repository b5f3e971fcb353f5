"""The [traffic] table of a scenario."""

from typing import Annotated, Literal

from msgspec import Meta

from bridge.settings import Settings

MAX_VEHICLES = 20_000


class TrafficSettings(Settings, frozen=True):
    """The vehicles."""

    vehicles: Annotated[
        Annotated[int, Meta(ge=0, le=MAX_VEHICLES)] | None,
        Meta(
            description="The fleet, held constant. Unset: a SUMO configuration's own demand, "
            "or else 250, or fewer on a map that is too small for that."
        ),
    ] = None
    step_s: Annotated[
        float, Meta(ge=0.01, le=1, description="SUMO's step. Positions are interpolated within it.")
    ] = 0.5
    warmup_s: Annotated[
        float, Meta(ge=0, le=86_400, description="Traffic runs this long before time zero.")
    ] = 60.0
    teleport_after_s: Annotated[
        float,
        Meta(ge=0, le=1e6, description="SUMO moves on a vehicle stuck this long; 0 for never."),
    ] = 300.0
    equipped_share: Annotated[
        float, Meta(ge=0, le=1, description="The penetration rate: vehicles that have a radio.")
    ] = 1.0
    backend: Annotated[
        Literal["libsumo", "traci"],
        Meta(description="SUMO inside this process, or over a socket. The results are the same."),
    ] = "libsumo"
    positions: Annotated[
        str | None, Meta(description="A CSV of id,x,y in metres: fixed nodes, no map and no SUMO.")
    ] = None

    def __post_init__(self) -> None:
        if abs(self.step_s * 1000 - round(self.step_s * 1000)) > 1e-6:
            raise ValueError("step_s must be a whole number of milliseconds, SUMO's finest time")
