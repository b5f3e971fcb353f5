"""The [map] table of a scenario."""

from typing import Annotated, Literal

from msgspec import Meta

from bridge.settings import Settings

Box = tuple[float, float, float, float]


class MapSettings(Settings, frozen=True):
    """Which streets to drive on."""

    source: Annotated[
        str, Meta(description="A bundled name, an OSM file, a .net.xml or a SUMO configuration.")
    ] = "helsinki"
    bbox: Annotated[
        Box | None,
        Meta(description="Clip an OSM file to [west, south, east, north], in degrees."),
    ] = None
    driving_side: Annotated[
        Literal["auto", "left", "right"],
        Meta(description="The side traffic keeps to on an OSM map; auto goes by the location."),
    ] = "auto"

    def __post_init__(self) -> None:
        if self.bbox is not None:
            check_box(self.bbox)


def check_box(box: Box) -> None:
    """Raise ValueError unless `box` is west, south, east, north."""
    west, south, east, north = box
    order = "The order is west, south, east, north, in degrees."
    if not all(abs(degrees) <= 180 for degrees in box):
        raise ValueError(f"bbox {box_text(box)} is not on the globe. {order}")
    if abs(south) > 90 or abs(north) > 90:
        raise ValueError(
            f"bbox {box_text(box)} has a latitude beyond 90 degrees, "
            f"so latitude and longitude look swapped. {order}"
        )
    if west >= east or south >= north:
        raise ValueError(
            f"bbox {box_text(box)} is empty: west must be less than east, "
            f"and south less than north. {order}"
        )


def box_text(box: Box) -> str:
    """A box as the command line takes it."""
    return ",".join(f"{degrees:.9g}" for degrees in box)


def swapped(box: Box) -> Box:
    """The box with latitude and longitude exchanged."""
    return box[1], box[0], box[3], box[2]
