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
from bridge.maps.sumo_config import Configuration, read_configuration

__all__ = ["bundled_maps", "load_map", "read_entry"]


def load_map(settings: MapSettings) -> RoadMap:
    """Import the map, or take it from the cache if the same content was imported before."""
    path = _locate(settings.source)
    kind = kind_of(path)
    configuration = _configuration(path, kind, settings)

    def build(folder: Path) -> None:
        # The importers are slow to load, and a run on a cached map needs neither.
        if configuration:
            from bridge.maps.sumo_import import import_sumo

            record = import_sumo(path, configuration, folder)
        else:
            from bridge.maps.osm_import import import_osm

            record = import_osm(path, kind, settings, folder)
        (folder / RECORD_FILE).write_bytes(msgspec.msgpack.encode(record))

    inputs = [path, *(configuration.files() if configuration else [])]
    hashes = [store.content_hash(file) for file in dict.fromkeys(inputs)]
    box = settings.bbox and [float(degrees) for degrees in settings.bbox]
    folder, files = store.entry([*hashes, repr(box), settings.driving_side], build)
    road_map = read_entry(_name(path), folder, files)
    if settings.driving_side == ("right" if road_map.left_hand else "left"):
        raise InputError(
            f"{path}: a SUMO network has its driving side built in, so driving_side cannot "
            "change it. Import the OSM file instead."
        )
    return road_map


def _locate(source: str) -> Path:
    if source in bundled_maps():
        return bundled("osm_maps") / f"{source}.osm.gz"
    if "://" in source:
        raise InputError(f"{source}: a map is a file. Download it first, or use `v2x map fetch`.")
    try:
        path = Path(source).expanduser()
        if path.is_file():
            return path
        if source and path.is_dir():
            inside = sorted(file.name for file in path.glob("*cfg"))
            hint = f" Did you mean {path / inside[0]}?" if inside else ""
            raise InputError(f"{source}: this is a folder, not a map file.{hint}")
        if source and path.exists():
            raise InputError(f"{source}: not a regular file. Save the map to a file first.")
    except (OSError, RuntimeError) as error:
        raise InputError(f"{source}: cannot be read ({error}).") from None
    hint = suggestion(source, bundled_maps())
    raise InputError(f"{source or repr(source)}: no such file or bundled map. {hint}")


def _name(path: Path) -> str:
    endings = r"(\.(osm|xml|pbf|json|net|sumo|cfg|sumocfg|gz|bz2|xz|zip))+$"
    return re.sub(endings, "", path.name, flags=re.IGNORECASE) or path.name


def _configuration(path: Path, kind: Kind, settings: MapSettings) -> Configuration | None:
    """The SUMO files that `path` stands for; None if it is OSM."""
    if kind not in (Kind.SUMO_NETWORK, Kind.SUMO_CONFIGURATION):
        return None
    if settings.bbox is not None:
        raise InputError(f"{path}: bbox clips OSM files only, and this is a SUMO file.")
    return Configuration(path) if kind is Kind.SUMO_NETWORK else read_configuration(path)


def read_entry(name: str, folder: Path, files: dict[str, str]) -> RoadMap:
    """The map in a folder of the cache, given the hash of each of its files."""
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
