"""Finding protocols by name. Built-in ones use the same entry point group as a user's."""

import os
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import TYPE_CHECKING, Any

import msgspec

from bridge.agents.protocol import Protocol
from bridge.blame import blaming
from bridge.errors import InputError, suggestion
from bridge.scenario.protocol_file import ProtocolFile

if TYPE_CHECKING:
    from bridge.scenario.schema import Scenario

GROUP = "v2x_bridge.protocols"


def protocol_names() -> list[str]:
    """Every installed protocol."""
    return sorted(_installed())


def find_protocol(name: str) -> type[Protocol[Any]]:
    """The class of an installed protocol, or of `file.py` or `file.py:Class`, which is run.

    So the name must come from the user. For one in a stored result, use `installed_protocol`.
    """
    if file := ProtocolFile.named(name):
        return file.load()
    if protocol := installed_protocol(name):
        return protocol
    if os.path.isfile(f"{name}.py"):  # noqa: PTH113
        raise InputError(f"unknown protocol {name!r}. For the file, write {name}.py.")
    raise InputError(f"unknown protocol {name!r}. {suggestion(name, _installed())}")


def installed_protocol(name: str) -> type[Protocol[Any]] | None:
    """The class, or None when none is installed under this name. It never runs a named file."""
    entry = _installed().get(name)
    if entry is None:
        return None
    with blaming(f"Loading the protocol {name!r} from {entry.value}", InputError):
        found = entry.load()
    if not (isinstance(found, type) and issubclass(found, Protocol)):
        raise InputError(f"protocol {name!r}: {entry.value} is not a subclass of bridge.Protocol.")
    return found


def make_protocol(
    scenario: "Scenario", protocol: type[Protocol[Any]] | None = None
) -> Protocol[Any]:
    """The protocol of a scenario that has been checked; by default, the one that it names."""
    keys = dict(scenario.protocol)
    name = keys.pop("name")
    protocol = protocol or find_protocol(name)
    settings = msgspec.convert(keys, protocol.settings_type)
    with blaming(f"Making the protocol {protocol.__name__}"):
        return protocol(settings, scenario)


@cache
def _installed() -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group=GROUP)}
