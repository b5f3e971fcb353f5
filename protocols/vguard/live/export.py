"""A stored ledger's entries as parquet, each with the members who vouched for it."""

import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from protocols.vguard.storage import Block

_TEXT = pa.dictionary(pa.int32(), pa.string())
SCHEMA = pa.schema(
    {
        "proposer": _TEXT,
        "entry": pa.int64(),
        "batch": pa.int64(),
        "block": pa.int64(),
        "block_start_ns": pa.int64(),
        "ordering_booth": _TEXT,
        "ordering_quorum": _TEXT,
        "consensus_booth": _TEXT,
        "pivot": _TEXT,
        "data": pa.binary(),
    },
    metadata={"format_version": "1"},
)
_ROW_GROUP_BYTES = 64 * 2**20


def export(blocks: Iterable[Block], path: Path) -> int:
    """Write the whole file or none. Returns the number of entries."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.draft")
    entries = waiting_bytes = 0
    waiting: list[pa.RecordBatch] = []
    try:
        with pq.ParquetWriter(draft, SCHEMA) as writer:
            for block in blocks:
                rows = _rows(block)
                waiting += rows
                entries += len(block.seal.transaction.entries)
                waiting_bytes += sum(part.nbytes for part in rows) + 2048 * len(rows)
                if waiting_bytes >= _ROW_GROUP_BYTES:
                    writer.write_table(pa.Table.from_batches(waiting, SCHEMA).combine_chunks())
                    waiting, waiting_bytes = [], 0
            writer.write_table(pa.Table.from_batches(waiting, SCHEMA).combine_chunks())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    return entries


def _rows(block: Block) -> list[pa.RecordBatch]:
    seal, transaction = block.seal, block.seal.transaction
    booths = seal.booths()
    stretches = [stretch for stretch in transaction.stretches for _ in stretch.headers]
    rows = []
    for batch, stretch in zip(block.batches, stretches, strict=True):
        header, names = batch.header, list(booths[stretch.booth].seats)
        count = header.entries
        data = pa.Array.from_buffers(
            pa.binary(header.entry_bytes), count, [None, pa.py_buffer(batch.data)]
        )
        numbers = (header.number, transaction.height, transaction.start_ns)
        quorum = [name for seat, name in enumerate(names) if seat in stretch.quorum]
        members = (" ".join(names), " ".join(quorum), " ".join(seal.booth.seats), seal.booth.pivot)
        columns = [
            _repeated(seal.booth.proposer, count),
            np.arange(header.first_entry, header.first_entry + count, dtype=np.int64),
            *(np.full(count, number, np.int64) for number in numbers),
            *(_repeated(text or "", count) for text in members),
            data.cast(pa.binary()),
        ]
        rows.append(pa.record_batch(columns, schema=SCHEMA))
    return rows


def _repeated(text: str, count: int) -> pa.Array:
    return pa.DictionaryArray.from_arrays(np.zeros(count, np.int32), [text])
