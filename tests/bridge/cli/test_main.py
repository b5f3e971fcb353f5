"""The command, as a user runs it."""

import os
import shutil
import subprocess
import sys

import pytest

import bridge
from bridge import system_libraries


def test_accident_reaches_correct_consensus_the_same_way_in_any_process(v2x_command, tmp_path):
    stale = tmp_path / "old-sumo" / "bin"
    stale.mkdir(parents=True)
    for name in ("sumo", "netconvert"):
        (stale / name).write_text("#!/bin/sh\nexit 1\n")
        (stale / name).chmod(0o755)
    hostile = {"SUMO_HOME": str(stale.parent), "PATH": f"{stale}:{os.environ['PATH']}"}
    short = ["run", "accident", "--set", "duration_s=25"]
    first = v2x_command(*short, env={"PYTHONHASHSEED": "1"})
    second = v2x_command(*short, env={"PYTHONHASHSEED": "2", **hostile})
    assert first.returncode == second.returncode == 0, first.stderr + second.stderr
    assert first.stdout.startswith("25 s of bfcv with 250 vehicles on helsinki")
    assert "correct consensus (CC)" in first.stdout
    assert "100%" in first.stderr
    one, two = tmp_path / "runs/accident-1", tmp_path / "runs/accident-2"
    assert (one / "event.png").stat().st_size > 20_000
    assert len(list(one.glob("*.parquet"))) == 7
    for table in one.glob("*.parquet"):
        assert table.read_bytes() == (two / table.name).read_bytes(), table.name


def test_the_seed_changes_the_traffic_and_the_protocol_does_not(grid_map):
    settings = {"map.source": grid_map, "traffic.vehicles": 20, "duration_s": 2.5}
    plain = bridge.run("beacons", settings=settings).vehicles
    assert plain.equals(bridge.run("accident", settings=settings, seed=1).vehicles)
    assert not plain.equals(bridge.run("beacons", settings=settings, seed=2).vehicles)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["run", "acident"], "Did you mean accident?"),
        (["run", "accident", "--set", "radio.loss"], "KEY=VALUE"),
        (["run", "accident", "--set", "traffic.vehicles=19000"], "vehicles fit"),
        (["reproduce", "bfvc", "--out", "x"], "Did you mean bfcv?"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(v2x_command, tmp_path, arguments, cause):
    done = v2x_command(*arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr
    assert "Traceback" not in done.stderr
    assert not list(tmp_path.iterdir())


def test_list_and_doctor(v2x_command):
    listed = v2x_command("list").stdout
    assert all(name in listed for name in ("accident", "helsinki", "midtown", "bfcv", "cleared"))
    checked = v2x_command("doctor")
    assert checked.returncode == 0
    assert "beacons received" in checked.stdout


def test_a_missing_library_is_named_with_the_line_that_installs_it(monkeypatch):
    monkeypatch.setitem(system_libraries._PACKAGES, "libabsent.so.1", ("libabsent1",) * 4)
    monkeypatch.setattr(shutil, "which", lambda program: program == "apt-get")
    with pytest.raises(
        bridge.RunError, match=r"(?s)libabsent\.so\.1.*apt-get install .* libabsent1$"
    ):
        system_libraries.require_system_libraries()


def test_help_imports_nothing_heavy():
    probe = "import sys, bridge.cli.main; print({'numpy', 'pandas', 'libsumo'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", probe], text=True) == "set()\n"


def test_every_public_name_exists():
    assert all(getattr(bridge, name) is not None for name in bridge.__all__)
    assert sorted(bridge.__all__) == sorted(n for names in bridge._HOMES.values() for n in names)


@pytest.mark.skipif(not shutil.which("Xvfb"), reason="needs Xvfb")
def test_the_gui_shows_the_same_run(v2x_command, grid_map, tmp_path):
    settings = {"map.source": grid_map, "traffic.vehicles": 20, "duration_s": 9}
    command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as screen:
        try:
            display = {"DISPLAY": f":{screen.stdout.readline().strip()}"}
            flags = [f"--set={key}={value}" for key, value in settings.items()]
            done = v2x_command("run", "accident", "--gui", "--out", "gui", *flags, env=display)
        finally:
            screen.terminate()
    assert done.returncode == 0, done.stderr
    assert bridge.load(tmp_path / "gui").events.equals(
        bridge.run("accident", settings=settings).events
    )
