"""Every key of a scenario, with its default."""

from typing import Annotated, Any, Literal

from msgspec import Meta

from bridge.crypto.settings import CryptoSettings
from bridge.maps.settings import MapSettings
from bridge.radio.settings import BeaconSettings, Delay, RadioSettings
from bridge.settings import Settings, Share
from bridge.traffic.settings import TrafficSettings

MAX_DURATION_S = 30 * 86_400
Seconds = Annotated[float, Meta(ge=0, le=MAX_DURATION_S)]
Coordinate = Annotated[float, Meta(ge=-1e8, le=1e8)]
BeaconLie = Literal[
    "none",
    "fixed_position",
    "offset_position",
    "random_position",
    "fixed_speed",
    "offset_speed",
    "random_speed",
    "replay",
    "ghosts",
    "mixed",
]


class SensorSettings(Settings, frozen=True):
    """What a node perceives."""

    range_m: Annotated[
        float, Meta(gt=0, le=10_000, description="How far it sees where no building is in the way.")
    ] = 150.0
    miss_rate: Annotated[
        Share, Meta(description="The chance that it never recognises a given hazard.")
    ] = 0.02
    memory_s: Annotated[
        float, Meta(ge=1, le=120, description="How long it remembers what it saw and heard.")
    ] = 10.0


class BeaconLieSettings(Settings, frozen=True):
    """What the compromised vehicles put in their beacons, whatever their strategy."""

    lie: Annotated[BeaconLie, Meta(description="With mixed, each picks one of the lies.")] = "none"
    error_m: Annotated[
        float, Meta(gt=0, le=100_000, description="The size of a lie about a position.")
    ] = 50.0
    error_mps: Annotated[
        float, Meta(gt=0, le=1000, description="The size of a lie about a speed.")
    ] = 10.0
    ghosts: Annotated[int, Meta(ge=1, le=32, description="The ghosts of each such liar.")] = 3


class AttackSettings(Settings, frozen=True):
    """The compromised vehicles."""

    share: Annotated[Share, Meta(description="The part of the vehicles that is compromised.")] = 0.0
    strategy: Annotated[
        str | None, Meta(description="What they do; see `v2x list`. Unset: the protocol's first.")
    ] = None
    beacons: BeaconLieSettings = BeaconLieSettings()


class InfrastructureSettings(Settings, frozen=True):
    """Nodes that are not vehicles. They are named rsu0, rsu1, ... and server0, server1, ..."""

    roadside_m: Annotated[
        tuple[tuple[Coordinate, Coordinate], ...],
        Meta(max_length=5000, description="Roadside units at these [x, y]."),
    ] = ()
    signal_share: Annotated[
        Share, Meta(description="The part of the junctions with signals that get a roadside unit.")
    ] = 0.0
    servers: Annotated[
        int, Meta(ge=0, le=1000, description="Servers, reached over the cellular link.")
    ] = 0


class CellularSettings(Settings, frozen=True):
    """The link between each node and the servers."""

    delay_ms: Annotated[
        tuple[Delay, Delay], Meta(description="[low, high] of a uniform delay each way.")
    ] = (20.0, 40.0)
    loss: Annotated[Share, Meta(description="The chance that a message is lost.")] = 0.0
    bandwidth_mbps: Annotated[
        float, Meta(ge=0.001, le=1e6, description="Each node's uplink, and its downlink.")
    ] = 20.0

    def __post_init__(self) -> None:
        if self.delay_ms[0] > self.delay_ms[1]:
            raise ValueError("delay_ms is [low, high], and low is above high")


class Fault(Settings, frozen=True):
    """Trouble for a while. It hits the nodes that meet every condition given."""

    kind: Annotated[
        Literal["jam", "partition", "off", "outage"],
        Meta(
            description="jam: they hear nothing. partition: they hear only each other. "
            "off: they halt, and keep their state. outage: they have no cellular link."
        ),
    ] = "jam"
    start_s: Annotated[Seconds, Meta(description="When it begins.")] = 0.0
    end_s: Annotated[Seconds | None, Meta(description="When it ends. Unset: never.")] = None
    nodes: Annotated[tuple[str, ...] | None, Meta(description="Only these nodes.")] = None
    share: Annotated[Share, Meta(description="Only this part of the nodes, at random.")] = 1.0
    centre_m: Annotated[
        tuple[Coordinate, Coordinate] | None, Meta(description="Only nodes near this [x, y].")
    ] = None
    radius_m: Annotated[
        Annotated[float, Meta(gt=0, le=1e8)] | None, Meta(description="How near.")
    ] = None

    def __post_init__(self) -> None:
        if self.end_s is not None and self.end_s <= self.start_s:
            raise ValueError("end_s must be after start_s")
        if (self.centre_m is None) != (self.radius_m is None):
            raise ValueError("an area needs both centre_m and radius_m")


class OutputSettings(Settings, frozen=True):
    """How much is recorded."""

    sample_s: Annotated[
        float,
        Meta(gt=0, le=MAX_DURATION_S, description="Between rows of a vehicle, in whole steps."),
    ] = 0.5
    receptions: Annotated[
        bool, Meta(description="Write a row for each reception of a protocol message.")
    ] = False
    beacons: Annotated[
        bool, Meta(description="Write a row for each beacon, with the claim and the truth.")
    ] = False

    def includes(self, table: str) -> bool:
        """Whether a table is written. The two large ones must be asked for."""
        return {"receptions": self.receptions, "beacons": self.beacons}.get(table, True)


class Scenario(Settings, frozen=True):
    """One run."""

    seed: Annotated[
        int, Meta(ge=0, le=2**63 - 1, description="Everything random follows from it.")
    ] = 1
    duration_s: Annotated[
        float,
        Meta(
            ge=0.001,
            le=MAX_DURATION_S,
            description="Simulated time after the warm-up, rounded up to whole steps.",
        ),
    ] = 60.0
    map: MapSettings = MapSettings()
    traffic: TrafficSettings = TrafficSettings()
    radio: RadioSettings = RadioSettings()
    beacons: BeaconSettings = BeaconSettings()
    sensors: SensorSettings = SensorSettings()
    crypto: CryptoSettings = CryptoSettings()
    attack: AttackSettings = AttackSettings()
    infrastructure: InfrastructureSettings = InfrastructureSettings()
    cellular: CellularSettings = CellularSettings()
    faults: tuple[Fault, ...] = ()
    output: OutputSettings = OutputSettings()
    protocol: Annotated[
        dict[str, Any], Meta(description="`name` (default: beacons) and the protocol's own keys.")
    ] = {}  # noqa: RUF012
