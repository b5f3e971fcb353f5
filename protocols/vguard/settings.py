"""V-Guard's keys."""

from typing import Annotated, Literal

from msgspec import Meta

from bridge import MILLISECOND, Settings

MAX_BATCH_BYTES = 4 * 2**20
MAX_BOOTH = 128

Period = Annotated[float, Meta(ge=1, le=3_600_000)]
Cost = Annotated[float, Meta(ge=0, le=1e7)]
Scheme = Literal["list", "threshold"]
Reconfiguration = Literal["booths", "dyno", "mc"]


def ns(duration_ms: float) -> int:
    """Milliseconds as nanoseconds."""
    return round(duration_ms * MILLISECOND)


class LogSettings(Settings, frozen=True):
    """What V-Guard and its baselines have in common."""

    entry_bytes: Annotated[
        int, Meta(ge=32, le=65_536, description="m, an entry's size: a multiple of 4.")
    ] = 32
    entry_rate_hz: Annotated[
        float, Meta(gt=0, le=10_000, description="Entries of driving data a second.")
    ] = 10.0
    batch_entries: Annotated[
        int, Meta(ge=1, le=100_000, description="Beta: a batch closes with this many entries.")
    ] = 3000
    batch_ms: Annotated[Period, Meta(description="Or when its first entry is this old.")] = 500.0
    window_batches: Annotated[
        int, Meta(ge=1, le=1024, description="The batches that are being ordered at one time.")
    ] = 8
    retry_ms: Annotated[
        Period, Meta(description="The least wait before a message is sent again.")
    ] = 200.0
    hash_us_per_kb: Annotated[Cost, Meta(description="Simulated time to hash entries.")] = 1.0

    def __post_init__(self) -> None:
        if self.entry_bytes % 4:
            raise ValueError("entry_bytes must be a multiple of 4")
        if self.entry_bytes * self.batch_entries > MAX_BATCH_BYTES:
            raise ValueError(
                f"batch_entries x entry_bytes must be at most {MAX_BATCH_BYTES:,} bytes"
            )


class VGuardSettings(LogSettings, frozen=True):
    """The [protocol] table for `name = "vguard"`, and of a live cluster."""

    scheme: Annotated[
        Scheme, Meta(description="A list of ECDSA signatures, or one BLS threshold signature.")
    ] = "list"
    booth_size: Annotated[int, Meta(ge=4, le=MAX_BOOTH, description="n, a booth's members.")] = 4
    commit_ms: Annotated[Period, Meta(description="Delta, between consensus instances.")] = 100.0
    pivot_orders: Annotated[
        bool, Meta(description="The pivot also takes one seat of the ordering booth.")
    ] = False
    proposer_share: Annotated[
        float, Meta(ge=0, le=1, description="The part of the vehicles that keeps a ledger.")
    ] = 1.0
    max_instances: Annotated[
        int, Meta(ge=1, le=1024, description="The most instances that a vehicle validates.")
    ] = 32
    ping_ms: Annotated[Period, Meta(description="Between the membership unit's pings.")] = 500.0
    spare_booths: Annotated[
        int, Meta(ge=0, le=8, description="Booths kept ready behind the one in use.")
    ] = 1
    proposer_timeout_ms: Annotated[
        Period, Meta(description="A validator leaves an instance that commits nothing this long.")
    ] = 5000.0
    pivot_timeout_ms: Annotated[
        Period, Meta(description="A pivot that gives no vote this long is suspected.")
    ] = 3000.0
    gossip_hops: Annotated[
        int, Meta(ge=0, le=8, description="Lambda, the hops of a gossip message; 0 for none.")
    ] = 0
    temporary_s: Annotated[
        float, Meta(gt=0, le=1e9, description="Tau, how long temporary storage holds a block.")
    ] = 86_400.0
    temporary_mb: Annotated[
        float, Meta(gt=0, le=1e9, description="Its size. The oldest blocks go first.")
    ] = 1024.0
    reconfiguration: Annotated[
        Reconfiguration, Meta(description="V-Guard's booths, or one of the two baselines.")
    ] = "booths"
    epoch_ms: Annotated[Period, Meta(description="mc: between its membership updates.")] = 500.0
    faulty_pivot: Annotated[
        Literal["none", "silent", "lie", "collude"],
        Meta(description="How server0 attacks, if at all."),
    ] = "none"
    bls_sign_us: Annotated[Cost, Meta(description="Simulated time to make a share.")] = 550.0
    bls_verify_us: Annotated[Cost, Meta(description="Simulated time for a pairing check.")] = 2200.0
