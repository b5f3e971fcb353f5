"""A run's folder: what is in it, and what is left when a run is cut short."""

import json
import resource
import signal
from pathlib import Path

import pandas as pd
import psutil
import pytest

import bridge

CONTRACT = {
    "vehicles": {"time_s", "vehicle", "x_m", "y_m", "speed_mps"},
    "messages": {"time_s", "sender", "kind", "bytes", "in_range", "delivered"},
    "links": {"distance_m", "attempts", "delivered"},
    "events": {"time_s", "node", "event"},
    "outcomes": {"protocol", "outcome"},
    "trips": {"vehicle", "depart_s", "arrive_s"},
}
SAMPLES = Path(__file__).with_name("samples")


@pytest.fixture
def small(grid_map):
    return {"map.source": grid_map, "traffic.vehicles": 20, "duration_s": 2}


@pytest.fixture
def endless(grid_map):
    settings = ["duration_s=1000000", "traffic.vehicles=20", "traffic.backend=traci"]
    return ["run", "beacons", "--map", grid_map, "--out", "run", *(f"--set={s}" for s in settings)]


def assert_opens_as_incomplete(folder):
    assert json.loads((folder / "run.json").read_text())["status"] == "incomplete"
    for name, columns in CONTRACT.items():
        assert columns <= set(pd.read_parquet(folder / f"{name}.parquet"))
    run = bridge.load(folder)
    assert not run.complete
    assert run.vehicles["time_s"].max() >= 30
    assert not run.vehicles.duplicated(["time_s", "vehicle"]).any()
    return run


def test_a_folder_holds_what_a_run_in_memory_does(tmp_path, small):
    settings = {**small, "duration_s": 70}
    bridge.run("accident", settings=settings, out=tmp_path / "run")
    stored, in_memory = bridge.load(tmp_path / "run"), bridge.run("accident", settings=settings)
    for name, columns in CONTRACT.items():
        assert (tmp_path / "run" / f"{name}.parquet").is_file()
        assert columns <= set(stored.table(name))
        pd.testing.assert_frame_equal(stored.table(name), in_memory.table(name))
    assert stored.complete
    assert stored.summary == in_memory.summary
    assert stored.info["scenario"]["traffic"]["vehicles"] == 20
    assert len(stored.info["map"]["hash"]) == 64
    assert set(stored.vehicles_at(33.3)["time_s"]) == {33.5}
    assert not list((tmp_path / "run").glob(".*"))


def test_nothing_is_overwritten_unasked_and_never_a_users_file(tmp_path, small):
    out = tmp_path / "run"
    bridge.run("accident", settings={**small, "duration_s": 20}, out=out)
    (out / "notes.png").write_text("mine")
    before = {file: file.read_bytes() for file in out.iterdir()}
    with pytest.raises(bridge.InputError, match="already holds a run"):
        bridge.run("beacons", settings=small, out=out)
    with pytest.raises(bridge.InputError, match="no such file"):
        bridge.run("beacons", map="missing.osm", out=out, overwrite=True)
    assert {file: file.read_bytes() for file in out.iterdir()} == before
    bridge.run("beacons", settings=small, out=out, overwrite=True)
    assert [file.name for file in out.glob("*.png")] == ["notes.png"]
    with pytest.raises(bridge.InputError, match="holds no run"):
        bridge.run("beacons", settings=small, out=tmp_path, overwrite=True)


@pytest.mark.parametrize("ending", ["SIGINT", "SIGTERM", "SIGKILL", "dead SUMO"])
def test_a_run_cut_short_opens_and_leaves_no_process(
    v2x_command, wait_for, endless, tmp_path, ending
):
    process = v2x_command.start(*endless)
    wait_for((tmp_path / "run/vehicles.parquet/part-00000001.parquet").exists)
    (sumo,) = psutil.Process(process.pid).children()
    if ending == "dead SUMO":
        sumo.kill()
    else:
        process.send_signal(getattr(signal, ending))
    _, stderr = process.communicate(timeout=120)
    run = assert_opens_as_incomplete(tmp_path / "run")
    wait_for(lambda: not sumo.is_running() or sumo.status() == psutil.STATUS_ZOMBIE)
    if ending != "SIGKILL":
        assert process.returncode == 1
        assert "Traceback" not in stderr
        assert ("SUMO stopped" if ending == "dead SUMO" else "nterrupted") in run.info["error"]


def test_a_disk_that_fills_in_mid_run_leaves_tables_that_open(
    v2x_command, wait_for, endless, tmp_path
):
    process = v2x_command.start(*endless)
    wait_for((tmp_path / "run/vehicles.parquet/part-00000001.parquet").exists)
    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (100, 100))  # every write now fails
    _, stderr = process.communicate(timeout=120)
    assert process.returncode == 1
    assert "the run is incomplete" in stderr
    assert "Traceback" not in stderr
    assert_opens_as_incomplete(tmp_path / "run")


def test_format_1_opens_whole():
    run = bridge.load(SAMPLES / "run-format-1")
    assert run.info["format_version"] == 1
    assert list(run.outcomes["outcome"]) == ["CC"]
    assert all(len(run.table(name)) for name in run.info["tables"])
    assert len(run.logged("accepted")["node"].unique()) == 4


@pytest.mark.parametrize(
    ("manifest", "cause"),
    [
        (None, "not a run's folder"),
        ("{", "damaged"),
        ("[]", "not written by"),
        ('{"format_version": 99}', "newer"),
    ],
)
def test_what_is_no_run_is_refused(tmp_path, manifest, cause):
    if manifest:
        (tmp_path / "run.json").write_text(manifest)
    with pytest.raises(bridge.InputError, match=cause):
        bridge.load(tmp_path)
