"""Collecting rows, and passing them on in chunks so that memory does not grow with duration."""

from collections.abc import Callable, Collection, Mapping, Sequence
from itertools import chain
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from bridge.agents.referee import Verdict
from bridge.results.tables import SCHEMAS

# Both limits are in the run's own terms, so that its files come out the same byte for byte.
FLUSH_EVERY_S = 30.0
FLUSH_ROWS = 50_000

Store = Callable[[str, pa.Table], None]


def _plain(value: object) -> object:
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"{type(value).__name__} cannot be logged; log numbers, text and lists")


_json = msgspec.json.Encoder(enc_hook=_plain, order="deterministic")


class Recorder:
    """Gives `store` the chunks of the tables that are wanted, and drops the rest."""

    def __init__(self, wanted: Collection[str], store: Store) -> None:
        self.time_s = 0.0
        self._store = store
        self._rows: dict[str, list[tuple[Any, ...]]] = {name: [] for name in wanted}
        self._samples: list[tuple[float, Sequence[str], NDArray[np.float64]]] = []
        self._batches: dict[str, list[pa.Table]] = {}
        self._bulk_rows = 0  # in samples and batches
        self._whole: dict[str, pa.Table] = {}
        self._flushed_s = 0.0

    def add_row(self, table: str, row: tuple[Any, ...]) -> None:
        """One row, with its values in the order of the table's schema."""
        if table in self._rows:
            self._rows[table].append(row)

    def add_event(
        self, time_s: float, node: str, event: str, details: Mapping[str, object]
    ) -> None:
        """The details become JSON text."""
        if "events" in self._rows:
            self._rows["events"].append((time_s, node, str(event), _json.encode(details).decode()))

    def add_sample(self, time_s: float, ids: Sequence[str], poses: NDArray[np.float64]) -> None:
        """Every vehicle at one time."""
        if "vehicles" in self._rows:
            self._samples.append((time_s, ids, poses))
            self._bulk_rows += len(ids)

    def add_rows(self, table: str, columns: Mapping[str, Any]) -> None:
        """Many rows at once, as an array a column."""
        if table in self._rows and len(batch := pa.table(dict(columns), schema=SCHEMAS[table])):
            self._batches.setdefault(table, []).append(batch)
            self._bulk_rows += len(batch)

    def add_table(self, table: str, columns: Mapping[str, Any]) -> None:
        """A table that is made in one piece, at the end."""
        if table in self._rows:
            self._whole[table] = pa.table(dict(columns))

    def add_verdicts(self, protocol: str, verdicts: Sequence[Verdict]) -> None:
        """The outcomes table, with a column for every measure that any verdict has."""
        if verdicts:
            names = dict.fromkeys(chain.from_iterable(verdict.measures for verdict in verdicts))
            self.add_table(
                "outcomes",
                {
                    "protocol": [protocol] * len(verdicts),
                    "outcome": [verdict.outcome for verdict in verdicts],
                    "violation": [bool(verdict.violation) for verdict in verdicts],
                    "excused": [bool(verdict.excused) for verdict in verdicts],
                    **{name: [v.measures.get(name) for v in verdicts] for name in names},
                },
            )

    def reached(self, time_s: float) -> None:
        """A step is complete."""
        self.time_s = time_s
        rows = self._bulk_rows + sum(map(len, self._rows.values()))
        if rows >= FLUSH_ROWS or time_s >= self._flushed_s + FLUSH_EVERY_S:
            self.flush()

    def flush(self) -> None:
        """Pass on all that is held. A chunk is let go first, so that none is ever stored twice."""
        self._flushed_s, self._bulk_rows = self.time_s, 0
        while self._batches:
            name, batches = self._batches.popitem()
            self._store(name, pa.concat_tables(batches).combine_chunks())
        while self._whole:
            self._store(*self._whole.popitem())
        for name, rows in self._rows.items():
            if rows:
                self._rows[name] = []
                columns = list(map(list, zip(*rows, strict=True)))
                self._store(name, pa.table(columns, schema=SCHEMAS[name]))
        if self._samples:
            times_s, ids, poses = zip(*self._samples, strict=True)
            self._samples = []
            time_s = np.repeat(times_s, list(map(len, ids)))
            vehicles = [time_s, list(chain.from_iterable(ids)), *np.concatenate(poses).T]
            self._store("vehicles", pa.table(vehicles, schema=SCHEMAS["vehicles"]))
