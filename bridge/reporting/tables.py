"""Reading a run's tables a piece at a time, so that memory does not grow with its length."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds

from bridge.results.tables import SCHEMAS

_PIECE_ROWS = 200_000


class Span(NamedTuple):
    """A stretch of simulated time, with both its ends."""

    start_s: float = -math.inf
    end_s: float = math.inf


ALWAYS = Span()


class Tables:
    """A table that cannot be read counts as empty, and gets a note."""

    def __init__(self, folder: Path, complete: bool, notes: list[str]) -> None:
        self._folder = folder
        self._complete = complete
        self._notes = notes

    def pieces(
        self, name: str, span: Span = ALWAYS, columns: list[str] | None = None
    ) -> Iterator[pd.DataFrame]:
        """The rows in their order. Without `columns`, those that every run has."""
        try:
            held: list[pa.RecordBatch] = []
            for batch in self._open(name, SCHEMAS[name]).to_batches(
                columns=columns,
                filter=_during(span),
                batch_readahead=1,
                fragment_readahead=1,
                use_threads=False,
            ):
                held += [batch] if len(batch) else []
                if sum(map(len, held)) >= _PIECE_ROWS or len(held) > 1000:
                    yield pa.Table.from_batches(held).to_pandas()
                    held = []
            if held:
                yield pa.Table.from_batches(held).to_pandas()
        except (OSError, pa.ArrowException):
            self._note_damage(name)

    def count(self, name: str, span: Span = ALWAYS) -> int:
        """How many rows there are."""
        try:
            return int(self._open(name, SCHEMAS[name]).count_rows(filter=_during(span)))
        except (OSError, pa.ArrowException):
            self._note_damage(name)
            return 0

    def whole(self, name: str) -> pd.DataFrame:
        """A table that is written in one piece, with the columns that its writer added."""
        try:
            rows = self._open(name, None).to_table()
            if not set(SCHEMAS[name].names) <= set(rows.column_names):
                raise pa.ArrowInvalid
        except (OSError, pa.ArrowException):
            self._note_damage(name)
            rows = SCHEMAS[name].empty_table()
        frame: pd.DataFrame = rows.to_pandas()
        return frame

    def last_time_s(self) -> float:
        """How far a run got that could not say so itself."""
        names = ("vehicles", "events", "messages")
        pieces = (piece for name in names for piece in self.pieces(name, columns=["time_s"]))
        return float(max((piece["time_s"].max() for piece in pieces), default=0))

    def _open(self, name: str, schema: pa.Schema | None) -> ds.Dataset:
        return ds.dataset(self._folder / f"{name}.parquet", schema, format="parquet")

    def _note_damage(self, name: str) -> None:
        if self._complete or (self._folder / f"{name}.parquet").is_file():
            self._notes.append(f"{name}.parquet is missing or damaged, so the page lacks its rows.")


def _during(span: Span) -> ds.Expression | None:
    if span == ALWAYS:
        return None
    return (ds.field("time_s") >= span.start_s) & (ds.field("time_s") <= span.end_s)
