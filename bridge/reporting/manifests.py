"""The parts of run.json, study.json and reproduction.json that a page relies on."""

import json
from pathlib import Path
from typing import Annotated, Any, TypeVar

import msgspec
from msgspec import Meta, Struct

from bridge.errors import InputError
from bridge.scenario.schema import MAX_DURATION_S
from bridge.textfiles import read_text

_MAX_BYTES = 64 << 20
_Interval = Annotated[float, Meta(gt=0, le=MAX_DURATION_S)]
_Time = Annotated[float, Meta(ge=0, le=2 * MAX_DURATION_S)]


class Named(Struct):
    name: str


class Traffic(Struct):
    step_s: _Interval


class Output(Struct):
    sample_s: _Interval


class Radio(Struct):
    model: str
    range_m: float | None = None


class Fault(Struct):
    kind: str
    start_s: _Time
    end_s: _Time | None = None
    centre_m: tuple[float, float] | None = None
    radius_m: Annotated[float, Meta(gt=0)] | None = None


class ScenarioPart(Struct):
    """Keys that a later or earlier version has besides these do not matter."""

    seed: int
    protocol: Named
    traffic: Traffic
    output: Output
    radio: Radio
    map: dict[str, Any] = {}
    faults: list[Fault] = []


class MapPart(Struct):
    name: str
    hash: str
    credit: str


class RunManifest(Struct):
    status: str
    scenario: ScenarioPart
    tables: list[str]
    map: MapPart | None = None
    simulated_s: _Time | None = None
    summary: str = ""
    error: str = ""
    figures: list[str] = []
    notes: list[str] = []
    versions: dict[str, str] = {}


class SweepManifest(Struct):
    status: str
    fingerprints: dict[str, str]
    runs: int
    seeds: Annotated[list[int], Meta(min_length=1)]
    cells: Annotated[list[dict[str, Any]], Meta(min_length=1)]
    first_scenario: dict[str, Any]
    versions: dict[str, str] = {}


class ReproductionManifest(Struct):
    paper: str
    quick: bool = False
    map: str | None = None
    versions: dict[str, str] = {}


ManifestT = TypeVar("ManifestT", bound=Struct)


def read(file: Path, kind: type[ManifestT], newest: int) -> tuple[ManifestT, dict[str, Any]]:
    """A manifest of a format up to `newest`: checked, and as it stands."""
    text = read_text(file, _MAX_BYTES)
    try:
        content = json.loads(text)
        version = content.get("format_version") if isinstance(content, dict) else None
        if isinstance(version, int) and version <= newest:
            return msgspec.convert(content, kind), content
    except (ValueError, RecursionError, msgspec.ValidationError) as error:
        raise InputError(f"{file}: damaged: {error}.") from None
    if isinstance(version, int):
        raise InputError(f"{file}: format {version} needs a newer v2x-bridge.")
    raise InputError(f"{file}: not written by v2x-bridge: it has no format_version.")
