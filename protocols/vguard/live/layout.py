"""The tables of a ledger file, and what must hold of them before any row is believed."""

import sqlite3
from contextlib import closing
from functools import cache
from pathlib import Path

from bridge import InputError
from protocols.vguard.records import Transaction

APPLICATION_ID = int.from_bytes(b"VGRD")
FORMAT_VERSION = 1
SCHEMA = f"""
BEGIN;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
CREATE TABLE owner (public_key BLOB NOT NULL);
CREATE TABLE standings (proposer TEXT PRIMARY KEY, standing BLOB NOT NULL);
CREATE TABLE batches (
    proposer TEXT, number INTEGER, header BLOB NOT NULL, marks BLOB NOT NULL, data BLOB NOT NULL,
    PRIMARY KEY (proposer, number));
CREATE TABLE blocks (
    proposer TEXT, height INTEGER, zone TEXT NOT NULL, permanent INTEGER NOT NULL,
    stored_ns INTEGER NOT NULL, bytes INTEGER NOT NULL, first_batch INTEGER NOT NULL,
    last_batch INTEGER NOT NULL, first_entry INTEGER NOT NULL, last_entry INTEGER NOT NULL,
    seal BLOB NOT NULL, PRIMARY KEY (proposer, height));
CREATE INDEX by_age ON blocks (permanent, stored_ns, bytes);
CREATE TABLE holdings (proposer TEXT, first INTEGER, last INTEGER, PRIMARY KEY (proposer, first));
COMMIT;
"""
EXTENT = "first_batch, last_batch, first_entry, last_entry"
"""The columns that repeat a part of the seal, so that blocks can be looked up."""

_COUNTS = {
    "blocks": f"height, stored_ns, bytes, {EXTENT}".split(", "),
    "holdings": ["first", "last"],
}
_RULES = {
    "blocks": "permanent IN (0, 1) AND zone IN ('proposer', 'validator', 'gossiper')",
    "holdings": "first <= last",
}


def extent(transaction: Transaction) -> tuple[int, int, int, int]:
    """The values of the columns in `EXTENT`."""
    batches, entries = transaction.batches, transaction.entries
    return batches.start, batches.stop - 1, entries.start, entries.stop - 1


def proposers(database: sqlite3.Connection) -> list[str]:
    """Whose ledgers a store holds, or should hold."""
    query = "SELECT proposer FROM blocks UNION SELECT proposer FROM holdings ORDER BY 1"
    return [name for (name,) in database.execute(query)]


def check_layout(database: sqlite3.Connection, path: Path) -> None:
    """Refuse another format, and damage to what no signature covers. This reads the whole file."""
    if database.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
        raise InputError(f"{path}: not a ledger file.")
    version = database.execute("PRAGMA user_version").fetchone()[0]
    if version != FORMAT_VERSION:
        raise InputError(f"{path}: has format {version}, and this version reads {FORMAT_VERSION}.")
    if damage := _damage(database):
        raise InputError(f"{path}: the ledger file is damaged: {damage}.")


def _damage(database: sqlite3.Connection) -> str | None:
    # A view or a trigger is a program, which could run for ever or show what is not stored.
    if changed := _definitions(database) ^ _own_definitions():
        return f"the table or index {min(repr(name) for name, _ in changed)} is not as it was made"
    # An index that disagrees with its table would hide rows.
    (complaint,) = database.execute("PRAGMA integrity_check(1)").fetchone()
    if complaint != "ok":
        return f"SQLite finds {' '.join(complaint.split())!r}"
    for table, counts in _COUNTS.items():
        rules = [f"typeof({c}) = 'integer' AND {c} BETWEEN 0 AND {2**63 - 2}" for c in counts]
        query = f"SELECT rowid FROM {table} WHERE NOT ({' AND '.join([*rules, _RULES[table]])})"
        if row := database.execute(query).fetchone():
            return f"row {row[0]} of {table} holds an impossible value"
    for name in proposers(database):
        if not (isinstance(name, str) and name.isprintable() and name.split() == [name]):
            return f"{name!r:.80} is no proposer's name"
    return None


def _definitions(database: sqlite3.Connection) -> set[tuple[object, str]]:
    """Without the statistics that ANALYZE adds."""
    query = "SELECT name, sql FROM sqlite_schema WHERE sql NOT GLOB 'CREATE TABLE sqlite_stat*'"
    return {(name, " ".join(str(sql).split())) for name, sql in database.execute(query)}


@cache
def _own_definitions() -> set[tuple[object, str]]:
    with closing(sqlite3.connect(":memory:")) as database:
        database.executescript(SCHEMA)
        return _definitions(database)
