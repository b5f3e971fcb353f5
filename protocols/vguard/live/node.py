"""`v2x ledger node`: one member of a cluster, until it is stopped."""

import json
import signal
import sqlite3
import sys
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import closing
from pathlib import Path

from bridge import Cluster, InputError, RunError
from protocols.vguard.agent import VGuardAgent
from protocols.vguard.live.disk import DiskStorage
from protocols.vguard.live.lines import file_lines, stream_lines
from protocols.vguard.messages import MESSAGES
from protocols.vguard.settings import VGuardSettings
from protocols.vguard.sources import EntryQueue, Source, Synthetic

_SHOWN = frozenset(
    {"booth", "booth_lost", "committed", "joined", "withdrew", "refused", "bad_share"}
    | {"bad_dealing", "pivot_suspected", "took_over", "propagator", "expired"}
)
_HIDDEN_DETAILS = ("digests", "ordered_in")


def run_node(
    cluster_path: Path,
    name: str,
    store: Path | None,
    entries: str | None,
    rate_hz: float | None,
    delay_ms: tuple[float, float],
) -> None:
    """Print a line of JSON for each event. With `entries`, end when all of them are committed."""
    cluster = Cluster(cluster_path)
    settings = cluster.settings(VGuardSettings)
    pivots = [node for node in cluster.certificates if node.startswith("server")]
    _check_roles(cluster, settings, pivots, name, records=bool(entries or rate_hz))
    feeder = _Feeder(entries, settings) if entries else None
    source: Source | None = feeder.queue if feeder else None
    if rate_hz:
        source = Synthetic(settings, rate_hz, seed=time.time_ns())
    vehicles = [node for node in cluster.certificates if node != name and node not in pivots]
    with cluster.node(name, MESSAGES, delay_ms=delay_ms[0], jitter_ms=delay_ms[1]) as node:
        path = store or cluster.folder / f"{name}.ledger"
        with closing(DiskStorage(settings, path, node.keys.certificate.public_key)) as storage:
            agent = VGuardAgent(node, settings, pivots, source, lambda: vehicles, storage)

            def after_each_turn() -> None:
                storage.persist()
                if feeder and feeder.is_finished() and not storage.account(name).batches:
                    feeder.linger(node.stop)

            for number in (signal.SIGINT, signal.SIGTERM):
                signal.signal(number, lambda *_: node.stop())
            _show(node.now_ns, "started", {"node": name, "store": str(path)})
            if feeder:
                feeder.start()
            try:
                node.run(agent, _show_if_notable, after_each_turn)
            except sqlite3.Error as error:
                raise RunError(
                    f"{path}: {error}. The node stops, having signed nothing unsaved."
                ) from None
            uncommitted = bool(storage.account(name).batches)
        _show(node.now_ns, "stopped", {"dropped": dict(node.dropped)})
    if feeder:
        feeder.conclude(uncommitted)


def _check_roles(
    cluster: Cluster, settings: VGuardSettings, pivots: list[str], name: str, records: bool
) -> None:
    vehicles = len(cluster.certificates) - len(pivots)
    needed = settings.booth_size - settings.pivot_orders
    if not pivots or vehicles < needed:
        raise InputError(
            f"{cluster.folder}: these booths need a server and {needed} vehicles, and the cluster "
            f"has {len(pivots)} and {vehicles}."
        )
    if records and name in pivots:
        raise InputError(f"{name} is a pivot, and only a vehicle keeps a ledger of its own.")


class _Feeder:
    """Reads lines in a thread, so that a slow writer never holds up the node."""

    def __init__(self, origin: str, settings: VGuardSettings) -> None:
        self.queue = EntryQueue(settings)
        size = settings.entry_bytes
        self._lines = (
            stream_lines(sys.stdin.fileno(), size)
            if origin == "-"
            else file_lines(Path(origin), size)
        )
        self._thread = threading.Thread(target=self._feed, daemon=True)
        self._error: InputError | None = None
        self._read_all = False
        self._finished_at: float | None = None

    def start(self) -> None:
        self._thread.start()

    def is_finished(self) -> bool:
        return self._read_all and not self.queue.waiting

    def linger(self, stop: Callable[[], None]) -> None:
        """Stop after a moment, in which the last commit reaches the validators."""
        self._finished_at = self._finished_at or time.monotonic()
        if time.monotonic() > self._finished_at + 0.5:
            stop()

    def conclude(self, uncommitted: bool) -> None:
        if self._error:
            raise self._error
        if uncommitted or self.queue.waiting:
            raise RunError(
                "Stopped before every entry was committed. Those that were proposed are "
                f"committed after a restart; {self.queue.waiting:,} that were only read are not."
            )

    def _feed(self) -> None:
        try:
            for line in self._lines:
                while not self.queue.submit(line, time.time_ns()):
                    time.sleep(0.01)
        except InputError as error:
            self._error = error
        self._read_all = True


def _show_if_notable(time_ns: int, event: str, details: Mapping[str, object]) -> None:
    if event in _SHOWN:
        _show(time_ns, event, {k: v for k, v in details.items() if k not in _HIDDEN_DETAILS})


def _show(time_ns: int, event: str, details: Mapping[str, object]) -> None:
    print(json.dumps({"time_ns": time_ns, "event": event, **details}), flush=True)
