"""An imported map as bytes, to take to a machine that has neither its files nor its cache."""

from pathlib import Path

import msgspec

from bridge.maps import store
from bridge.maps.loading import read_entry
from bridge.maps.road_map import RoadMap


class PackedMap(msgspec.Struct, frozen=True):
    """The files of a cache entry."""

    name: str
    digest: str
    files: dict[str, bytes]


def pack(road_map: RoadMap) -> PackedMap:
    """Read the map's cache entry."""
    folder = road_map.net_file.parent
    files = {name: (folder / name).read_bytes() for name in store.intact_files(folder) or {}}
    return PackedMap(road_map.name, road_map.digest, files)


def unpack(packed: PackedMap) -> RoadMap:
    """Put the map into this machine's cache."""

    def build(folder: Path) -> None:
        for name, content in packed.files.items():
            (folder / Path(name).name).write_bytes(content)

    return read_entry(packed.name, *store.entry(["packed", packed.digest], build))
