"""From a scenario file and overrides to a checked `Scenario` with every default filled in."""

import os
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
from msgspec.structs import replace

from bridge.agents.protocol import Protocol
from bridge.blame import blaming
from bridge.errors import InputError, suggestion
from bridge.folders import bundled
from bridge.maps.loading import bundled_maps
from bridge.scenario.checking import Place, check
from bridge.scenario.form import check_protocol
from bridge.scenario.protocol_file import ProtocolFile
from bridge.scenario.registry import find_protocol
from bridge.scenario.schema import Scenario
from bridge.scenario.toml_file import TomlFile

PATH_KEYS = ("map.source", "traffic.positions", "protocol.name")


def bundled_scenarios() -> dict[str, str]:
    """Each bundled scenario's name, and the comment on its first line."""
    return {
        path.stem: path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
        for path in sorted(bundled("scenarios").glob("*.toml"))
    }


class Overrides(NamedTuple):
    """Values for dotted keys, laid over a scenario. None unsets a key."""

    values: Mapping[str, object]
    folder: Path = Path()  # what their paths are relative to
    place: Place = "--set {}".format


def load_scenario(source: str | os.PathLike[str], *layers: Overrides) -> Scenario:
    """Read a file or a bundled scenario. Later layers win."""
    file = TomlFile(_find(source))
    _anchor_paths(file.data, file.path.parent)
    return _resolve(file.data, file.place, layers, None)


def scenario_for(
    protocol: type[Protocol[Any]],
    settings: Mapping[str, object],
    place: Place = "settings[{!r}]".format,
) -> Scenario:
    """The defaults and some settings, for a protocol class that need not be installed."""
    data = {"protocol": {"name": protocol.__name__.lower()}}
    layer = Overrides(settings, place=place)
    return _resolve(data, lambda _: "settings", [layer], protocol)


def _resolve(
    data: dict[str, Any],
    place_in_data: Place,
    layers: Sequence[Overrides],
    protocol: type[Protocol[Any]] | None,
) -> Scenario:
    origins: dict[str, Place] = {}
    for layer in layers:
        for key, value in flatten(layer.values).items():
            _assign(data, key, value, layer.place)
            origins[key] = layer.place
        _anchor_paths(data, layer.folder)

    def place(key: str) -> str:
        for given, origin in origins.items():
            if key and (f"{given}.".startswith(f"{key}.") or key.startswith(f"{given}[")):
                return origin(given)
        return place_in_data(key)

    return _with_protocol(check(data, Scenario, place), place, protocol)


def parse_assignment(text: str) -> tuple[str, object]:
    """KEY=VALUE from the command line. The value is TOML, or plain text, or `none` to unset."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals):
        raise InputError(f"--set {text}: write KEY=VALUE, such as radio.loss=0.15.")
    if value.lower() == "none":
        return key, None
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return key, value


def _find(source: str | os.PathLike[str]) -> Path:
    path = Path(source)
    if ProtocolFile.named(str(source)):
        raise InputError(
            f"{source}: a protocol, where a scenario is needed. Name it in one, or try: "
            f"v2x run beacons --set protocol.name={source}"
        )
    if path.exists() and not path.is_dir():
        return path
    known = bundled_scenarios()
    if str(source) in known:
        return bundled("scenarios") / f"{source}.toml"
    raise InputError(
        f"{source}: neither a scenario file nor a bundled scenario. {suggestion(path.stem, known)}"
    )


def flatten(values: Mapping[str, object], prefix: str = "") -> dict[str, object]:
    """Nested tables as dotted keys with plain values."""
    flat: dict[str, object] = {}
    for key, value in values.items():
        if isinstance(value, Mapping):
            flat |= flatten(value, f"{prefix}{key}.")
        elif isinstance(value, os.PathLike):
            flat[prefix + key] = os.fspath(value)
        else:
            # Values often come out of numpy arrays and data frames.
            flat[prefix + key] = value.tolist() if hasattr(value, "tolist") else value
    return flat


def _assign(data: dict[str, Any], key: str, value: object, place: Place) -> None:
    *tables, name = key.split(".")
    for table in tables:
        data = data.setdefault(table, {})
        if not isinstance(data, dict):
            raise InputError(f"{place(key)}: {table} is not a table of keys.")
    if value is None and name in data:
        del data[name]
    else:
        data[name] = value


def _anchor_paths(data: dict[str, Any], folder: Path) -> None:
    for table, name in (key.split(".") for key in PATH_KEYS):
        values = data.get(table)
        value = values.get(name) if isinstance(values, dict) else None
        if isinstance(value, str) and _is_path(table, value):
            data[table][name] = str((folder / os.path.expanduser(value)).absolute())  # noqa: PTH111


def _is_path(table: str, value: str) -> bool:
    if table == "protocol":
        return ProtocolFile.named(value) is not None
    return not (table == "map" and value in bundled_maps())


def _with_protocol(
    scenario: Scenario, place: Place, protocol: type[Protocol[Any]] | None
) -> Scenario:
    keys = dict(scenario.protocol)
    given = keys.pop("name", None)
    name = "beacons" if given is None else str(given)
    try:
        protocol = protocol or find_protocol(name)
        check_protocol(protocol)
    except InputError as error:
        raise InputError(f"{place('protocol.name')}: {error}") from None
    with blaming(f"Checking the settings of {protocol.__name__}", InputError):
        settings = check(keys, protocol.settings_type, place, "protocol.")
    strategy = scenario.attack.strategy
    if strategy is not None and strategy not in protocol.strategies:
        raise InputError(
            f"{place('attack.strategy')}: {name} has no attack {strategy!r}. "
            f"{suggestion(strategy, protocol.strategies)}"
        )
    return replace(
        scenario,
        attack=replace(scenario.attack, strategy=strategy or next(iter(protocol.strategies), None)),
        protocol={"name": name, **msgspec.to_builtins(settings)},
    )
