"""Protocols in a plain .py file."""

import json
import os

import pandas as pd
import pytest

import bridge
from bridge.scenario.registry import find_protocol, installed_protocol
from bridge.studies import sweeping

SOURCE = """from __future__ import annotations
import bridge

class Keys(bridge.Settings):
    divisor: int = 1

class Judge(bridge.Referee):
    def __init__(self, keys): self.keys = keys
    def verdicts(self):
        return [bridge.Verdict("café", {"value": 6 // self.keys.divisor})]

class Own(bridge.Protocol):
    settings_type = Keys
    def stage(self, world): return Judge(self.settings)

if __name__ == "__main__":
    raise SystemExit
"""


@pytest.fixture
def file(tmp_path):
    folder = tmp_path / "my work: é"
    folder.mkdir()
    (folder / "nodes.csv").write_text("id,x,y\na,0,0\n")
    (folder / "scenario.toml").write_text(
        'duration_s = 1\ntraffic.positions = "nodes.csv"\nprotocol.name = "own.py"'
    )
    (folder / "own.py").write_text(SOURCE, encoding="utf-8")
    return folder / "own.py"


def outcome(file):
    return bridge.run(file.with_name("scenario.toml")).outcomes.iloc[0]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_it_is_found_beside_the_scenario_however_it_was_saved(file, encoding):
    file.write_text(SOURCE, encoding=encoding, newline="\r\n")
    assert list(outcome(file)) == ["own.py", "café", False, False, 6]


def test_a_declared_encoding_is_honoured(file):
    file.write_text("# coding: cp1251\n" + SOURCE.replace("café", "да"), encoding="cp1251")
    assert outcome(file).outcome == "да"


def test_it_is_run_again_only_after_an_edit(file):
    assert find_protocol(str(file)) is find_protocol(f"{file}:Own")
    before = file.stat()
    file.write_text(SOURCE.replace("6 //", "8 //"), encoding="utf-8")
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert outcome(file).value == 8


def test_a_class_must_be_named_only_when_there_are_several(file, monkeypatch):
    monkeypatch.chdir(file.parent)
    file.write_text("from protocols.beacons import Beacons\nclass A(Beacons): pass\nAlias = A\n")
    assert find_protocol("own.py").__name__ == "A"
    file.write_text("import bridge\nclass A(bridge.Protocol): pass\nclass Better(A): pass\n")
    assert find_protocol("own.py:Better").__name__ == "Better"
    file.with_name("empty.py").touch()
    for name, cause in {
        "own.py": "Write own.py:A or own.py:Better",
        "own.py:Beter": "Did you mean Better",
        "own": "For the file, write own.py",
        "empty.py": "defines no subclass",
        "gone.py": "gone.py: No such file",
    }.items():
        with pytest.raises(bridge.InputError, match=cause):
            find_protocol(name)
    with pytest.raises(bridge.InputError, match="a protocol, where a scenario is needed"):
        bridge.run("own.py")


def test_a_sweep_runs_the_text_it_began_with_and_notices_a_change(file, tmp_path, monkeypatch):
    def without_the_file(*arguments, run_locally=sweeping.run_locally):
        file.unlink()
        return run_locally(*arguments)

    monkeypatch.setattr(sweeping, "run_locally", without_the_file)
    study = {"scenario": file.with_name("scenario.toml"), "grid": {"protocol.divisor": [2, 0]}}
    results = bridge.sweep(study, out=tmp_path / "out", jobs=1)
    assert results["value"][0] == 3
    error = pd.read_parquet(tmp_path / "out/runs.parquet")["error"][1]
    assert error.startswith("The referee failed with ZeroDivisionError")
    assert "own.py, line 10: return [bridge.Verdict(" in error
    file.write_text(SOURCE + "# edited", encoding="utf-8")
    with pytest.raises(bridge.InputError, match="The protocol's file has changed"):
        bridge.sweep(study, out=tmp_path / "out")


def test_opening_a_stored_result_never_runs_the_file_that_it_names(file, tmp_path, monkeypatch):
    from typer.testing import CliRunner

    from bridge.cli.main import app

    scenario = file.with_name("scenario.toml")
    run = bridge.run(scenario, out=tmp_path / "run")
    assert run.info["scenario"]["protocol"]["name"] == "own.py"
    bridge.sweep({"scenario": scenario}, out=tmp_path / "study", jobs=1)
    file.write_text(f"open({str(tmp_path / 'ran')!r}, 'w').close()")
    monkeypatch.chdir(file.parent)
    for view in run.path.glob("view*"):
        view.unlink()  # so that the report has a reason to look for the protocol
    for name in ("own.py", str(file)):
        run.info["scenario"]["protocol"]["name"] = name
        (run.path / "run.json").write_text(json.dumps(run.info))
        assert installed_protocol(name) is None
        assert len(bridge.load(run.path).outcomes) == 1
        assert CliRunner().invoke(app, ["report", str(run.path)]).exit_code == 0
    assert CliRunner().invoke(app, ["report", str(tmp_path / "study")]).exit_code == 0
    assert not (tmp_path / "ran").exists()
