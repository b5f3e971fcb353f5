"""A stored ledger, as `verify`, `export`, `keep`, `delete` and a restarting node read it."""

import io
import sqlite3
from contextlib import closing, redirect_stdout, suppress
from pathlib import Path

import msgspec
import pyarrow.parquet as pq
import typer

from bridge import InputError, RunError, decode, encode
from protocols.vguard import cli
from protocols.vguard.live.disk import DiskStorage
from protocols.vguard.records import Seal
from protocols.vguard.settings import VGuardSettings
from tests.fuzz.mutations import NUMBERS, few, spoil_bytes, spoil_value

SAMPLES = Path(__file__).parents[1] / "protocols/vguard/format_1"
AUTHORITY = SAMPLES / "authority.pub"
_TABLES = ("blocks", "blocks", "blocks", "batches", "batches", "holdings", "standings", "owner")
_ENDLESS = "WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n)"
_SCHEMA_CHANGES = (
    "ALTER TABLE {0} RENAME TO old; CREATE VIEW {0} AS {1} SELECT old.* FROM n, old",
    "CREATE TRIGGER t BEFORE UPDATE ON {0} BEGIN SELECT count(*) FROM ({1} SELECT i FROM n); END",
    "ALTER TABLE {0} RENAME TO old; CREATE TABLE {0} AS SELECT old.* FROM old, old AS twice",
    "ALTER TABLE {0} ADD COLUMN more",
    "DROP TABLE {0}",
)


def ledgers(folder):
    store, out = folder / "fuzzed.ledger", folder / "fuzzed.parquet"
    samples = []
    for scheme in ("list", "list", "list", "threshold"):  # pairings are slow
        store.write_bytes((SAMPLES / f"{scheme}.ledger").read_bytes())
        owner = _rows(store, "SELECT public_key FROM owner")[0][0]
        samples.append((store.read_bytes(), _evidence(store), _exported(store, out), owner))

    def attempt(random):
        data, evidence, exported, owner = random.choice(samples)
        for old in folder.glob("fuzzed.ledger*"):
            old.unlink()
        _damage(store, data, random)
        try:
            with redirect_stdout(io.StringIO()):
                cli.verify(store, AUTHORITY)
            assert _evidence(store) <= evidence, "a damaged ledger verifies"
            assert _heights(store) == _listed_heights(store), "a lost block goes unnoticed"
            held = [row for row in exported if row["block"] in _heights(store)]
            assert _exported(store, out) == held
        except (typer.Exit, RunError) as flaw:
            raise InputError(str(flaw)) from None
        finally:
            _use(store, owner, random)

    return attempt


def _damage(store, data, random):
    how = random.random()
    if how < 0.35:
        at = random.randrange(len(data))
        piece = spoil_bytes(data[at : at + 8], random)[:8].ljust(8)  # keeps the pages in place
        store.write_bytes(
            data[:at] + piece + data[at + 8 :] if how < 0.3 else spoil_bytes(data, random)
        )
        return
    store.write_bytes(data)
    with closing(sqlite3.connect(store, isolation_level=None)) as database:
        database.execute("PRAGMA synchronous = OFF")
        if how < 0.38:
            database.executescript(
                random.choice(_SCHEMA_CHANGES).format(random.choice(_TABLES), _ENDLESS)
            )
            return
        for _ in few(random):
            with suppress(sqlite3.IntegrityError):
                _change_row(database, random.choice(_TABLES), random)


def _change_row(database, table, random):
    cursor = database.execute(f"SELECT rowid, * FROM {table}")
    if not (rows := cursor.fetchall()):
        return
    row, column = random.choice(rows), random.randrange(1, len(rows[0]))
    if table == "blocks" and random.random() < 0.4:
        column = len(row) - 1  # the seal
    name, value, how = cursor.description[column][0], row[column], random.random()
    if how < 0.08:
        database.execute(f"DELETE FROM {table} WHERE rowid = ?", row[:1])
        return
    if how < 0.2:
        value = random.choice(rows)[column]
    elif how < 0.7 and name in ("seal", "header", "standing"):
        with suppress(msgspec.DecodeError, ValueError, TypeError, RecursionError):
            value = encode(spoil_value(msgspec.msgpack.decode(value), random))
    else:
        value = spoil_value(value, random)
    value = random.choice(NUMBERS) if isinstance(value, list | dict) else value
    database.execute(f"UPDATE {table} SET {name} = ? WHERE rowid = ?", (value, row[0]))


def _use(store, owner, random):
    """The commands that write. They may refuse, but must take nothing unasked."""
    with suppress(InputError, RunError), redirect_stdout(io.StringIO()):
        if random.random() < 0.5:
            with closing(DiskStorage(VGuardSettings(), store, owner)) as storage:
                assert all(b.is_intact() for b in storage.account("car0").batches.values())
                storage.clean_up(2**62)
            return
        cli.keep(store, "all")
        query = "SELECT count(*) FROM batches WHERE number IN (0, 1, 4, 5)"
        with suppress(sqlite3.Error):
            others = _rows(store, query)
            cli.delete(store, "10-19")
            assert _rows(store, query) == others, "delete took entries of another block"


def _rows(store, query):
    with closing(sqlite3.connect(store)) as database:
        return database.execute(query).fetchall()


def _evidence(store):
    """All that a block's signatures stand behind, read past the indexes that `verify` uses."""
    columns = "proposer, height, first_batch, last_batch, first_entry, last_entry, seal"
    found = set()
    for *row, encoded in _rows(store, f"SELECT {columns} FROM blocks NOT INDEXED"):
        seal = decode(encoded, Seal)
        signed = frozenset(zip(seal.proof.seats, seal.proof.signatures, strict=True))
        found.add(
            (*row, seal.transaction, frozenset(seal.booths()), signed, encode(seal) == encoded)
        )
        batches = _rows(store, "SELECT * FROM batches NOT INDEXED")
        found |= {b for b in batches if b[0] == row[0] and b[1] in seal.transaction.batches}
    return found


def _heights(store):
    return {height for (height,) in _rows(store, "SELECT height FROM blocks NOT INDEXED")}


def _listed_heights(store):
    spans = _rows(store, "SELECT first, last FROM holdings NOT INDEXED")
    return {height for first, last in spans for height in range(first, last + 1)[:100]}


def _exported(store, out):
    out.unlink(missing_ok=True)
    with redirect_stdout(io.StringIO()):
        cli.export(store, AUTHORITY, out)
    return pq.ParquetFile(out).read(use_threads=False).to_pylist()
