"""PBFT and HotStuff in traffic: the first vehicles on the road form a fixed committee."""

from collections import Counter
from collections.abc import Hashable, Mapping
from random import Random
from typing import TYPE_CHECKING, Any, ClassVar

from bridge import (
    Agent,
    Certificate,
    Event,
    Message,
    Node,
    Protocol,
    Referee,
    Trial,
    Verdict,
    World,
)
from protocols.vguard.baselines import hotstuff, pbft, pbft_messages
from protocols.vguard.baselines.replica import Replica, ReplicaSettings
from protocols.vguard.latency import Latencies
from protocols.vguard.sources import DrivingLog
from protocols.vguard.view import committee_view

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bridge import Run, View


class _Committee(Protocol[ReplicaSettings]):
    settings_type = ReplicaSettings
    strategies = ("silent", "twins")
    replica: ClassVar[type[Replica]]
    phases: ClassVar[str]

    def stage(self, world: World) -> Referee:
        self._world = world
        self._members: list[Certificate] = []
        return CommitteeReferee(world, self._members)

    def agent(self, node: Node) -> Agent:
        return _Seat(node, self, 1)

    def attacker(self, node: Node, strategy: str) -> Agent:
        return _Seat(node, self, 2 if strategy == "twins" else 0)

    @classmethod
    def trial(cls, random: Random) -> Trial:
        """The whole committee, and nobody else."""
        replicas = random.choice((4, 4, 4, 7))
        settings = {
            "beacons.rate_hz": 0,
            "protocol.replicas": replicas,
            "protocol.entry_rate_hz": 1,
            "protocol.view_timeout_ms": 1000,
        }
        faults = (replicas - 1) // 3
        return Trial(replicas, max_compromised=faults, trouble_s=3, calm_s=120, settings=settings)

    def members(self) -> list[Certificate]:
        """The committee. It is empty until enough vehicles are on the road at once."""
        vehicles = self._world.nodes("vehicle")[: self.settings.replicas]
        if not self._members and len(vehicles) == self.settings.replicas:
            self._members += [self._world.keys(name).certificate for name in vehicles]
        return self._members

    def summary(self, run: "Run") -> str:
        verdict = run.outcomes.iloc[0]
        if verdict["entries_committed"]:
            text = (
                f"The committee committed {verdict['entries_committed']:,} of its honest members' "
                f"{verdict['entries_recorded']:,} entries ({verdict['committed_share']:.1%}), in "
                f"{verdict['latency_median_ms']:,.0f} ms at the median, and reached view "
                f"{verdict['view_changes']}."
            )
        else:
            text = "Nothing was committed. Over two thirds of the committee must be in reach."
        broken = "BROKEN" if verdict["violation"] else "lost, with more than f faulty"
        return f"{text}\nAgreement {'held' if verdict['safety'] else f'is {broken}'}."

    def view(self, run: "Run") -> "View":
        return committee_view(run, self.phases)

    def figures(self, run: "Run") -> "dict[str, Figure]":
        from matplotlib.figure import Figure  # slow to import

        executed, views = run.logged("executed"), run.logged("view")
        if executed.empty:
            return {}
        figure = Figure(figsize=(7, 4), layout="constrained")
        axes = figure.subplots(subplot_kw={"xlabel": "time (s)", "ylabel": "entries executed"})
        for _, rows in executed.groupby("node"):
            axes.step(rows["time_s"], rows["entries"].cumsum(), where="post", color="#0072b2", lw=1)
        for time_s in views.groupby("view")["time_s"].min() if len(views) else ():
            axes.axvline(time_s, color="#d55e00", ls=":")
        axes.set_title("Each replica's log. A dotted line is a new view.")
        return {"log": figure}


class PbftProtocol(_Committee):
    """PBFT among a fixed committee of vehicles: a baseline for V-Guard."""

    messages = pbft_messages.MESSAGES
    replica = pbft.Pbft
    phases = "The primary numbers each batch, and all vote to all, to prepare and to commit it."


