"""verify, export, keep and delete, on samples of stored format 1.

Each sample is the pivot's copy of "line 0" to "line 29", in blocks of two batches of five.
"""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

from bridge import Cluster, InputError, RunError
from protocols.vguard.cli import app
from protocols.vguard.live.disk import DiskStorage
from protocols.vguard.storage import Block
from tests.protocols.vguard import rig
from tests.protocols.vguard.rig import batch

SAMPLES = Path(__file__).parent / "format_1"
AUTHORITY = ("--authority", SAMPLES / "authority.pub")


def ledger(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture(params=["list", "threshold"])
def store(request, tmp_path):
    return Path(shutil.copy(SAMPLES / f"{request.param}.ledger", tmp_path / "a #1?.ledger"))


def change(store, statement, *values):
    with closing(sqlite3.connect(store)) as database, database:
        return database.execute(statement, values).fetchall()


def failure(store, *flags):
    result = ledger("verify", store, *AUTHORITY, *flags)
    assert result.exit_code == 1
    return result.output


def test_an_intact_ledger_verifies_and_is_left_as_it_was(store):
    change(store, "PRAGMA journal_mode = WAL")
    before = store.read_bytes()
    result = ledger("verify", store, *AUTHORITY, "--complete")
    assert result.exit_code == 0
    assert "car0: intact. Holds entries 0 to 29 in 3 blocks" in result.output
    assert (store.read_bytes(), list(store.parent.iterdir())) == (before, [store])


def test_another_authority_vouches_for_nothing(store, tmp_path):
    other = Cluster.create(tmp_path / "other", {"a": "tcp://127.0.0.1:7400"}, {}).folder
    result = ledger("verify", store, "--authority", other / "authority.pub")
    assert (result.exit_code, "not signed under this authority" in result.output) == (1, True)


@pytest.mark.parametrize(
    ("rearrange", "finding"),
    [
        (lambda e: [*e[:2], b"lime" + e[2][4:], *e[3:]], "entry 17 is altered"),
        (lambda e: [*e[:4], e[4][:-1] + b"\x80"], "entry 19 is altered"),
        (lambda e: [e[0], *e[2:]], "entry 16 is missing"),
        (lambda e: e[:4], "entry 19 is missing"),
        (lambda e: [], "entry 15 is missing"),
        (lambda e: [e[0], e[3], e[2], e[1], e[4]], "entry 16 is reordered"),
        (lambda e: [e[0], b"x" * 32, *e[1:]], "inserted before entry 16"),
        (lambda e: [*e, b"x"], "inserted after entry 19"),
    ],
)
def test_the_first_wrong_entry_is_named(store, rearrange, finding):
    ((data,),) = change(store, "SELECT data FROM batches WHERE number = 3")
    entries = [data[start : start + 32] for start in range(0, len(data), 32)]
    change(store, "UPDATE batches SET data = ? WHERE number = 3", b"".join(rearrange(entries)))
    assert finding in failure(store)


@pytest.mark.parametrize(
    ("statements", "finding"),
    [
        (["DELETE FROM batches WHERE number = 3"], "entry 15 is missing"),
        (["DELETE FROM blocks WHERE height = 0"], "entry 0 is missing"),
        (["DELETE FROM blocks WHERE height = 1"], "entry 10 is missing"),
        (["DELETE FROM blocks WHERE height = 2"], "entry 20 and those after it are missing"),
        (["DELETE FROM blocks"], "missing: block 0 is gone"),
        (
            [
                "UPDATE batches SET number = -number",
                "UPDATE batches SET number = "
                "CASE number WHEN -2 THEN 3 WHEN -3 THEN 2 ELSE -number END",
            ],
            "entry 10 is reordered",
        ),
        (
            [
                "UPDATE blocks SET height = 7 WHERE height = 1",
                "UPDATE blocks SET height = 1 WHERE height = 2",
            ],
            "entry 20 is reordered",
        ),
        (
            ["UPDATE batches SET data = zeroblob(160), marks = zeroblob(10) WHERE number = 3"],
            "somewhere in entries 15 to 19",
        ),
        (
            ["UPDATE blocks SET seal = 'text' WHERE height = 1"],
            "block 1, after entry 9, is altered",
        ),
        (["UPDATE blocks SET last_entry = 25 WHERE height = 1"], "block 1 is listed wrongly"),
        (["UPDATE holdings SET last = 1"], "block 2 is listed wrongly"),
        (["UPDATE batches SET marks = zeroblob(10) WHERE number = 3"], "batch 3 has its entries"),
        (["UPDATE batches SET header = x'90' WHERE number = 3"], "batch 3 has its entries"),
    ],
)
def test_lost_and_moved_batches_and_blocks_are_named(store, statements, finding):
    for statement in statements:
        change(store, statement)
    assert finding in failure(store)


@pytest.mark.parametrize(
    ("second", "finding"),
    [
        (
            lambda first: rig.seal(
                rig.transaction(batch(1), last=first), rig.booth("p", "c", "a", "b", term=0)
            ),
            "block 1, after entry 3",
        ),
        (
            lambda _: rig.seal(rig.transaction(batch(1), last=rig.transaction(batch(0, b"else")))),
            "entry 4 begins another history",
        ),
    ],
    ids=["a vehicle in the pivot's seat", "a splice of two histories"],
)
def test_good_signatures_are_not_enough(tmp_path, second, finding):
    first = rig.transaction(batch(0))
    with closing(DiskStorage(rig.SETTINGS, tmp_path / "x", b"key")) as storage:
        for number, seal in enumerate((rig.seal(first), second(first))):
            storage.register(Block(seal, (batch(number),)), "proposer", 0)
        storage.persist()
    assert finding in failure(tmp_path / "x")


def test_no_change_to_a_seal_goes_unnoticed(store):
    ((seal,),) = change(store, "SELECT seal FROM blocks WHERE height = 0")
    for place in range(0, len(seal), 29):
        flipped = seal[:place] + bytes([seal[place] ^ 1]) + seal[place + 1 :]
        change(store, "UPDATE blocks SET seal = ? WHERE height = 0", flipped)
        assert "block 0" in failure(store)


def test_nothing_can_be_added_to_a_seal(store):
    ((seal,),) = change(store, "SELECT seal FROM blocks WHERE height = 0")
    change(store, "UPDATE blocks SET seal = ? WHERE height = 0", b"\x95" + seal[1:] + b"\xa1x")
    assert "block 0" in failure(store)


def test_delete_spares_the_batches_that_a_damaged_row_claims(store):
    ledger("keep", store, "--entries", "all")
    change(store, "UPDATE blocks SET first_batch = 0 WHERE height = 1")
    with pytest.raises(InputError, match="block 1 is altered, so nothing was deleted"):
        ledger("delete", store, "--entries", "10-19")
    assert change(store, "SELECT count(*) FROM batches") == [(6,)]


def test_a_node_does_not_go_on_from_a_damaged_batch(tmp_path):
    with closing(DiskStorage(rig.SETTINGS, tmp_path / "x", b"key")) as storage:
        storage.hold(storage.account("p"), batch(0))
        storage.persist()
    change(tmp_path / "x", "UPDATE batches SET data = zeroblob(128)")
    storage = DiskStorage(rig.SETTINGS, tmp_path / "x", b"key")
    with closing(storage), pytest.raises(RunError, match="cannot tell what it signed"):
        storage.account("p")


def test_equal_standings_in_a_store_are_not_one_object(tmp_path):
    with closing(DiskStorage(rig.SETTINGS, tmp_path / "x", b"key")) as storage:
        for proposer in "pq":
            storage.save(storage.account(proposer))
        storage.persist()
    with closing(DiskStorage(rig.SETTINGS, tmp_path / "x", b"key")) as storage:
        storage.settle(storage.account("p"), 5)
        assert storage.account("q").standing.floor == 0


def test_a_ledger_that_was_tidied_in_an_sqlite_tool_still_verifies(store):
    change(store, "ANALYZE")
    change(store, "VACUUM")
    assert ledger("verify", store, *AUTHORITY).exit_code == 0


def endless_view(path):
    change(path, "DROP TABLE holdings")
    rows = "WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n LIMIT 1e6)"
    change(path, f"CREATE VIEW holdings(proposer, first, last) AS {rows} SELECT 'a', i, i FROM n")


def replace(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new, 1))


