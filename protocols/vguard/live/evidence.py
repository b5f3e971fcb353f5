"""Checking a stored ledger offline, with nothing but the authority's public key."""

import sqlite3
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from bridge import Keys, decode, encode
from protocols.vguard.live.layout import EXTENT, extent
from protocols.vguard.notary import Notary
from protocols.vguard.records import Batch, Header, Seal, Transaction, marks, sha256
from protocols.vguard.settings import VGuardSettings
from protocols.vguard.storage import Block


class Flaw(Exception):  # noqa: N818
    """The first thing that is wrong with a ledger, in words."""


@dataclass
class Findings:
    """What has been proven of one proposer's ledger so far."""

    proposer: str
    blocks: int = 0
    permanent: int = 0
    spans: list[range] = field(default_factory=list)
    pivots: set[str] = field(default_factory=set)
    booths: set[bytes] = field(default_factory=set)
    head: bytes = b""

    def __str__(self) -> str:
        held = ", ".join(map(_span, self.spans[:8])) + (", ..." if len(self.spans) > 8 else "")
        blocks = "1 block" if self.blocks == 1 else f"{self.blocks:,} blocks"
        return (
            f"{self.proposer}: intact. Holds {held} in {blocks} "
            f"({self.permanent:,} permanent), witnessed by {', '.join(sorted(self.pivots))}. "
            f"Booths: {len(self.booths):,}. Last block: {self.head.hex()}."
        )


def checked_blocks(
    database: sqlite3.Connection, keys: Keys, findings: Findings, complete: bool = False
) -> Iterator[Block]:
    """Each block of one ledger in order, once it is proven. Raises `Flaw` at the first that is not.

    A copy may lack blocks that it never had, or that expired. With `complete` it may not.
    """
    notary, proposer = Notary(keys, VGuardSettings()), findings.proposer
    query = "SELECT first, last FROM holdings WHERE proposer = ? ORDER BY first"
    expected = database.execute(query, (proposer,)).fetchall()
    last: Transaction | None = None
    query = f"SELECT height, permanent, seal, {EXTENT} FROM blocks WHERE proposer = ? ORDER BY 1"
    for height, permanent, encoded, *listed in database.execute(query, (proposer,)):
        seal = decode(encoded, Seal) if isinstance(encoded, bytes) else None
        # Decoding passes over fields that are added at the end.
        if not (seal and encode(seal) == encoded and _is_proven(notary, seal, proposer)):
            raise Flaw(
                f"block {height}, {_after(last)}, is altered, "
                "or was not signed under this authority"
            )
        transaction = seal.transaction
        if transaction.height != height:
            raise Flaw(
                f"entry {transaction.entries[0]:,} is reordered: its block {transaction.height} "
                f"stands at {height}"
            )
        _check_link(last, transaction, expected, complete)
        if tuple(listed) != extent(transaction) or not _is_listed(height, expected):
            raise Flaw(f"block {height} is listed wrongly: it holds {_span(transaction.entries)}")
        batches = tuple(_batch(database, proposer, header) for header in transaction.headers())
        _note(findings, seal, bool(permanent))
        last = transaction
        yield Block(seal, batches)
    beyond = last.height + 1 if last else 0
    if lost := [max(first, beyond) for first, end in expected if end >= beyond]:
        where = (
            f"entry {last.entries.stop:,} and those after it are"
            if lost[0] == beyond and last
            else "entries are"
        )
        raise Flaw(f"{where} missing: block {lost[0]} is gone")


def _is_proven(notary: Notary, seal: Seal, proposer: str) -> bool:
    # The authority certifies names, and only a server's begins like this.
    witnessed = (seal.booth.pivot or "").startswith("server")
    return (
        witnessed
        and notary.is_sealed(seal)
        and all(
            booth.proposer == proposer and notary.is_sound(booth)
            for booth in seal.booths().values()
        )
    )


def _is_listed(height: int, expected: list[tuple[int, int]]) -> bool:
    place = bisect_right(expected, height, key=lambda span: span[0])
    return place > 0 and height <= expected[place - 1][1]


