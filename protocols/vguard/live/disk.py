"""The storage master on disk: one SQLite file for each node. docs/ledger.md gives the format."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from copy import copy
from itertools import takewhile
from pathlib import Path
from typing import TypeVar

from filelock import FileLock, Timeout

from bridge import InputError, RunError, decode, encode
from protocols.vguard.live.layout import EXTENT, SCHEMA, check_layout, extent
from protocols.vguard.records import Batch, Header, Seal, marks
from protocols.vguard.settings import VGuardSettings
from protocols.vguard.storage import Account, Block, Standing, Storage, Zone

T = TypeVar("T")

_BUSY_TIMEOUT_S = 30
_UNUSABLE = (sqlite3.Error, UnicodeDecodeError)  # SQLite quotes a damaged name in its complaint


@contextmanager
def open_store(path: Path, write: bool = False) -> Iterator[sqlite3.Connection]:
    """An existing store, in one transaction, even while its node runs."""
    if not path.is_file():
        raise InputError(f"{path}: no such ledger file.")
    try:
        database = _connect(f"{path.absolute().as_uri()}?{_mode(path, write)}")
        try:
            check_layout(database, path)
            database.execute("PRAGMA secure_delete = ON" if write else "PRAGMA query_only = ON")
            database.execute("BEGIN IMMEDIATE" if write else "BEGIN")
            yield database
            database.commit()
        finally:
            database.close()
    except _UNUSABLE as error:
        raise _refusal(path, error) from None


def set_permanent(database: sqlite3.Connection, proposer: str, heights: range) -> int:
    """MoveToPerm. Returns how many blocks moved."""
    return database.execute(
        "UPDATE blocks SET permanent = 1 "
        "WHERE proposer = ? AND height >= ? AND height < ? AND NOT permanent",
        (proposer, heights.start, heights.stop),
    ).rowcount


def delete_permanent(database: sqlite3.Connection, proposer: str, heights: range) -> int:
    """DeletePerm. Returns how many blocks went."""
    found = database.execute(
        "SELECT height FROM blocks WHERE proposer = ? AND height >= ? AND height < ? AND permanent",
        (proposer, heights.start, heights.stop),
    ).fetchall()
    for (height,) in found:
        if not _remove(database, proposer, height):
            raise sqlite3.DatabaseError(f"block {height} is altered, so nothing was deleted")
    return len(found)


class DiskStorage(Storage):
    """Writes go into one transaction, which `persist` makes durable."""

    def __init__(self, settings: VGuardSettings, path: Path, public_key: bytes) -> None:
        super().__init__(settings)
        self._path = path
        self._unsaved: dict[str, Account] = {}
        # Two processes with one key and one store could sign two histories.
        self._lock = FileLock(path.with_name(f"{path.name}.lock"))
        try:
            self._lock.acquire(timeout=1)
        except Timeout:
            raise InputError(f"{path}: another node is using this ledger file.") from None
        with ExitStack() as on_failure:
            on_failure.callback(self._lock.release)
            try:
                self._database = _connect(f"{path.absolute().as_uri()}?mode=rwc")
                on_failure.callback(self._database.close)
                self._prepare(public_key)
            except _UNUSABLE as error:
                raise _refusal(path, error) from None
            on_failure.pop_all()

    def persist(self) -> None:
        """Return when all that was written is on the disk."""
        for proposer, account in self._unsaved.items():
            self._write("REPLACE INTO standings VALUES (?, ?)", proposer, encode(account.standing))
        self._unsaved.clear()
        self._database.commit()

    def close(self) -> None:
        """What was not persisted is dropped: nothing that depends on it has been sent."""
        self._database.close()
        self._lock.release()

    def save(self, account: Account) -> None:
        self._unsaved[account.proposer] = account

    def settle(self, account: Account, floor: int) -> None:
        """Also delete the batches that were signed here but never became part of a block."""
        newest_first = self._database.execute(
            "SELECT first_batch, last_batch FROM blocks WHERE proposer = ? ORDER BY height DESC",
            (account.proposer,),
        )
        recent = takewhile(lambda span: span[1] >= account.standing.floor, newest_first)
        spans = [range(first, last + 1) for first, last in recent]
        newest_first.close()
        for number in account.batches:
            if number < floor and not any(number in span for span in spans):
                self._write(
                    "DELETE FROM batches WHERE proposer = ? AND number = ?",
                    account.proposer,
                    number,
                )
        super().settle(account, floor)

    def has(self, proposer: str, height: int) -> bool:
        query = "SELECT 1 FROM blocks WHERE proposer = ? AND height = ?"
        return bool(self._database.execute(query, (proposer, height)).fetchone())

    def register(self, block: Block, zone: Zone, now_ns: int) -> None:
        proposer, transaction = block.seal.booth.proposer, block.seal.transaction
        if self.has(proposer, transaction.height):
            return
        account = self.account(proposer)
        for batch in block.batches:
            held = account.batches.get(batch.header.number)
            if held is None or held.header != batch.header:
                self._write_batch(proposer, batch)
        self._write(
            "INSERT INTO blocks VALUES (?, ?, ?, 0, ?, ?, ?, ?, ?, ?, ?)",
            *(proposer, transaction.height, zone, now_ns, block.size_bytes),
            *(*extent(transaction), encode(block.seal)),
        )
        _hold(self._database, proposer, transaction.height)

    def clean_up(self, now_ns: int) -> int:
        temporary = "FROM blocks WHERE permanent = 0"
        (used_bytes,) = self._database.execute(f"SELECT total(bytes) {temporary}").fetchone()
        due = []
        query = f"SELECT proposer, height, stored_ns, bytes {temporary} ORDER BY stored_ns"
        oldest_first = self._database.execute(query)
        for proposer, height, stored_ns, size_bytes in oldest_first:
            if not self._is_due(stored_ns, used_bytes, now_ns):
                break
            used_bytes -= size_bytes
            due.append((proposer, height))
        oldest_first.close()
        # `keep` may have run since they were listed, so each is looked at again under the lock.
        still = (
            "UPDATE blocks SET permanent = 0 WHERE proposer = ? AND height = ? AND NOT permanent"
        )
        due = [key for key in due if self._write(still, *key)]
        for key in due:
            _remove(self._database, *key)
        return len(due)

    def keep(self, proposer: str, heights: range) -> int:
        return set_permanent(self._database, proposer, heights)

    def delete(self, proposer: str, heights: range) -> int:
        return delete_permanent(self._database, proposer, heights)

    def _load(self, proposer: str) -> Account:
        query = "SELECT standing FROM standings WHERE proposer = ?"
        row = self._database.execute(query, (proposer,)).fetchone()
        standing = _stored(row[0], Standing, self._path) if row else Standing()
        account = Account(proposer, standing)
        query = (
            "SELECT number, header, CAST(data AS BLOB) FROM batches "
            "WHERE proposer = ? AND number >= ?"
        )
        for number, header, data in self._database.execute(query, (proposer, standing.floor)):
            batch = Batch(_stored(header, Header, self._path), data)
            if batch.header.number != number or not batch.is_intact():
                raise _amnesia(self._path)
            account.batches[number] = batch
            account.open_bytes += len(data)
        return account

    def _write_batch(self, proposer: str, batch: Batch) -> None:
        header = batch.header
        row = (encode(header), marks(batch.data, header.entry_bytes).tobytes(), batch.data)
        self._write("REPLACE INTO batches VALUES (?, ?, ?, ?, ?)", proposer, header.number, *row)

    def _write(self, statement: str, *values: object) -> int:
        if not self._database.in_transaction:
            self._database.execute("BEGIN IMMEDIATE")
        return self._database.execute(statement, values).rowcount

    def _prepare(self, public_key: bytes) -> None:
        database = self._database
        if not database.execute("SELECT count(*) FROM sqlite_schema").fetchone()[0]:
            database.executescript("PRAGMA page_size = 65536; PRAGMA journal_mode = WAL;" + SCHEMA)
        check_layout(database, self._path)
        database.execute("PRAGMA wal_autocheckpoint = 128")  # 8 MB: a short stall each time
        owner = database.execute("SELECT public_key FROM owner").fetchone()
        if owner is None:
            self._write("INSERT INTO owner VALUES (?)", public_key)
            self.persist()
        elif owner[0] != public_key:
            raise InputError(f"{self._path}: this ledger file belongs to another node.")


def _stored(data: object, expected: type[T], path: Path) -> T:
    value = decode(data, expected) if isinstance(data, bytes) else None
    if value is None:
        raise _amnesia(path)
    return copy(value)  # `decode` shares its results, and a standing is changed in place


def _amnesia(path: Path) -> RunError:
    return RunError(f"{path}: damaged. The node cannot tell what it signed before.")


def _refusal(path: Path, error: Exception) -> InputError:
    cause = error if isinstance(error, sqlite3.Error) else "its list of tables is damaged"
    return InputError(f"{path}: cannot be used as a ledger file: {cause}.")


def _mode(path: Path, write: bool) -> str:
    """Reading must not change an exhibit, nor leave SQLite's side files beside it."""
    if write:
        return "mode=rw"
    if path.with_name(f"{path.name}-wal").exists():
        return "mode=ro"  # otherwise closing would fold the log into the file
    return (
        "mode=rw" if os.access(path, os.W_OK) and os.access(path.parent, os.W_OK) else "immutable=1"
    )


