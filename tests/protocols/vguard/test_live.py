"""`v2x ledger` as a user runs it: real processes, sockets, keys and files."""

import json
import subprocess
from threading import Thread

import pandas as pd
import pytest

from bridge import Cluster, InputError
from protocols.vguard.evaluation.local import free_addresses
from protocols.vguard.live.lines import file_lines
from tests.protocols.vguard.test_evidence import ledger

NAMES = ["car0", "car1", "car2", "server0"]


class Running:
    """A node, and the events that it has printed."""

    def __init__(self, command, *arguments):
        self.process = command.start("ledger", "node", "cluster", *arguments, stdin=subprocess.PIPE)
        self.events = []
        self._reader = Thread(
            target=lambda: self.events.extend(map(json.loads, self.process.stdout))
        )
        self._reader.start()

    def committed(self):
        return [event for event in self.events if event["event"] == "committed"]

    def kill(self):
        self.process.kill()
        self.wait()

    def wait(self):
        self._reader.join(180)
        return self.process.wait(180)


@pytest.mark.parametrize("scheme", ["list", "threshold"])
def test_kill_9_loses_no_committed_entry_and_forks_nothing(v2x_command, tmp_path, wait_for, scheme):
    settings = {"scheme": scheme, "pivot_orders": True, "batch_ms": 40, "ping_ms": 200}
    folder = Cluster.create(tmp_path / "cluster", free_addresses(NAMES), settings).folder
    load = {"car0": ["--rate-hz", 2000]}
    nodes = {name: Running(v2x_command, name, *load.get(name, [])) for name in NAMES}
    dead = []
    for victims in (["server0", "car1"], ["car0"]) if scheme == "list" else (NAMES,):
        wait_for(lambda: all(len(node.committed()) >= 3 for node in nodes.values()))
        for name in victims:
            nodes[name].kill()
            dead.append((name, nodes[name]))
        nodes.update({name: Running(v2x_command, name, *load.get(name, [])) for name in victims})
    wait_for(lambda: len(nodes["car0"].committed()) >= 3)
    for node in nodes.values():
        node.process.terminate()
    assert [node.wait() for node in nodes.values()] == [0] * 4

    tables, transactions = {}, {}
    for name in NAMES:
        arguments = folder / f"{name}.ledger", "--authority", folder / "authority.pub"
        whole = ["--complete"] if name in ("car0", "server0") else []
        assert ledger("verify", *arguments, *whole).exit_code == 0
        ledger("export", *arguments, "--out", tmp_path / f"{name}.parquet")
        tables[name] = pd.read_parquet(tmp_path / f"{name}.parquet").set_index("entry")["data"]
        assert tables[name].equals(tables["car0"][tables[name].index])
    assert tables["car0"].is_unique
    for name, node in (*dead, *nodes.items()):
        assert not [event for event in node.events if event["event"] == "refused"]
        for event in node.committed():
            assert event["first_entry"] + event["entries"] - 1 in tables[name].index
            assert (
                transactions.setdefault(event["height"], event["transaction"])
                == event["transaction"]
            )


def test_lines_from_standard_input_are_committed_and_then_the_node_ends(v2x_command, tmp_path):
    settings = {"pivot_orders": True, "batch_ms": 10}
    folder = Cluster.create(tmp_path / "cluster", free_addresses(NAMES), settings).folder
    for name in NAMES[1:]:
        Running(v2x_command, name)
    car = Running(v2x_command, "car0", "--input", "-")
    car.process.stdin.buffer.write("brake\n\nStraße $1\n".encode())
    car.process.stdin.close()
    assert car.wait() == 0
    ledger(
        "export",
        folder / "car0.ledger",
        "--authority",
        folder / "authority.pub",
        "--out",
        tmp_path / "e",
    )
    entries = pd.read_parquet(tmp_path / "e")["data"]
    assert [entry.rstrip(b"\0").decode() for entry in entries] == ["brake", "Straße $1"]


def test_bench_measures_the_offered_rate_and_leaves_ledgers_that_verify(tmp_path):
    flags = "--rate-hz", 20_000, "--duration-s", 0.3, "--delay-ms", 5, "--durable", "--json"
    result = json.loads(ledger("bench", *flags, "--out", tmp_path / "b").output)
    assert result["committed_per_s"] > 0
    assert result["latency_median_ms"] > 20  # four messages in a row, each delayed
    assert (
        ledger(
            "verify", tmp_path / "b/server0.ledger", "--authority", tmp_path / "b/authority.pub"
        ).exit_code
        == 0
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["bench", "--scheme", "bls"], "--scheme"),
        (["bench", "--entry-bytes", 33], "multiple of 4"),
        (["bench", "--duration-s", "nan"], "--duration-s"),
        (["bench", "--protocol", "pbft", "--durable"], "baselines"),
        (["bench", "--rate-hz", 0], "--rate-hz"),
        (["bench", "--jitter-ms", 5], "--jitter-ms"),
        (["init", "c"], "never overwritten"),
        (["init", "d", "--port", 65_535], "port from 1 to 65535"),
        (["node", "c", "server0", "--rate-hz", 5], "is a pivot"),
        (["node", "c", "car9"], "no node 'car9'"),
        (["node", "c", "car0", "--input", "absent.txt"], "absent.txt"),
        (["node", "elsewhere", "car0"], "elsewhere"),
    ],
)
def test_bad_input_is_refused_before_anything_starts(tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    ledger("init", "c")
    with pytest.raises(InputError, match=cause):
        ledger(*arguments)
    assert not list(tmp_path.glob("*/*.ledger"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_lines_read_the_same_however_they_were_saved(tmp_path, encoding, ending):
    (tmp_path / "f").write_bytes(ending.join(["Straße", "", "x" * 32]).encode(encoding))
    assert list(file_lines(tmp_path / "f", 32)) == ["Straße".encode(), b"x" * 32]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"ok\n" + b"x" * 33, "line 2: longer"),
        (b"ok\nStra\xdfe", "line 2: not text"),
        (b"a\0b", "line 1: not text"),
        (b"\xef\xbb", "line 1: not text"),
    ],
)
def test_a_file_with_one_bad_line_is_refused_whole(tmp_path, content, cause):
    (tmp_path / "f").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        file_lines(tmp_path / "f", 32)
