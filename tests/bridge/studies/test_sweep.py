import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import psutil
import pytest

import bridge
from bridge.starter.creating import create
from bridge.studies import sweeping
from bridge.studies.folder import StudyFolder
from bridge.studies.plan import read_plan

STUDY = """
scenario = "accident"
seeds = 8
[set]
map.source = "town.net.xml"
duration_s = 14
traffic.vehicles = 20
traffic.warmup_s = 5
[grid]
attack.share = [0, 0.2]
"""


def write_study(folder, grid_map):
    shutil.copy(grid_map, folder / "town.net.xml")
    (folder / "study.toml").write_text(STUDY)
    return folder / "study.toml"


@pytest.fixture(scope="module")
def reference(tmp_path_factory, grid_map):
    """The study's folder, made by one worker with nothing going wrong."""
    folder = tmp_path_factory.mktemp("reference")
    bridge.sweep(write_study(folder, grid_map), out=folder / "out", jobs=1)
    return folder / "out"


def assert_same_as(reference, folder):
    for name in ("results.parquet", "links.parquet"):
        pd.testing.assert_frame_equal(
            pd.read_parquet(folder / name), pd.read_parquet(reference / name)
        )


def journal(folder):
    return sorted(folder.glob(".journal/*.run"))


def test_a_row_of_a_sweep_is_the_run_with_those_settings(reference):
    results = pd.read_parquet(reference / "results.parquet")
    assert results[["attack.share", "seed"]].to_numpy().tolist() == [
        [share, seed] for share in (0, 0.2) for seed in range(1, 9)
    ]
    assert results.groupby("seed")["collision_s"].nunique().max() == 1, "cells are paired"
    scenario = read_plan(reference.parent / "study.toml", {}).scenario(10)
    single = bridge.running.prepare(scenario).run_in_memory().outcomes
    pd.testing.assert_frame_equal(results.loc[[10], single.columns].reset_index(drop=True), single)
    assert not journal(reference)


def test_a_killed_sweep_resumes_on_other_workers_with_the_same_results(
    v2x_command, wait_for, reference, grid_map, tmp_path
):
    command = ["sweep", write_study(tmp_path, grid_map), "--out", "out", "--jobs", 2]
    process = v2x_command.start(*command)
    wait_for(lambda: len(journal(tmp_path / "out")) >= 3)
    workers = psutil.Process(process.pid).children()
    process.kill()
    process.wait()
    wait_for(lambda: all(not w.is_running() or w.status() == psutil.STATUS_ZOMBIE for w in workers))
    kept = journal(tmp_path / "out")
    assert len(kept) < 16
    kept[0].write_bytes(kept[0].read_bytes()[:50])
    made = []
    bridge.sweep(tmp_path / "study.toml", out=tmp_path / "out", jobs=2, progress=made.append)
    assert len(made) == 16 - len(kept) + 1
    assert_same_as(reference, tmp_path / "out")
    done = v2x_command(*command)
    assert (done.returncode, done.stdout.split()[:2]) == (0, ["16", "runs"])


def test_crashed_and_hung_runs_are_recorded_then_retried_and_changes_are_noticed(
    flaky_protocol, tmp_path
):
    nodes, out = tmp_path / "nodes.csv", tmp_path / "out"
    nodes.write_text("id,x,y\na,0,0\nb,9,0\n")
    study = {
        "scenario": "beacons",
        "timeout_s": 8,
        "set": {
            "protocol": {"name": "flaky", "flag": tmp_path / "flag"},
            "traffic.positions": nodes,
        },
        "grid": {"protocol.fate": ["hang", "raise", "crash", "fine"]},
    }
    results = bridge.sweep(study, out=out, jobs=2, settings={"duration_s": 1})
    assert list(results["status"]) == ["failed"] * 3 + ["complete"]
    errors = pd.read_parquet(out / "runs.parquet")["error"]
    for error, cause in zip(errors, ["timed out", "ZeroDivisionError", "status 7"], strict=False):
        assert cause in error

    def resume(duration_s=1):
        return bridge.sweep(
            {**study, "timeout_s": 600}, out=out, jobs=1, settings={"duration_s": duration_s}
        )

    with pytest.raises(bridge.InputError, match="The study has changed"):
        resume(duration_s=2)
    for file, change, subject in (
        (nodes, "c,1,1\n", "positions file"),
        (flaky_protocol, "#", "code"),
    ):
        before = file.read_text()
        file.write_text(before + change)
        with pytest.raises(bridge.InputError, match=f"{subject} has changed"):
            resume()
        file.write_text(before)
    (tmp_path / "flag").touch()
    results = resume()
    assert list(results["status"]) == ["complete"] * 4
    assert results["draw"].nunique() == 1


