"""All that a study's runs read from files, packed so that workers need no shared file system."""

import hashlib
import sys
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path

import msgspec

from bridge.maps.packing import PackedMap, pack, unpack
from bridge.running import Inputs, prepare
from bridge.scenario.protocol_file import ProtocolFile, carry
from bridge.scenario.registry import find_protocol
from bridge.scenario.schema import Scenario


class Luggage(msgspec.Struct, frozen=True):
    """The `Inputs` of a study, as plain values."""

    maps: dict[str, PackedMap]
    positions: dict[str, dict[str, tuple[float, float]]]
    protocol_files: dict[str, str] = {}  # the text at each path

    def open(self) -> Inputs:
        """Inputs that are all loaded already. The protocol files are pinned for this process."""
        carry(self.protocol_files)
        return Inputs({key: unpack(packed) for key, packed in self.maps.items()}, self.positions)


def pack_luggage(scenarios: Iterable[Scenario]) -> Luggage:
    """Read every input. A cell that cannot run is refused here, before any other has."""
    inputs, protocol_files = Inputs(), {}
    for scenario in scenarios:
        prepare(scenario, inputs=inputs)
        if file := ProtocolFile.named(scenario.protocol["name"]):
            protocol_files[str(file.path)] = file.source()
    maps = {key: pack(road_map) for key, road_map in inputs.maps.items()}
    return Luggage(maps, inputs.positions, protocol_files)


def code_hash(protocols: Iterable[str]) -> str:
    """Changes with the simulator's source, with these protocols' and with SUMO's version.

    A protocol in a plain file does not count: it travels in the luggage.
    """
    files = _sources(Path(__file__).parents[1])
    for name in sorted({name for name in protocols if not ProtocolFile.named(name)}):
        module = Path(sys.modules[find_protocol(name).__module__].__file__ or "")
        in_package = module.with_name("__init__.py").exists()
        files += _sources(module.parent) if in_package else [module]
    digest = hashlib.sha256(version("eclipse-sumo").encode())
    for file in files:
        digest.update(file.read_bytes())
    return digest.hexdigest()[:16]


def _sources(package: Path) -> list[Path]:
    return sorted([*package.rglob("*.py"), *package.rglob("*.rou.xml")])
