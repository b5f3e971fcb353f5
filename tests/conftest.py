import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

import bridge
from bridge.sumo_install import sumo_binary, sumo_environment


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    """One cache for the whole test run, shared by its processes, and never the user's."""
    base = tmp_path_factory.getbasetemp()
    with pytest.MonkeyPatch.context() as patch:
        shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
        patch.setenv("V2X_CACHE", str(shared / "v2x-cache"))
        yield


@pytest.fixture(scope="session")
def grid_map(tmp_path_factory):
    """Four by four junctions, 100 m apart: real SUMO that starts in no time."""
    path = tmp_path_factory.mktemp("grid") / "grid.net.xml"
    command = [sumo_binary("netgenerate"), "--grid", "--grid.number=4", "-o", path]
    subprocess.run(command, check=True, env=sumo_environment(), capture_output=True)
    return path


class Command:
    """The v2x command, in a process of its own."""

    def __init__(self, folder):
        self.folder = folder
        self.started = []

    def start(self, *arguments, env=None, **options):
        root = str(Path(bridge.__file__).parents[1])
        env = {**os.environ, "PYTHONPATH": root, **(env or {})}
        command = [sys.executable, "-m", "bridge", *map(str, arguments)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        self.started.append(subprocess.Popen(command, cwd=self.folder, env=env, **pipes, **options))
        return self.started[-1]

    def __call__(self, *arguments, **options):
        process = self.start(*arguments, **options)
        stdout, stderr = process.communicate(timeout=600)
        return subprocess.CompletedProcess(arguments, process.returncode, stdout, stderr)


@pytest.fixture
def v2x_command(tmp_path):
    command = Command(tmp_path)
    yield command
    for process in command.started:
        process.kill()
        process.wait()


@pytest.fixture(scope="session")
def wait_for():
    def wait(condition, timeout_s=180):
        deadline = time.monotonic() + timeout_s
        while not (result := condition()):
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.02)
        return result

    return wait