def _check_link(
    last: Transaction | None,
    transaction: Transaction,
    expected: list[tuple[int, int]],
    complete: bool,
) -> None:
    skipped = range(last.height + 1 if last else 0, transaction.height)
    if not skipped:
        if not transaction.follows(last):
            raise Flaw(
                f"entry {transaction.entries[0]:,} begins another history: "
                f"block {transaction.height} does not follow the one before"
            )
        return
    lost = [max(a, skipped.start) for a, b in expected if a < skipped.stop and b >= skipped.start]
    if complete or lost:
        gap = range(last.entries.stop if last else 0, transaction.entries.start)
        height = skipped.start if complete else lost[0]
        if height == skipped.start:
            raise Flaw(
                f"entry {gap.start:,} is missing: block {height} is gone, and with it {_span(gap)}"
            )
        raise Flaw(f"entries before entry {gap.stop:,} are missing: block {height} is gone")


def _batch(database: sqlite3.Connection, proposer: str, header: Header) -> Batch:
    query = (
        "SELECT CAST(data AS BLOB), CAST(marks AS BLOB), CAST(header AS BLOB) FROM batches "
        "WHERE proposer = ? AND number = ?"
    )
    row = database.execute(query, (proposer, header.number)).fetchone()
    if row is None:
        raise Flaw(f"entry {header.first_entry:,} is missing: batch {header.number} is gone")
    batch = Batch(header, row[0] or b"")
    if batch.is_intact():
        if row[1:] != (marks(batch.data, header.entry_bytes).tobytes(), encode(header)):
            raise Flaw(f"batch {header.number} has its entries, but altered checksums or header")
        return batch
    query = (
        "SELECT number, CAST(data AS BLOB) FROM batches "
        "WHERE proposer = ? AND abs(number - ?) < 1024"
    )
    for number, data in database.execute(query, (proposer, header.number)):
        if sha256(data or b"") == header.digest:
            raise Flaw(
                f"entry {header.first_entry:,} is reordered: "
                f"its batch {header.number} stands at {number}"
            )
    raise Flaw(_locate(batch, row[1] or b""))


def _locate(batch: Batch, stored_marks: bytes) -> str:
    """Find the entry by the checksums, whose hash the quorum signed."""
    header, size = batch.header, batch.header.entry_bytes
    entries = range(header.first_entry, header.first_entry + header.entries)
    somewhere = f"batch {header.number} is altered, somewhere in {_span(entries)}"
    if sha256(stored_marks)[:16] != header.marks_digest:
        return somewhere
    signed = np.frombuffer(stored_marks, "<u2")
    found = marks(batch.data[: len(batch.data) // size * size], size)
    shared = min(len(signed), len(found))
    differing = np.flatnonzero(signed[:shared] != found[:shared])
    if not len(differing) and len(batch.data) == len(signed) * size:
        return somewhere
    index = int(differing[0]) if len(differing) else shared
    if index == len(signed):
        return f"something is inserted after entry {entries[-1]:,}"
    entry = f"entry {entries[index]:,}"
    if len(found) < len(signed) and (index == len(found) or found[index] in signed[index + 1 :]):
        return f"{entry} is missing"
    if len(found) > len(signed) and signed[index] in found[index + 1 :]:
        return f"something is inserted before {entry}"
    return (
        f"{entry} is reordered"
        if np.array_equal(np.sort(signed), np.sort(found))
        else f"{entry} is altered"
    )


def _note(findings: Findings, seal: Seal, permanent: bool) -> None:
    entries, spans = seal.transaction.entries, findings.spans
    if spans and spans[-1].stop == entries.start:
        entries = range(spans.pop().start, entries.stop)
    spans.append(entries)
    findings.blocks += 1
    findings.permanent += permanent
    findings.pivots.add(seal.booth.pivot or "")
    findings.booths.update(seal.booths())
    findings.head = seal.transaction.id


def _after(last: Transaction | None) -> str:
    return f"after entry {last.entries[-1]:,}" if last else "the first one held"


def _span(entries: range) -> str:
    return f"entries {entries.start:,} to {entries.stop - 1:,}"
