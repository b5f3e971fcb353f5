"""Cluster folders, key files and the commands that packages add."""

import subprocess
import sys
from importlib.metadata import EntryPoint

import pytest
import typer

from bridge import Cluster, InputError, Keys, RunError, Settings
from bridge.cli import plugins

ADDRESSES = {"a": "tcp://127.0.0.1:7001", "b": "tcp://127.0.0.1:7002"}


class Table(Settings, frozen=True):
    size: int = 1


@pytest.fixture
def folder(tmp_path):
    return Cluster.create(tmp_path / "grüne Straße", ADDRESSES, {"size": 3}).folder


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))


def test_keys_are_fresh_private_and_certified(folder, tmp_path):
    other = Cluster.create(tmp_path / "other", ADDRESSES, {})
    ours, verifier = Cluster(folder).certificates["a"], Cluster.verifier(folder / "authority.pub")
    assert ours.public_key != other.certificates["a"].public_key
    assert verifier.trusts(ours)
    assert not verifier.trusts(other.certificates["a"])
    assert (folder / "a.key").stat().st_mode & 0o777 == 0o600
    assert (folder / "a.key").read_text().split()[1] not in (folder / "cluster.toml").read_text()
    with pytest.raises(RunError, match="not sign"):
        verifier.sign("purpose", b"")


def test_two_nodes_agree_on_a_key_that_a_third_does_not_get():
    a, b, c = (Keys.seeded(name, 1, lambda _: None, 0, 0) for name in "abc")
    key = a.shared_key(b.certificate, b"one")
    assert key == b.shared_key(a.certificate, b"one")
    assert key not in (c.shared_key(a.certificate, b"one"), a.shared_key(b.certificate, b"two"))
    assert a.shared_key(Keys.seeded("b", 2, lambda _: None, 0, 0).certificate, b"one") is None


def test_keys_are_never_overwritten_and_a_bad_request_leaves_nothing(folder, tmp_path):
    with pytest.raises(InputError, match="never overwritten"):
        Cluster.create(folder, ADDRESSES, {})
    with pytest.raises(InputError, match="no node name"):
        Cluster.create(tmp_path / "new", {"../a": ADDRESSES["a"]}, {})
    assert list(tmp_path.iterdir()) == [folder]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_saved_on_windows_read_the_same(folder, encoding):
    before = Cluster(folder).certificates
    for path in folder.iterdir():
        path.write_bytes(path.read_text().replace("\n", "\r\n").encode(encoding))
    assert Cluster(folder).certificates == before
    assert Cluster(folder / "cluster.toml").settings(Table).size == 3


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("size = 3", "sise = 3", r"line 4: unknown key protocol\.sise.*size"),
        (":7001", ":70001", "line 7: the address of a"),
        ("[nodes.b]", "[nodes.c]", "line 12: .* did not issue this identity to c"),
        ('identity = "', 'identity = "é', "line 8: .* did not issue"),
        ("format_version = 1", "format_version = 2", "line 1: not a cluster file"),
    ],
)
def test_a_mistake_in_the_file_is_named(folder, old, new, cause):
    edit(folder / "cluster.toml", old, new)
    with pytest.raises(InputError, match=cause):
        Cluster(folder).settings(Table)


def test_a_wrong_or_exposed_key_is_refused(folder):
    with pytest.raises(InputError, match="no node 'aa'"):
        Cluster(folder).node("aa", [])
    (folder / "b.key").chmod(0o644)
    with pytest.raises(InputError, match="chmod 600"):
        Cluster(folder).node("b", [])
    (folder / "a.key").write_text((folder / "b.key").read_text())
    with pytest.raises(InputError, match="not the key of a"):
        Cluster(folder).node("a", [])
    with pytest.raises(InputError, match="not an authority's public key"):
        Cluster.verifier(folder / "a.key")


def test_a_broken_plugin_leaves_the_other_commands(monkeypatch, capsys):
    found = [
        EntryPoint("broken", "no_such_module:app", plugins.GROUP),
        EntryPoint("good", "bridge.cli.map_commands:app", plugins.GROUP),
    ]
    monkeypatch.setattr(plugins, "entry_points", lambda group: found)
    app = typer.Typer()
    plugins.mount(app)
    assert [group.name for group in app.registered_groups] == ["good"]
    assert "'broken' cannot be loaded" in capsys.readouterr().err


def test_mounting_the_ledger_imports_nothing_heavy():
    script = (
        "import sys; from bridge.cli.main import app;"
        "assert 'ledger' in [group.name for group in app.registered_groups];"
        "assert not {'numpy', 'zmq', 'cryptography'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