def test_export_gives_each_entry_with_its_booths(store, tmp_path):
    ledger("export", store, *AUTHORITY, "--out", tmp_path / "out.parquet")
    table = pd.read_parquet(tmp_path / "out.parquet")
    assert [data.rstrip(b"\0") for data in table["data"]] == [b"line %d" % n for n in range(30)]
    assert table[["entry", "batch", "block"]].iloc[17].tolist() == [17, 3, 1]
    assert set(table["ordering_booth"][0].split()) == {"car0", "car1", "car2", "server0"}
    with pytest.raises(InputError, match="must be a new file"):
        ledger("export", store, *AUTHORITY, "--out", store)


def test_export_of_an_altered_ledger_writes_nothing(store, tmp_path):
    change(store, "DELETE FROM batches WHERE number = 5")
    with pytest.raises(RunError, match="entry 25 is missing"):
        ledger("export", store, *AUTHORITY, "--out", tmp_path / "out.parquet")
    assert not list(tmp_path.glob("*parquet*"))


def test_delete_takes_only_permanent_blocks_that_were_named_whole(store):
    with pytest.raises(InputError, match="is permanent"):
        ledger("delete", store, "--entries", "all")
    assert "2, among entries 0 to 19" in ledger("keep", store, "--entries", "8-12").output
    with pytest.raises(InputError, match="wholly within"):
        ledger("delete", store, "--entries", "11-19")
    ledger("delete", store, "--entries", "5-29")
    output = ledger("verify", store, *AUTHORITY).output
    assert "entries 0 to 9, entries 20 to 29 in 2 blocks (1 permanent)" in output
    assert "entry 10 is missing" in failure(store, "--complete")
    assert b"line 15" not in store.read_bytes()


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path: path.unlink(), "no such ledger file"),
        (lambda path: path.write_bytes(b""), "not a ledger file"),
        (lambda path: path.write_text("hello " * 99), "not a database"),
        (lambda path: path.write_bytes(path.read_bytes()[:3000]), "cannot be used"),
        (lambda path: change(path, "PRAGMA user_version = 2"), "has format 2"),
        (endless_view, "'holdings' is not as it was made"),
        (
            lambda path: replace(path, b"TABLE owner", b"TABL\xff owner"),
            "list of tables is damaged",
        ),
        (lambda path: replace(path, b"car0\x02", b"car1\x02"), "SQLite finds"),
        (lambda path: change(path, "UPDATE holdings SET last = 'x'"), "row 1 of holdings"),
        (lambda path: change(path, "UPDATE blocks SET stored_ns = x'00'"), "row 1 of blocks"),
        (lambda path: change(path, "UPDATE holdings SET proposer = 'a: intact.'"), "no proposer's"),
    ],
)
def test_what_is_no_ledger_is_refused(store, spoil, cause):
    spoil(store)
    with pytest.raises(InputError, match=cause):
        ledger("verify", store, *AUTHORITY)