class HotStuffProtocol(_Committee):
    """Chained HotStuff among a fixed committee of vehicles: a baseline for V-Guard."""

    messages = hotstuff.MESSAGES
    replica = hotstuff.HotStuff
    phases = "A leader chains them into blocks and gathers the votes, which go to it alone."


class _Seat(Agent):
    """Runs one replica, none for a silent attacker, or two under one key for an equivocator."""

    def __init__(self, node: Node, protocol: _Committee, copies: int) -> None:
        super().__init__(node)
        self._protocol = protocol
        self._copies = copies
        self._replicas: list[Replica] = []

    def on_start(self) -> None:
        protocol, node = self._protocol, self.node
        members, settings = protocol.members(), protocol.settings
        if not members:
            node.set_timer(self.on_start, 10**9)
        elif any(member.node == node.id for member in members):
            for _ in range(self._copies):
                self._replicas.append(
                    protocol.replica(node, settings, members, DrivingLog(settings))
                )
                self._replicas[-1].on_start()

    def on_message(self, message: Message, sender: str) -> None:
        for replica in self._replicas:
            replica.on_message(message, sender)

    def on_timer(self, name: Hashable) -> None:
        assert callable(name)
        name()

    def on_stop(self) -> None:
        for replica in self._replicas:
            replica.on_stop()


class CommitteeReferee(Referee):
    """Honest replicas must execute the same requests in the same order, and only real ones."""

    def __init__(self, world: World, members: list[Certificate]) -> None:
        self._world = world
        self._members = members
        self._faulty: set[str] = set()
        self._log: dict[int, tuple[str, int, str]] = {}
        self._proposed: dict[tuple[str, int], Mapping[str, Any]] = {}
        self._latencies = Latencies()
        self._executed_up_to_ns = 0  # when the newest executed entry was submitted
        self._counts: Counter[str] = Counter()

    def observe(self, event: Event) -> None:
        self._faulty.update(m.node for m in self._members if self._world.is_compromised(m.node))
        if event.staged or event.node in self._faulty:
            return
        details = event.details
        if event.name == "proposed":
            self._proposed[event.node, details["batch"]] = details
        elif event.name == "recorded":
            self._counts["recorded"] += details["entries"]
        elif event.name == "view":
            self._counts["view"] = max(self._counts["view"], details["view"])
        elif event.name == "executed":
            request = client, number, digest = (
                details["proposer"],
                details["batch"],
                details["digest"],
            )
            proposal = self._proposed.get((client, number), {})
            invented = client not in self._faulty and proposal.get("digest") != digest
            if invented or self._log.setdefault(details["position"], request) != request:
                self._counts["conflicts"] += 1
            elif client == event.node:
                self._counts["committed"] += details["entries"]
                times_ns = proposal["first_ns"], proposal["last_ns"], event.time_ns
                self._latencies.add(details["entries"], *times_ns)
                self._executed_up_to_ns = max(self._executed_up_to_ns, proposal["last_ns"])

    def made_progress(self, healed_ns: int) -> bool | None:
        """An honest member has had a new entry executed, if over two thirds are honest and here."""
        here = {m.node for m in self._members}.intersection(self._world.nodes()) - self._faulty
        if 3 * len(here) <= 2 * len(self._members):
            self._world.finish()
            return None
        return self._executed_up_to_ns > healed_ns

    def verdicts(self) -> list[Verdict]:
        counts = self._counts
        median_ms, p95_ms = self._latencies.quantiles_ms([0.5, 0.95])
        measures = {
            "safety": not counts["conflicts"],
            "compromised": len(self._faulty),
            "entries_recorded": counts["recorded"],
            "entries_committed": counts["committed"],
            "committed_share": counts["committed"] / (counts["recorded"] or float("nan")),
            "latency_median_ms": median_ms,
            "latency_p95_ms": p95_ms,
            "view_changes": counts["view"],
        }
        in_bound = 3 * len(self._faulty) < len(self._members)
        outcome = (
            "broken" if counts["conflicts"] else "committed" if counts["committed"] else "idle"
        )
        broken = bool(counts["conflicts"])
        return [
            Verdict(
                outcome, measures, violation=broken and in_bound, excused=broken and not in_bound
            )
        ]
