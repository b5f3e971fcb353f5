"""What it costs to run agents in another process: python benchmarks/remote_agents.py

Times are the CPU time of the simulator and the peer together, from the first step to the last,
so they leave out starting up. The file is also the protocol that both sides load.
"""

import shutil
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

import bridge

EXAMPLE = Path(__file__).parents[1] / "examples/javascript"
PYTHON_PEER = [sys.executable, "-m", "bridge", "agent"]
CALLS_AN_EVENT = 10


class Settings(bridge.Settings):
    call: str = "none"
    period_ns: int = bridge.MILLISECOND


class Ticker(bridge.Agent):
    def __init__(self, node, settings):
        super().__init__(node)
        self.period_ns = settings.period_ns
        self.call = {"none": None, "query": node.sensors.pose, "command": node.driver.resume}[
            settings.call
        ]

    def on_start(self):
        self.on_timer("tick")

    def on_timer(self, name):
        for _ in range(CALLS_AN_EVENT if self.call else 0):
            self.call()
        self.node.set_timer(name, self.period_ns)


class Ticking(bridge.Protocol):
    settings_type = Settings

    def agent(self, node):
        return Ticker(node, self.settings)


def cpu_s(scenario, settings, peer):
    """And the part of the run that it covers."""
    marks = []

    def mark(part):
        if not marks or part == 1:
            peers_s = sum(sum(child.cpu_times()[:2]) for child in psutil.Process().children())
            marks.append((time.process_time() + peers_s, part))

    bridge.run(scenario, settings=settings, peer=peer, progress=mark)
    (first_s, first_part), (last_s, _) = marks
    return last_s - first_s, 1 - first_part


def event_us(positions, call, events, peer):
    settings = {
        "traffic.positions": positions,
        "beacons.rate_hz": 0,
        "duration_s": 10,
        "protocol": {"name": __file__, "call": call, "period_ns": 10 * bridge.SECOND // events},
    }
    spent_s, part = cpu_s("beacons", settings, peer)
    return 1e6 * spent_s / (events * part)


def calls_us(positions, peer):
    bare_us = event_us(positions, "none", 20_000, peer)
    costs = {"an event that sets a timer": bare_us}
    for name, call, events in (("a query (pose)", "query", 2000), ("a command", "command", 5000)):
        costs[name] = (event_us(positions, call, events, peer) - bare_us) / CALLS_AN_EVENT
    return costs


def show(name, here, there, unit):
    print(f"{name:42} {here:7.2f} here, {there:7.2f} in a peer ({unit}): {there / here:.1f} times")


def main():
    with TemporaryDirectory() as folder:
        positions = Path(folder, "nodes.csv")
        positions.write_text("id,x,y\na,0,0\n")
        here, there = (calls_us(positions, peer) for peer in (None, [*PYTHON_PEER, __file__]))
    for name in here:
        show(name, here[name], there[name], "CPU µs")
    if shutil.which("node") and (EXAMPLE / "node_modules").is_dir():
        peers = (None, ["node", EXAMPLE / "flooder.js"])
        times_s = [cpu_s(EXAMPLE / "scenario.toml", {}, peer)[0] for peer in peers]
        show("the JavaScript example", *times_s, "CPU s")
    here_s, there_s = (cpu_s("accident", {}, peer)[0] for peer in (None, [*PYTHON_PEER, "bfcv"]))
    show("accident: BFCV with 250 vehicles", here_s, there_s, "CPU s")


if __name__ == "__main__":
    main()
