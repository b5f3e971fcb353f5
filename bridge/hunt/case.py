"""A case: all that decides one run of the hunt, in a form that can be cut down and stored."""

import math
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

from bridge.errors import InputError
from bridge.textfiles import read_text

FORMAT_VERSION = 1
MAX_VEHICLES = 200
MAX_SECONDS = 3600
_MAX_FILE_BYTES = 16 * 2**20

Seconds = Annotated[float, Meta(ge=0, le=MAX_SECONDS)]
Share = Annotated[float, Meta(ge=0, le=1)]
Metres = Annotated[float, Meta(ge=-1e6, le=1e6)]
Zeal = Annotated[float, Meta(ge=0, le=100)]
Trick = Literal["forge", "replay", "withhold", "garble"]


class Part(msgspec.Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    """A part of a case. Each default is the harmless value."""


class Detour(Part, frozen=True):
    """A drive in a straight line away from home, and back."""

    turn_s: Seconds
    back_s: Seconds
    speed_mps: Annotated[float, Meta(ge=0, le=1000)]
    heading_deg: Annotated[float, Meta(ge=0, le=360)]


class Traveller(Part, frozen=True):
    """A vehicle's way through the run."""

    name: str
    home_m: tuple[Metres, Metres]
    detour: Detour | None = None
    enter_s: Seconds = 0.0
    leave_s: Seconds | None = None

    def place_m(self, time_s: float) -> tuple[float, float] | None:
        """Where it is; None while it is not on the road."""
        if time_s < self.enter_s or (self.leave_s is not None and time_s >= self.leave_s):
            return None
        if (detour := self.detour) is None:
            return self.home_m
        driven_s = max(0, detour.back_s - detour.turn_s - abs(time_s - detour.turn_s))
        away_m, heading = detour.speed_mps * driven_s, math.radians(detour.heading_deg)
        x_m, y_m = self.home_m
        return x_m + away_m * math.sin(heading), y_m + away_m * math.cos(heading)


class Weather(Part, frozen=True):
    """What the network does to each message at each receiver, until it heals."""

    loss: Share = 0.0
    delay_s: Seconds = 0.0
    duplication: Share = 0.0


class Spell(Part, frozen=True):
    """One of a scenario's `[[faults]]`."""

    kind: Literal["partition", "jam", "off", "outage"]
    start_s: Seconds
    end_s: Seconds
    nodes: tuple[str, ...]


class Attacker(Part, frozen=True):
    """A compromised vehicle. Inside runs an honest agent, or the protocol's own `strategy`."""

    name: str
    strategy: str | None = None
    twins: bool = False
    """A second honest agent runs under the same identity, and senses another world."""
    camp: tuple[str, ...] | None = None
    """The first twin deals only with these nodes, and the second only with the others."""
    tricks: dict[Trick, Zeal] = {}
    """How often it plays each on the first message of a kind. Later ones get less."""
    only: tuple[str, ...] | None = None
    """Of all those acts, it carries out only these."""
    silent_from_s: Seconds | None = None
    flood_hz: Annotated[int, Meta(ge=0, le=10_000)] = 0
    """It also sends so many new forgeries a second."""


class Case(Part, frozen=True):
    """With the protocol's code, this fixes a run."""

    format_version: int
    seed: Annotated[int, Meta(ge=0, le=2**63 - 1)]
    beyond_bound: bool
    settings: dict[str, Any]
    healed_s: Seconds
    end_s: Annotated[float, Meta(gt=0, le=MAX_SECONDS)]
    vehicles: Annotated[tuple[Traveller, ...], Meta(max_length=MAX_VEHICLES)]
    attackers: tuple[Attacker, ...] = ()
    weather: Weather = Weather()
    spells: tuple[Spell, ...] = ()
    owes_progress: bool = True
    """False once the run has been cut short."""
    measures_memory: bool = False


class _Version(msgspec.Struct):
    format_version: int


def case_text(case: Case) -> str:
    """The contents of case.json."""
    return msgspec.json.format(msgspec.json.encode(case), indent=1).decode() + "\n"


def read_case(path: Path) -> Case:
    """Read a case.json."""
    text = read_text(path, _MAX_FILE_BYTES)
    try:
        version = msgspec.json.decode(text, type=_Version).format_version
        if version > FORMAT_VERSION:
            raise InputError(f"{path}: format {version} needs a newer v2x-bridge.")
        case = msgspec.json.decode(text, type=Case)
    except (msgspec.DecodeError, RecursionError) as error:
        raise InputError(f"{path}: not a case from v2x stress: {error}.") from None
    names = [vehicle.name for vehicle in case.vehicles]
    for number, name in enumerate(names):
        if name in names[:number]:
            raise InputError(f"{path}: vehicles[{number}]: a second vehicle is named {name!r}.")
    for number, attacker in enumerate(case.attackers):
        if attacker.name not in names:
            raise InputError(f"{path}: attackers[{number}]: no vehicle is named {attacker.name!r}.")
    return case
