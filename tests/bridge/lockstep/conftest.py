import sys
from pathlib import Path

import pytest

import bridge


@pytest.fixture
def python_peer(monkeypatch):
    """The command of `v2x agent`."""
    monkeypatch.setenv("PYTHONPATH", str(Path(bridge.__file__).parents[1]))
    return lambda *arguments: [sys.executable, "-m", "bridge", "agent", *map(str, arguments)]


@pytest.fixture
def two_nodes(tmp_path):
    """Writes a protocol, and a scenario in which a and b stand 50 m apart."""

    def write(source):
        (tmp_path / "own.py").write_text(source)
        (tmp_path / "nodes.csv").write_text("id,x,y\na,0,0\nb,50,0\n")
        scenario = tmp_path / "scenario.toml"
        scenario.write_text(
            'duration_s = 3\ntraffic.positions = "nodes.csv"\nprotocol.name = "own.py"'
        )
        return scenario

    return write


@pytest.fixture
def compare(tmp_path):
    """Runs a scenario here and with a peer, and checks that every file is the same."""

    def run(scenario, peer, **options):
        here = bridge.run(scenario, out=tmp_path / "here", **options)
        there = bridge.run(scenario, out=tmp_path / "there", peer=peer, **options)
        names = sorted(file.name for file in here.path.iterdir())
        assert names == sorted(file.name for file in there.path.iterdir())
        assert "events.parquet" in names
        for name in names:
            assert (here.path / name).read_bytes() == (there.path / name).read_bytes(), name
        return there

    return run
