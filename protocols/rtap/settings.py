"""RTAP's keys. The paper fixes none of them."""

from typing import Annotated, Literal

from msgspec import Meta

from bridge import Settings
from protocols.rtap.decision import Rule
from protocols.rtap.pe import MIN_SIZE, rounds_needed
from protocols.rtap.tree import layer_size

LARGEST_CLUSTER = 18  # 19 PEs need a seventh round, and 13 million leaves in each tree

Bit = Annotated[int, Meta(ge=0, le=1)]
LaterRound = Annotated[int, Meta(ge=2, le=rounds_needed(LARGEST_CLUSTER) + 1)]


class Lie(Settings, frozen=True):
    """What a Byzantine PE tells some others in one round, in place of the truth."""

    round: Annotated[int, Meta(ge=1, le=rounds_needed(LARGEST_CLUSTER), description="When.")]
    sender: Annotated[str, Meta(description="Who lies.")]
    to: Annotated[tuple[str, ...], Meta(description="To whom.")]
    values: Annotated[
        str,
        Meta(
            pattern=r"\A[0-7]*\Z",
            description="A digit a vertex, repeated as needed. 2 is λ. Empty: silence.",
        ),
    ]


class Script(Settings, frozen=True):
    """One cluster with every fault spelt out, for worked examples and counterexamples."""

    commander: Annotated[str, Meta(description="Who calls the cluster.")]
    lieutenants: Annotated[tuple[str, ...], Meta(description="Its other members in round 1.")]
    value: Annotated[Bit, Meta(description="The commander's initial data.")] = 1
    byzantine: Annotated[tuple[str, ...], Meta(description="PEs that may lie.")] = ()
    dormant: Annotated[tuple[str, ...], Meta(description="PEs that send nothing.")] = ()
    joins: Annotated[
        dict[str, LaterRound], Meta(description="The first round with each joiner.")
    ] = {}  # noqa: RUF012
    leaves: Annotated[
        dict[str, LaterRound], Meta(description="The first round without each leaver.")
    ] = {}  # noqa: RUF012
    lies: Annotated[tuple[Lie, ...], Meta(description="All else is sent truthfully.")] = ()

    @property
    def cast(self) -> tuple[str, ...]:
        """Every PE that takes part."""
        return (self.commander, *self.lieutenants, *self.joins)

    def __post_init__(self) -> None:
        cast = self.cast
        if len(set(cast)) < len(cast):
            raise ValueError("a PE is named twice among commander, lieutenants and joins")
        if len(self.lieutenants) + 1 < MIN_SIZE:
            raise ValueError(f"a cluster needs a commander and {MIN_SIZE - 1} lieutenants")
        hearers = (name for lie in self.lies for name in lie.to)
        for name in (*self.byzantine, *self.dormant, *self.leaves, *hearers):
            if name not in cast:
                raise ValueError(f"{name!r} is not the commander, a lieutenant or a joiner")
        for name in sorted(set(self.byzantine) & set(self.dormant)):
            raise ValueError(f"{name!r} is both byzantine and dormant")
        for name in sorted({lie.sender for lie in self.lies} - set(self.byzantine)):
            raise ValueError(f"{name!r} lies, so it must be listed in byzantine")
        if self.commander in self.leaves:
            raise ValueError("the commander cannot leave, as every vertex bears its name")
        for name, round_ in self.leaves.items():
            if round_ <= self.joins.get(name, 0):
                raise ValueError(f"{name!r} must join before it leaves")


class RtapSettings(Settings, frozen=True):
    """The [protocol] table for `name = "rtap"`."""

    rule: Annotated[
        Rule, Meta(description="DEC: sound, as printed (λ is a value), or with λ dropped.")
    ] = "sound"
    default_value: Annotated[Bit, Meta(description="φ, taken where there is no majority.")] = 0
    membership: Annotated[
        Literal["radio", "oracle", "frozen"],
        Meta(description="Joins and leaves are heard by radio, known to all at once, or ignored."),
    ] = "radio"
    max_size: Annotated[
        int, Meta(ge=MIN_SIZE, description="A larger group splits. At most 18.")
    ] = 13
    radius_m: Annotated[
        float, Meta(ge=1, le=10_000, description="A cluster's reach from its centre.")
    ] = 60.0
    round_s: Annotated[float, Meta(ge=0.01, le=60, description="The length of a round.")] = 0.5
    retries: Annotated[
        int, Meta(ge=0, le=50, description="How often in a round a PE asks for what it lacks.")
    ] = 4
    pause_s: Annotated[
        float, Meta(ge=0, le=86_400, description="The quiet time before clusters form anew.")
    ] = 1.0
    queue_vehicles: Annotated[
        int, Meta(ge=1, le=1000, description="This many slow vehicles in reach are congestion.")
    ] = 4
    script: Annotated[
        Script | None, Meta(description="Play this one cluster instead: see RTAP's page.")
    ] = None

    def __post_init__(self) -> None:
        if self.max_size > LARGEST_CLUSTER:
            raise ValueError(
                f"max_size is {self.max_size}, and the limit is {LARGEST_CLUSTER}: from "
                f"{LARGEST_CLUSTER + 1} PEs on, each one's tree has at least "
                f"{tree_bytes(LARGEST_CLUSTER + 1):,} vertices"
            )
        if self.script and len(self.script.cast) > self.max_size:
            raise ValueError(f"the script has {len(self.script.cast)} PEs, more than max_size")


def tree_bytes(size: int) -> int:
    """The memory of one PE's finished tree, at a byte a vertex."""
    return sum(layer_size(size - 1, layer + 1) for layer in range(rounds_needed(size)))
