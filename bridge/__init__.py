"""v2x-bridge: the public API. Every name that is not in `__all__` is internal.

Names are imported when first used, so that `v2x --help` does not wait for numpy and pandas.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bridge.agents.agent import Agent
    from bridge.agents.anchor import Anchor, LocationCertificate
    from bridge.agents.message import Message, decode, encode
    from bridge.agents.node import Driver, Node
    from bridge.agents.protocol import Protocol
    from bridge.agents.referee import Event, Referee, Verdict
    from bridge.agents.sensors import Beacon, Beacons, Hazard, Pose, Sensors, Sighting
    from bridge.agents.trial import Trial
    from bridge.agents.view import View
    from bridge.agents.world import World
    from bridge.clock import MILLISECOND, SECOND, to_ns
    from bridge.crypto.authority import Certificate
    from bridge.crypto.keys import Keys
    from bridge.errors import InputError, RunError
    from bridge.hunt.hunting import stress
    from bridge.kit import sandbox
    from bridge.remote.cluster import Cluster
    from bridge.remote.node import LiveNode
    from bridge.reporting.reports import report
    from bridge.results.run import Run, load
    from bridge.running import run
    from bridge.scenario.schema import Scenario
    from bridge.settings import Settings
    from bridge.studies.estimates import Estimate
    from bridge.studies.reproduction import Reproduction, reproduce
    from bridge.studies.sweeping import sweep

_HOMES = {
    "agents.agent": ("Agent",),
    "agents.anchor": ("Anchor", "LocationCertificate"),
    "agents.message": ("Message", "decode", "encode"),
    "agents.node": ("Driver", "Node"),
    "agents.protocol": ("Protocol",),
    "agents.referee": ("Event", "Referee", "Verdict"),
    "agents.sensors": ("Beacon", "Beacons", "Hazard", "Pose", "Sensors", "Sighting"),
    "agents.trial": ("Trial",),
    "agents.view": ("View",),
    "agents.world": ("World",),
    "clock": ("MILLISECOND", "SECOND", "to_ns"),
    "crypto.authority": ("Certificate",),
    "crypto.keys": ("Keys",),
    "errors": ("InputError", "RunError"),
    "hunt.hunting": ("stress",),
    "kit": ("sandbox",),
    "remote.cluster": ("Cluster",),
    "remote.node": ("LiveNode",),
    "reporting.reports": ("report",),
    "results.run": ("Run", "load"),
    "running": ("run",),
    "scenario.schema": ("Scenario",),
    "settings": ("Settings",),
    "studies.estimates": ("Estimate",),
    "studies.reproduction": ("Reproduction", "reproduce"),
    "studies.sweeping": ("sweep",),
}

__all__ = [
    "MILLISECOND",
    "SECOND",
    "Agent",
    "Anchor",
    "Beacon",
    "Beacons",
    "Certificate",
    "Cluster",
    "Driver",
    "Estimate",
    "Event",
    "Hazard",
    "InputError",
    "Keys",
    "LiveNode",
    "LocationCertificate",
    "Message",
    "Node",
    "Pose",
    "Protocol",
    "Referee",
    "Reproduction",
    "Run",
    "RunError",
    "Scenario",
    "Sensors",
    "Settings",
    "Sighting",
    "Trial",
    "Verdict",
    "View",
    "World",
    "decode",
    "encode",
    "load",
    "report",
    "reproduce",
    "run",
    "sandbox",
    "stress",
    "sweep",
    "to_ns",
]


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(import_module(f"bridge.{module}"), name)
                return globals()[name]
        raise AttributeError(f"module 'bridge' has no attribute {name!r}")