def _connect(uri: str) -> sqlite3.Connection:
    database = sqlite3.connect(uri, _BUSY_TIMEOUT_S, uri=True, isolation_level=None)
    database.executescript("PRAGMA synchronous = FULL; PRAGMA trusted_schema = OFF;")
    return database


def _hold(database: sqlite3.Connection, proposer: str, height: int) -> None:
    """`holdings` lists the heights that should be there, so that a lost block can be noticed."""
    grow = "UPDATE holdings SET last = last + 1 WHERE proposer = ? AND last = ?"
    if not database.execute(grow, (proposer, height - 1)).rowcount:
        database.execute("REPLACE INTO holdings VALUES (?, ?, ?)", (proposer, height, height))


def _remove(database: sqlite3.Connection, proposer: str, height: int) -> bool:
    """False if the row disagrees with its seal. Its batches then stay, as they may be another's."""
    key = proposer, height
    *listed, encoded = database.execute(
        f"DELETE FROM blocks WHERE proposer = ? AND height = ? RETURNING {EXTENT}, "
        "CAST(seal AS BLOB)",
        key,
    ).fetchall()[0]
    seal = decode(encoded, Seal)
    is_sure = seal is not None and (height, *listed) == (
        seal.transaction.height,
        *extent(seal.transaction),
    )
    if is_sure:
        database.execute(
            "DELETE FROM batches WHERE proposer = ? AND number BETWEEN ? AND ?",
            (proposer, *listed[:2]),
        )
    for first, last in database.execute(
        "DELETE FROM holdings WHERE proposer = ? AND ? BETWEEN first AND last "
        "RETURNING first, last",
        key,
    ).fetchall():
        rest = [(proposer, a, b) for a, b in ((first, height - 1), (height + 1, last)) if a <= b]
        database.executemany("REPLACE INTO holdings VALUES (?, ?, ?)", rest)
    return is_sure
