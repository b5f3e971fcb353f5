"""Neither side outlives the other."""

import os
import shutil
import subprocess
import time
from pathlib import Path

import psutil
import pytest

import bridge
from bridge.lockstep.listener import Listener

EXAMPLE = Path(__file__).parents[3] / "examples/javascript"
SLEEPER = """import pathlib, time, bridge
class Sleeper(bridge.Agent):
    def on_start(self):
        pathlib.Path("asleep").touch()
        time.sleep(600)
class Own(bridge.Protocol):
    agent = Sleeper
"""


def test_a_peer_ends_when_the_simulator_is_killed_even_in_a_stuck_agent(
    two_nodes, v2x_command, wait_for, tmp_path
):
    scenario = two_nodes(SLEEPER)
    peer = v2x_command.start("agent", "own.py", "--connect", "ipc://socket")
    simulator = v2x_command.start("run", scenario, "--listen", "ipc://socket")
    wait_for((tmp_path / "asleep").exists)
    simulator.kill()
    assert "The simulator has gone" in peer.communicate(timeout=60)[1]
    assert peer.returncode == 1


@pytest.mark.parametrize("language", ["python", "javascript"])
def test_a_waiting_peer_ends_when_the_connection_closes(python_peer, language):
    if language == "python":
        command = python_peer(EXAMPLE / "flooding.py")
    elif shutil.which("node") and (EXAMPLE / "node_modules/zeromq").is_dir():
        command = ["node", EXAMPLE / "flooder.js"]
    else:
        pytest.skip("needs Node.js, and `make javascript`")
    listener = Listener("tcp://127.0.0.1:*")
    environment = {**os.environ, "V2X_ADDRESS": listener.address}
    with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True) as peer:
        try:
            assert listener.receive(time.monotonic() + 120) == b"\x91\x92\xa5hello\x01"
            listener.close()
            assert peer.communicate(timeout=60)[1].strip().endswith("The simulator has gone.")
        finally:
            listener.close()
            peer.kill()
    assert peer.returncode == 1


def test_a_peer_that_we_started_is_ended_with_its_children(two_nodes, wait_for, tmp_path):
    file = tmp_path / "child"
    command = ["sh", "-c", 'sleep 600 & echo $! > "$0"; wait', file]
    with pytest.raises(bridge.RunError, match="No peer said hello"):
        bridge.run(two_nodes(SLEEPER), peer=command, peer_timeout_s=0.1)

    def is_gone():
        try:
            return psutil.Process(int(file.read_text())).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_for(is_gone, timeout_s=30)
