"""From the [map] settings to a RoadMap, through the cache."""

import re
from pathlib import Path

import msgspec
import numpy as np

from bridge.errors import InputError, suggestion
from bridge.folders import bundled
from bridge.maps import store
from bridge.maps.bundled import bundled_maps
from bridge.maps.content import Kind, kind_of
from bridge.maps.record import NET_FILE, POLYGON_FILE, RECORD_FILE, Record
from bridge.maps.road_map import Junction, OwnDemand, Road, RoadMap
from bridge.maps.settings import MapSettings

__all__ = ["bundled_maps", "load_map"]


def load_map(settings: MapSettings) -> RoadMap:
    """Import the map, or take it from the cache if the same content was imported before."""
    path = _locate(settings.source)
    kind = kind_of(path)

    def build(folder: Path) -> None:
        (folder / RECORD_FILE).write_bytes(
            msgspec.msgpack.encode(_import(path, kind, settings, folder))
        )

    hashes = [store.content_hash(file) for file in _input_files(path, kind)]
    box = settings.bbox and [float(degrees) for degrees in settings.bbox]
    folder, files = store.entry([*hashes, repr(box), settings.driving_side], build)
    return _road_map(_name(path), folder, files)


def _locate(source: str) -> Path:
    if source in bundled_maps():
        return bundled("osm_maps") / f"{source}.osm.gz"
    path = Path(source).expanduser()
    if path.is_file():
        return path
    raise InputError(f"{source}: no such file or bundled map. {suggestion(source, bundled_maps())}")


def _name(path: Path) -> str:
    endings = r"(\.(osm|xml|pbf|json|net|sumo|cfg|sumocfg|gz|bz2|xz|zip))+$"
    return re.sub(endings, "", path.name, flags=re.IGNORECASE) or path.name


def _input_files(path: Path, kind: Kind) -> list[Path]:
    return [path]


def _import(path: Path, kind: Kind, settings: MapSettings, folder: Path) -> Record:
    # The importers are slow to load, and a run on a cached map needs none of them.
    from bridge.maps.osm_import import import_osm

    return import_osm(path, kind, settings, folder)


def _road_map(name: str, folder: Path, files: dict[str, str]) -> RoadMap:
    import shapely

    record = msgspec.msgpack.decode((folder / RECORD_FILE).read_bytes(), type=Record)
    roads = {
        row.id: Road(**{**msgspec.structs.asdict(row), "shape_m": np.array(row.shape_m)})
        for row in record.roads
    }
    points = np.concatenate([road.shape_m for road in roads.values()])
    (west, south), (east, north) = points.min(axis=0).tolist(), points.max(axis=0).tolist()

    def option(flag: str, names: list[str]) -> tuple[str, ...]:
        return (flag, ",".join(str(folder / name) for name in names)) if names else ()

    routes = option("--route-files", record.route_files)
    return RoadMap(
        name=name,
        digest=store.text_hash(list(files.values())),
        attribution=record.attribution,
        net_file=folder / NET_FILE,
        sumo_arguments=option("--additional-files", record.additional_files),
        begin_s=record.begin_s,
        own_demand=OwnDemand((*routes, *record.demand_options)) if routes else None,
        roads=roads,
        junctions={row[0]: Junction(*row) for row in record.junctions},
        buildings=shapely.from_wkb(np.array(record.buildings_wkb, dtype=object)),
        polygon_file=folder / POLYGON_FILE if POLYGON_FILE in files else None,
        bounds_m=(west, south, east, north),
        left_hand=record.left_hand,
        trips=record.trips,
        notes=tuple(record.notes),
    )
