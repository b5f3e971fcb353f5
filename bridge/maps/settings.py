"""The [map] table of a scenario."""

from typing import Annotated

from msgspec import Meta

from bridge.settings import Settings


class MapSettings(Settings, frozen=True):
    """Which streets to drive on."""

    source: Annotated[
        str, Meta(description="A bundled name, an OSM file, a .net.xml or a SUMO configuration.")
    ] = "helsinki"
    bbox: Annotated[
        tuple[float, float, float, float] | None,
        Meta(description="Clip an OSM file to [west, south, east, north], in degrees."),
    ] = None
