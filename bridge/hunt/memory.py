"""How much an agent holds."""

import functools
import gc
import sys
from collections.abc import Iterable
from types import BuiltinFunctionType, FunctionType, ModuleType

from bridge.agents.node import Driver, Node
from bridge.agents.protocol import Protocol
from bridge.agents.referee import Referee
from bridge.agents.sensors import Sensors
from bridge.agents.world import World
from bridge.crypto.keys import Keys

_CACHE = type(functools.cache(id))
_NOT_ITS_OWN = (
    *(type, ModuleType, BuiltinFunctionType),
    *(Node, Driver, Sensors, Keys, World, Protocol, Referee),
)


def held_bytes(roots: Iterable[object]) -> int:
    """The size of all that can be reached from these, short of the simulator and of modules."""
    seen: set[int] = set()
    waiting, total = list(roots), 0
    while waiting:
        thing = waiting.pop()
        if id(thing) in seen or isinstance(thing, _NOT_ITS_OWN):
            continue
        seen.add(id(thing))
        if isinstance(thing, _CACHE) and thing.cache_info().maxsize is not None:
            continue  # bounded, though it may take long to fill
        total += sys.getsizeof(thing)
        if isinstance(thing, FunctionType):
            waiting += thing.__closure__ or ()
        else:
            waiting += gc.get_referents(thing)
            if isinstance(thing, dict):  # the collector skips keys that are all text
                waiting += thing
    return total
