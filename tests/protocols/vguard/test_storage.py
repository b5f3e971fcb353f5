"""The storage master in memory and on disk, and what a node remembers after a crash."""

from contextlib import closing

import pytest
from msgspec.structs import replace

from bridge import SECOND, InputError
from protocols.vguard import messages as m
from protocols.vguard.live.disk import DiskStorage, open_store
from protocols.vguard.storage import Block, Storage
from tests.protocols.vguard import rig
from tests.protocols.vguard.rig import answers, batch, validator


@pytest.fixture(params=["memory", "disk"])
def filled(request, tmp_path):
    """Makes a storage with five blocks, stored a second apart."""
    opened = []

    def fill(**policy):
        settings, last = replace(rig.SETTINGS, **policy), None
        storage = Storage(settings)
        if request.param == "disk":
            opened.append(storage := DiskStorage(settings, tmp_path / "x.ledger", b"key"))
        for height in range(5):
            last = rig.transaction(batch(height), last=last)
            storage.register(Block(rig.seal(last), (batch(height),)), "validator", height * SECOND)
        return storage

    yield fill
    for storage in opened:
        storage.close()


def held(storage):
    return [height for height in range(5) if storage.has("p", height)]


def test_the_time_policy_spares_what_was_kept(filled):
    storage = filled(temporary_s=10)
    assert storage.keep("p", range(1, 2)) == 1
    assert storage.clean_up(12 * SECOND) == 2
    assert held(storage) == [1, 3, 4]
    assert storage.delete("p", range(5)) == 1
    assert held(storage) == [3, 4]


def test_the_size_policy_drops_the_oldest_first(filled):
    what = batch(1)
    block_bytes = Block(rig.seal(rig.transaction(what)), (what,)).size_bytes
    storage = filled(temporary_mb=2.5 * block_bytes / 1e6)
    storage.keep("p", range(1))
    storage.clean_up(0)
    assert held(storage) == [0, 3, 4]


def lifetime(path, name, *messages):
    """The replies of one life of a node, which ends without warning."""
    with closing(DiskStorage(rig.SETTINGS, path / "x.ledger", b"key")) as storage:
        replies = answers(validator(name, storage), *messages)
        storage.persist()
    return [type(reply) for reply in replies]


def test_a_validator_signs_no_other_batch_after_a_restart(tmp_path):
    assert lifetime(tmp_path, "a", rig.pre_order(batch(0))) == [m.OrderReply]
    assert lifetime(tmp_path, "a", rig.pre_order(batch(0, b"else"))) == []
    assert lifetime(tmp_path, "a", rig.pre_order(batch(0))) == [m.OrderReply]
    lifetime(tmp_path, "a", m.Commit(rig.seal(rig.transaction(batch(0)))))
    assert lifetime(tmp_path, "a", rig.pre_order(batch(0, b"else"))) == []


def test_a_pivot_signs_no_second_history_after_a_restart_and_mends_a_missed_commit(tmp_path):
    first, entries = rig.transaction(batch(0)), rig.catch_up(batch(0), batch(1))
    assert lifetime(tmp_path, "server0", entries, rig.pre_commit(first)) == [m.CommitReply]
    other = rig.pre_commit(rig.transaction(batch(0), batch(1)))
    assert lifetime(tmp_path, "server0", entries, other) == []
    second = rig.pre_commit(rig.transaction(batch(1), last=first), last=rig.seal(first))
    assert lifetime(tmp_path, "server0", entries, second) == [m.CommitReply]
    with open_store(tmp_path / "x.ledger") as database:
        assert database.execute("SELECT height FROM blocks").fetchall() == [(0,)]


def test_batches_that_never_became_a_block_here_are_deleted(tmp_path):
    commit = m.Commit(rig.seal(rig.transaction(batch(0), batch(1))))
    lifetime(tmp_path, "a", rig.pre_order(batch(0)), rig.pre_order(batch(2)), commit)
    with open_store(tmp_path / "x.ledger") as database:
        assert database.execute("SELECT number FROM batches").fetchall() == [(2,)]


def test_a_store_serves_one_node_and_one_process(tmp_path):
    path = tmp_path / "x.ledger"
    with closing(DiskStorage(rig.SETTINGS, path, b"key")), pytest.raises(InputError, match="using"):
        DiskStorage(rig.SETTINGS, path, b"key")
    with pytest.raises(InputError, match="belongs to another node"):
        DiskStorage(rig.SETTINGS, path, b"other")
