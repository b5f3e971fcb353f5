"""`v2x map`: import, fetch and show. Heavy modules load inside the commands."""

import io
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bridge.errors import InputError, suggestion

if TYPE_CHECKING:
    from bridge.maps.road_map import RoadMap
    from bridge.maps.settings import Box

OVERPASS_SERVER = "https://overpass-api.de/api/interpreter"
MIDTOWN_ATLANTA = "-84.392,33.771,-84.378,33.789"
_BOX = "WEST,SOUTH,EAST,NORTH"
_PICTURE_FORMATS = ("png", "pdf", "svg")

app = typer.Typer(help="Import, download and draw maps.", no_args_is_help=True)

Source = Annotated[
    str,
    typer.Argument(
        metavar="MAP", help="A bundled name, an OSM file, a .net.xml or a SUMO configuration."
    ),
]
Clip = Annotated[str | None, typer.Option(metavar=_BOX, help="Clip an OSM file, in degrees.")]
Side = Annotated[str, typer.Option(help="left or right; auto goes by the location.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")]


@app.command("import")
def import_map(source: Source, bbox: Clip = None, driving_side: Side = "auto") -> None:
    """Convert a map into the cache and describe it."""
    road_map = _load(source, bbox, driving_side)
    west, south, east, north = road_map.bounds_m
    facts = {
        "map": f"{road_map.name}, {east - west:,.0f} m by {north - south:,.0f} m",
        "roads": f"{len(road_map.roads):,}",
        "lane-km": f"{road_map.lane_km:,.1f}, of which trips use {road_map.trips.lane_km:,.1f}",
        "signals": f"{road_map.signals:,}",
        "buildings": f"{len(road_map.buildings):,}",
        "driving side": "left" if road_map.left_hand else "right",
        "fitting fleet": f"{road_map.fitting_vehicles} vehicles, at most {road_map.max_vehicles}",
        "trips": "in and out at the fringe" if road_map.trips.through else "within the map",
        "own demand": f"from {road_map.begin_s:.0f} s" if road_map.own_demand else "",
        "credit": road_map.attribution,
        "network": str(road_map.net_file),
    }
    for label, value in [*facts.items(), *(("note", note) for note in road_map.notes)]:
        if value:
            typer.echo(f"{label:<15}{value}")


@app.command()
def show(
    source: Source,
    out: Annotated[
        Path | None,
        typer.Option(help="A .png, .pdf or .svg file. By default the map's name with .png."),
    ] = None,
    bbox: Clip = None,
    driving_side: Side = "auto",
    overwrite: Overwrite = False,
) -> None:
    """Draw a map's streets, signals and buildings."""
    picture_format = out.suffix[1:].lower() if out else "png"
    if picture_format not in _PICTURE_FORMATS:
        raise InputError(f"--out {out}: the name must end in .png, .pdf or .svg.")
    road_map = _load(source, bbox, driving_side)
    out = out or Path(f"{road_map.name}.png")
    _make_room(out, overwrite)

    from bridge.maps.drawing import map_figure

    picture = io.BytesIO()
    map_figure(road_map).savefig(picture, format=picture_format, bbox_inches="tight")
    try:
        out.write_bytes(picture.getvalue())
    except OSError as error:
        raise InputError(f"{out}: cannot be written ({error.strerror}).") from None
    typer.echo(out)


@app.command()
def fetch(
    bbox: Annotated[
        str, typer.Option(metavar=_BOX, help=f"In degrees. Midtown Atlanta is {MIDTOWN_ATLANTA}")
    ],
    out: Annotated[Path, typer.Option(help="The file to save; .gz compresses it.")] = Path(
        "map.osm"
    ),
    server: Annotated[str, typer.Option(help="An Overpass API endpoint.")] = OVERPASS_SERVER,
    timeout_s: Annotated[float, typer.Option(help="How long the server may work.")] = 180,
    overwrite: Overwrite = False,
) -> None:
    """Download the roads and buildings of a box from OpenStreetMap."""
    from bridge.maps import overpass

    box = _parse_box(bbox)
    if not 0 < timeout_s <= 3600:
        raise InputError(f"--timeout-s {timeout_s:g}: expected more than 0 and at most 3600.")
    _make_room(out, overwrite)
    overpass.fetch(box, out, server, timeout_s, report=lambda text: typer.echo(text, err=True))
    typer.echo(out)


def _load(source: str, bbox: str | None, driving_side: str) -> "RoadMap":
    import msgspec

    from bridge.maps.loading import load_map
    from bridge.maps.settings import MapSettings

    sides = ("auto", "left", "right")
    if driving_side.lower() not in sides:
        raise InputError(f"--driving-side {driving_side}: {suggestion(driving_side, sides)}")
    box = None if bbox is None else _parse_box(bbox)
    table = {"source": source, "bbox": box, "driving_side": driving_side.lower()}
    return load_map(msgspec.convert(table, MapSettings))


def _parse_box(text: str) -> "Box":
    from bridge.maps.settings import check_box

    words = re.split(r"[,;\s]+", text.replace("\N{MINUS SIGN}", "-").strip("[]() "))
    try:
        west, south, east, north = map(float, words)
    except ValueError:
        raise InputError(
            f"--bbox {text}: expected four numbers, {_BOX}, such as {MIDTOWN_ATLANTA}"
        ) from None
    try:
        check_box((west, south, east, north))
    except ValueError as error:
        raise InputError(f"--{error}") from None
    return west, south, east, north


def _make_room(out: Path, overwrite: bool) -> None:
    try:
        if out.is_dir():
            raise InputError(f"--out {out}: this is a folder; name a file.")
        if out.exists() and not overwrite:
            raise InputError(f"{out} exists. Choose another --out, or add --overwrite.")
        out.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{out}: cannot be written ({error.strerror}).") from None
