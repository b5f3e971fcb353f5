"""Finding protocols by name. Built-in ones use the same entry point group as a user's."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import TYPE_CHECKING, Any

import msgspec

from bridge.agents.protocol import Protocol
from bridge.errors import InputError, suggestion

if TYPE_CHECKING:
    from bridge.scenario.schema import Scenario

GROUP = "v2x_bridge.protocols"


def protocol_names() -> list[str]:
    """Every installed protocol."""
    return sorted(_installed())


def find_protocol(name: str) -> type[Protocol[Any]]:
    """The protocol's class."""
    if name not in _installed():
        raise InputError(f"unknown protocol {name!r}. {suggestion(name, _installed())}")
    entry = _installed()[name]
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
    return protocol(msgspec.convert(keys, protocol.settings_type), scenario)


@cache
def _installed() -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group=GROUP)}
