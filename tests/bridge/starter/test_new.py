"""v2x new, and all that its folder promises."""

import runpy
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import bridge
from bridge.scenario.registry import GROUP, find_protocol
from bridge.starter.creating import create
from bridge.studies.plan import read_plan


@pytest.fixture
def folder(tmp_path):
    create("road_talk2", tmp_path)
    return tmp_path / "road_talk2"


def test_the_command_makes_a_folder_whose_scenario_runs(v2x_command, tmp_path, grid_map):
    made = v2x_command("new", "talk")
    assert made.returncode == 0 and "v2x run scenario.toml" in made.stdout
    settings = {"traffic.vehicles": 20, "attack.share": 0.1}
    run = bridge.run(tmp_path / "talk/scenario.toml", map=grid_map, settings=settings)
    assert run.outcomes[["outcome", "violation"]].to_numpy().tolist() == [["informed", False]]
    assert "and 0 were misled" in run.summary


def test_its_own_tests_pass(folder, monkeypatch):
    monkeypatch.syspath_prepend(folder)
    names = runpy.run_path(str(folder / "test_road_talk2.py"))
    tests = [test for name, test in names.items() if name.startswith("test_")]
    assert len(tests) == 3
    for test in tests:
        test(*[monkeypatch][: test.__code__.co_argcount])
    del sys.modules["road_talk2"]


def test_it_stands_up_to_stress_and_would_not_without_its_signatures(folder):
    file = folder / "road_talk2.py"
    assert bridge.stress(find_protocol(str(file)), seeds=3, jobs=1)["fault"].isna().all()
    file.write_text(file.read_text().replace("if self.node.keys.verify(", "if any or ("))
    assert bridge.stress(find_protocol(str(file)), seeds=3, jobs=1)["fault"].eq("violation").any()


def test_its_study_and_entry_point_are_sound(folder):
    assert len(read_plan(folder / "study.toml", {})) == 12
    project = tomllib.loads((folder / "pyproject.toml").read_text())["project"]
    module, name = project["entry-points"][GROUP]["road_talk2"].split(":")
    assert issubclass(find_protocol(f"{folder / module}.py:{name}"), bridge.Protocol)


def test_its_code_is_as_tidy_as_ours(folder):
    ruff = [sys.executable, "-m", "ruff"]
    options = ["--no-cache", "--config", Path(__file__).parents[3] / "pyproject.toml", folder]
    subprocess.run([*ruff, "check", "--ignore=I", *options], check=True)
    subprocess.run([*ruff, "format", "--check", *options], check=True)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("My-Protocol", "as in my_protocol"),
        ("roadTalk.py", "as in road_talk"),
        *[(name, "cannot name") for name in ("", "../up", "a/b", "2fast", "é", "x" * 31, "a\n")],
        ("bfcv", "an installed protocol"),
        *[(name, "Python or its tools") for name in ("class", "random", "conftest")],
        *[(name, "module that is installed") for name in ("bridge", "numpy")],
    ],
)
def test_a_bad_name_is_refused(tmp_path, name, cause):
    with pytest.raises(bridge.InputError, match=cause):
        create(name, tmp_path)
    assert not list(tmp_path.iterdir())


def test_what_exists_is_left_alone(folder):
    (folder / "road_talk2.py").write_text("mine")
    with pytest.raises(bridge.InputError, match="exists already"):
        create(folder.name, folder.parent)
    assert (folder / "road_talk2.py").read_text() == "mine"
