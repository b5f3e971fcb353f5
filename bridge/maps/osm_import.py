"""The import of an OSM file: streets to a SUMO network, buildings to the same coordinates."""

from pathlib import Path

import numpy as np

from bridge.errors import InputError
from bridge.maps.buildings import (
    dropped_note,
    open_passages,
    osm_buildings,
    write_polygons,
)
from bridge.maps.content import Kind
from bridge.maps.driving_side import drives_on_left
from bridge.maps.extract import CLIP_ADVICE, contains, read_extract
from bridge.maps.netconvert import convert
from bridge.maps.network import read_network
from bridge.maps.osm_elements import OSM_ATTRIBUTION, Position
from bridge.maps.projection import local_projection, projector
from bridge.maps.record import NET_FILE, POLYGON_FILE, Record
from bridge.maps.settings import Box, MapSettings
from bridge.maps.streets import Streets, select_streets
from bridge.maps.trip_planning import plan_trips

MAX_ROAD_WAYS = 50_000
MAX_SPAN_KM = 300
_KM_PER_DEGREE = 111.2
_ANTARCTIC_DEGREES = -65


def import_osm(path: Path, kind: Kind, settings: MapSettings, folder: Path) -> Record:
    """Write the network and polygons into `folder` and describe them."""
    extract = read_extract(path, kind, settings.bbox)
    streets = select_streets(extract, settings.bbox, path)
    lon, lat = _centre(streets, path)
    _check_not_swapped(lon, lat, extract.bounds, path)
    side = settings.driving_side
    left_hand = drives_on_left(lon, lat) if side == "auto" else side == "left"
    projection = local_projection(lon, lat)
    convert(streets, projection, left_hand, path, folder / NET_FILE)
    network = read_network(folder / NET_FILE)
    if not network.roads:
        raise InputError(f"{path}: no car roads are long enough to drive on.")

    project = projector(projection, network.offset_m)
    buildings, dropped = osm_buildings(extract, settings.bbox, project)
    buildings, opened = open_passages(buildings, streets, project)
    if buildings:
        write_polygons(buildings, folder / POLYGON_FILE)
    notes = streets.notes + dropped_note(dropped)
    if opened:
        notes.append(f"Buildings opened where a street runs through or over them: {opened}.")
    return Record(
        roads=network.roads,
        junctions=network.junctions,
        buildings_wkb=[building.wkb for building in buildings],
        trips=plan_trips(network),
        left_hand=left_hand,
        attribution="Synthetic map, not a real place" if extract.synthetic else OSM_ATTRIBUTION,
        notes=notes,
    )


def _check_not_swapped(lon: float, lat: float, bounds: Box | None, path: Path) -> None:
    """Swapped coordinates can still be on the globe, and would give a distorted town."""
    if bounds and contains(bounds, (lat, lon)) and not contains(bounds, (lon, lat)):
        where = "outside the file's own <bounds>"
    elif lat < _ANTARCTIC_DEGREES and abs(lon) < -_ANTARCTIC_DEGREES:
        where = "in Antarctica"
    else:
        return
    raise InputError(
        f"{path}: its roads lie at latitude {lat:.3f}, longitude {lon:.3f}, {where}. "
        "Latitude and longitude look swapped."
    )


def _centre(streets: Streets, path: Path) -> Position:
    """The middle of the streets, once they are known to be within the limits."""
    if len(streets.ways) > MAX_ROAD_WAYS:
        raise InputError(
            f"{path}: {len(streets.ways):,} roads, more than the limit of {MAX_ROAD_WAYS:,}. "
            f"{CLIP_ADVICE}"
        )
    lons, lats = np.array(list(streets.positions.values())).T
    if np.ptp(lons) > 180:  # across the date line
        lons = lons % 360
    lon, lat = float(np.median(lons)), float(np.median(lats))
    span_km = _KM_PER_DEGREE * max(np.ptp(lats), np.ptp(lons) * np.cos(np.radians(lat)))
    if span_km > MAX_SPAN_KM:
        raise InputError(
            f"{path}: its roads span {span_km:,.0f} km, more than the limit of {MAX_SPAN_KM} km. "
            f"Most lie around longitude {lon:.3f}, latitude {lat:.3f}. {CLIP_ADVICE}"
        )
    return (lon + 180) % 360 - 180, lat
