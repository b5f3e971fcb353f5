"""One measurement: its settings, its nodes and their agents, the same live and simulated."""

from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

from bridge import Agent, Certificate, InputError, Message, Node
from protocols.vguard import messages
from protocols.vguard.agent import VGuardAgent
from protocols.vguard.baselines import hotstuff, pbft, pbft_messages
from protocols.vguard.baselines.replica import ReplicaSettings
from protocols.vguard.settings import MAX_BOOTH, Period, Reconfiguration, Scheme, VGuardSettings
from protocols.vguard.sources import Synthetic
from protocols.vguard.storage import Storage

PIVOT = "server0"
_MEMORY_MB = 32
_RELIEFS = 2  # with one, those who come back would have seen the batches that are being committed
_FLAGS = {
    "nodes": "booth_size",
    "batch": "batch_entries",
    "seconds": "duration_s",
    "window": "window_batches",
}


class Trial(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """The paper's n is `nodes`, beta `batch`, m `entry_bytes` and gamma `instances`.

    As in the paper's evaluation, the pivot is one of the n and also orders.
    """

    protocol: Literal["vguard", "pbft", "hotstuff"] = "vguard"
    scheme: Scheme = "list"
    nodes: Annotated[int, Meta(ge=4, le=MAX_BOOTH)] = 4
    batch: Annotated[int, Meta(ge=1, le=100_000)] = 3000
    entry_bytes: Annotated[int, Meta(ge=32, le=65_536)] = 32
    rate_hz: float | None = None
    window: Annotated[int, Meta(ge=1, le=1024)] = 16
    commit_ms: Period = 100.0
    delay_ms: float = 0.0
    jitter_ms: float = 0.0
    instances: int = 1
    changing: int = 0
    """Members that are replaced just before each consensus instance."""
    reconfiguration: Reconfiguration = "booths"
    durable: bool = False
    warmup_s: float = 1.0
    seconds: Annotated[float, Meta(ge=0.3, le=3600)] = 10.0

    def __post_init__(self) -> None:
        if self.protocol != "vguard" and (self.scheme != "list" or self.durable):
            raise ValueError("the baselines use signature lists and keep their logs in memory")
        self.settings()

    @classmethod
    def checked(cls, **values: object) -> "Trial":
        """A trial from a user's flags."""
        try:
            return msgspec.convert(values, cls)
        except msgspec.ValidationError as error:
            cause, _, field = str(error).partition(" - at `$.")
            field = field.rstrip("`")
            flag = f"--{_FLAGS.get(field, field).replace('_', '-')}: " if field else ""
            raise InputError(f"{flag}{cause.replace('`', '').replace('enum ', '')}.") from None

    @property
    def names(self) -> list[str]:
        """Every node. With gamma = n, a pivot beyond the n takes a seat in each booth."""
        if self.protocol != "vguard":
            return [f"car{number}" for number in range(self.nodes)]
        vehicles = max(self.nodes - 1, self.instances) + _RELIEFS * self.changing
        return [*(f"car{number}" for number in range(vehicles)), PIVOT]

    @property
    def proposers(self) -> list[str]:
        """The nodes with entries."""
        return self.names[: self.instances]

    @property
    def messages(self) -> tuple[type[Message], ...]:
        """What the protocol sends."""
        modules: dict[str, Any] = {"vguard": messages, "pbft": pbft_messages, "hotstuff": hotstuff}
        return tuple(modules[self.protocol].MESSAGES)

    def settings(self, **costs: Any) -> VGuardSettings | ReplicaSettings:
        """The protocol's keys. Time-outs are long, as nothing is lost here and queues are full."""
        common: dict[str, Any] = {
            "batch_entries": self.batch,
            "entry_bytes": self.entry_bytes,
            "window_batches": self.window,
            "batch_ms": 50,
            "retry_ms": 10_000 + 4 * self.delay_ms,
        }
        if self.protocol != "vguard":
            hashing = {key: cost for key, cost in costs.items() if key == "hash_us_per_kb"}
            return ReplicaSettings(replicas=self.nodes, view_timeout_ms=120_000, **common | hashing)
        return VGuardSettings(
            scheme=self.scheme,
            booth_size=self.nodes,
            commit_ms=self.commit_ms,
            pivot_orders=True,
            max_instances=MAX_BOOTH,
            ping_ms=10_000,
            spare_booths=0,
            proposer_timeout_ms=120_000,
            pivot_timeout_ms=120_000,
            temporary_mb=1e6 if self.durable else _MEMORY_MB,
            reconfiguration=self.reconfiguration,
            **common | costs,
        )

    def agent(
        self,
        node: Node,
        certificates: Mapping[str, Certificate],
        storage: Storage | None = None,
        **costs: float,
    ) -> Agent:
        """The agent of one node."""
        settings, seed = self.settings(**costs), self.names.index(node.id)
        source = Synthetic(settings, self.rate_hz, seed) if node.id in self.proposers else None
        if isinstance(settings, ReplicaSettings):
            replica = pbft.Pbft if self.protocol == "pbft" else hotstuff.HotStuff
            return replica(node, settings, list(certificates.values()), source)
        # Each proposer asks its followers first, which spreads many instances evenly.
        vehicles = self.names[:-1]
        others = (vehicles[seed + 1 :] + vehicles[:seed])[: self.nodes - 2]
        contacts = None if self.changing else others
        agent = VGuardAgent(node, settings, [PIVOT], source, lambda: contacts, storage)
        for proposer in agent.proposers if self.changing else ():
            proposer.consensus.before_shuttle = partial(proposer.unit.swap, self.changing)
        return agent

    def __str__(self) -> str:
        load = f"{self.rate_hz:,.0f} entries/s offered" if self.rate_hz else "as fast as it can"
        delay = f", delay {self.delay_ms:g} +- {self.jitter_ms:g} ms" if self.delay_ms else ""
        place = "on disk" if self.durable else "in memory"
        return (
            f"{self.protocol} with {self.scheme} signatures, {self.nodes} nodes, batches of "
            f"{self.batch:,} x {self.entry_bytes} bytes, {place}"
            f"{delay}, {load}."
        )