def assert_a_protocol_file_travels(address, tmp_path, monkeypatch):
    def without_the_file(*arguments, run_on_cluster=sweeping.run_on_cluster):
        file.unlink()
        return run_on_cluster(*arguments)

    create("travels", tmp_path)
    file, nodes = tmp_path / "travels/travels.py", tmp_path / "travels/nodes.csv"
    nodes.write_text("id,x,y\na,0,0\nb,9,0\nc,0,9\n")
    monkeypatch.setattr(sweeping, "run_on_cluster", without_the_file)
    settings = {"protocol.name": file, "traffic.positions": nodes, "duration_s": 6}
    results = bridge.sweep({"scenario": "beacons", "set": settings}, scheduler=address)
    assert results[["protocol", "informed"]].to_numpy().tolist() == [["travels.py", 3]]


def test_dask_gives_the_same_results_with_no_shared_files_and_a_worker_killed(
    wait_for, reference, grid_map, tmp_path, monkeypatch
):
    processes = []

    def dask(name, *arguments):
        home = tmp_path / name
        home.mkdir()
        env = {
            **os.environ,
            "V2X_CACHE": str(home),
            "PYTHONPATH": str(Path(bridge.__file__).parents[1]),
        }
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *arguments, *local]
        processes.append(subprocess.Popen(command, cwd=home, env=env, stderr=subprocess.DEVNULL))

    def interfere(part):
        (tmp_path / "town.net.xml").unlink(missing_ok=True)
        if 0.25 <= part < 0.3:
            processes[1].send_signal(signal.SIGKILL)

    try:
        file = tmp_path / "scheduler.json"
        dask("scheduler", "scheduler", "--port", "0", "--scheduler-file", file)
        wait_for(lambda: file.exists() and file.read_text().strip().endswith("}"))
        address = json.loads(file.read_text())["address"]
        for name in ("one", "two"):
            dask(name, "worker", address, "--nthreads", "1", "--no-nanny")
        import distributed

        with distributed.Client(address) as client:
            client.wait_for_workers(2, timeout=180)
        study = write_study(tmp_path, grid_map)
        bridge.sweep(study, out=tmp_path / "out", scheduler=address, progress=interfere)
        assert processes[1].poll() == -signal.SIGKILL
        assert_a_protocol_file_travels(address, tmp_path, monkeypatch)
    finally:
        for process in processes:
            process.kill()
            process.wait()
    assert_same_as(reference, tmp_path / "out")
    assert list((tmp_path / "two").glob("maps/*/map.net.xml")), "the map was sent to the worker"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("seeds = 2", "name the scenario"),
        ('scenario = "beacons"\nseed = 2', "line 2: unknown key seed. Did you mean seeds?"),
        ('scenario = "beacons"\nseeds = [1, 1]', "line 2: list at least one seed"),
        ('scenario = "beacons"\ntables = ["link"]', "Did you mean links?"),
        ('scenario = "beacons"\n[grid]\nradio.loss = 0.1', "line 3: radio.loss needs a list"),
        ('scenario = "beacons"\n[grid]\nradio.loss = [0.1, 0.1]', "twice"),
        ('scenario = "beacons"\n[grid]\n"radio.loss" = [0.1, 15]', "line 3: radio.loss is 15"),
        ('scenario = "beacons"\n[set]\nradio.los = 0', "line 3: unknown key radio.los"),
        ('scenario = "beacons"\n[grid]\nseed = [1, 2]', "set by `seeds`"),
        ('scenario = "beacons"\n[grid]\ntraffic.vehicles = [10, 19000]', "vehicles fit"),
    ],
)
def test_a_bad_study_is_refused_before_anything_is_written(tmp_path, text, cause):
    (tmp_path / "study.toml").write_text(text)
    with pytest.raises(bridge.InputError) as caught:
        bridge.sweep(tmp_path / "study.toml", out=tmp_path / "out")
    assert cause in str(caught.value)
    assert not (tmp_path / "out").exists()


def test_format_1_opens_whole():
    sample = Path(__file__).with_name("samples") / "study-format-1"
    fingerprints = json.loads((sample / "study.json").read_text())["fingerprints"]
    assert StudyFolder(sample, fingerprints, overwrite=False).complete
    results = pd.read_parquet(sample / "results.parquet")
    assert results[["protocol.u_min", "outcome"]].to_numpy().tolist() == [[4, "CC"], [5, "NC"]]
