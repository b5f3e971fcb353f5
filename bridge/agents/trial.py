"""What a protocol tells `v2x stress` about the worlds to try it in."""

from collections.abc import Collection, Mapping
from dataclasses import KW_ONLY, dataclass, field


@dataclass(frozen=True)
class Trial:
    """The frame for one seed. The hunt draws the places, the faults and the attacks within it."""

    vehicles: int
    """They are named v0, v1, ..."""
    _: KW_ONLY
    max_compromised: int
    """The protocol's bound, for that many vehicles."""
    radius_m: float = 40.0
    """Each has a home this near the origin. They drive about, and are back when trouble ends."""
    trouble_s: float = 5.0
    """How long the network misbehaves."""
    calm_s: float = 10.0
    """The time that the protocol then has to make progress."""
    attacked_in_calm: bool = True
    """False silences the attackers then, for a protocol that promises no progress under attack."""
    max_delay_s: float = 1.0
    """The longest that the network holds a message back."""
    spared_strategies: Collection[str] = ()
    """Those of the protocol's own attacks that go beyond its assumptions."""
    settings: Mapping[str, object] = field(default_factory=dict)
    """Scenario keys, dotted."""
