"""An agent in a peer gives the same files, byte for byte, as in the simulator's own process."""

import os
import shutil
from pathlib import Path

import pytest

import bridge
from bridge.lockstep.calls import CALLS
from bridge.lockstep.session import Session

EXAMPLE = Path(__file__).parents[3] / "examples/javascript"


@pytest.fixture
def heard(monkeypatch):
    """The calls that the peer made and the events it got, so that no run passes by idling."""
    names = set()
    for method, name_in in (("_command", lambda a: a[2][0]), ("_query", lambda a: a[1][0])):
        monkeypatch.setattr(Session, method, spy(getattr(Session, method), name_in, names))
    monkeypatch.setattr(Session, "tell", spy(Session.tell, lambda a: a[1], names))
    return names


def spy(method, name_in, names):
    def call(self, *arguments):
        names.add(name_in(arguments))
        return method(self, *arguments)

    return call


def test_an_agent_that_uses_the_whole_node(compare, python_peer, grid_map, heard):
    file = Path(__file__).with_name("everything.py")
    settings = {
        "protocol.name": str(file),
        "duration_s": 10,
        "traffic.vehicles": 5,
        "beacons.rate_hz": 2,
        "attack.share": 0.25,
        "infrastructure.servers": 1,
        "infrastructure.roadside_m": [[100, 100]],
        "faults": [{"kind": "off", "start_s": 3, "end_s": 5, "share": 0.5}],
    }
    run = compare("beacons", python_peer(file), map=grid_map, settings=settings)
    events = {"create", "start", "message", "timer", "beacon", "stop"}
    assert heard == (set(CALLS) - {"decline", "random"}) | events
    assert set(run.messages["kind"]) == {"note", "sealed", "garbled"}
    assert run.logged("said")["text"].str.contains("Hazard").any()
    assert "(1, ('a', b'b'))" in run.outcomes["outcome"][0]


def test_bfcv_with_its_attackers(compare, python_peer, grid_map, heard):
    settings = {
        "traffic.vehicles": 10,
        "duration_s": 20,
        "attack.share": 0.2,
        "protocol": {"u_min": 4, "crash_between_s": [1, 2]},
    }
    run = compare("accident", python_peer("bfcv"), map=grid_map, settings=settings)
    assert list(run.outcomes["outcome"]) == ["CC"]
    assert {"sign", "verify", "seal", "unseal", "beacons", "vehicles"} <= heard


def test_the_javascript_example_and_its_python_twin(compare, grid_map, heard):
    if not (shutil.which("node") and (EXAMPLE / "node_modules/zeromq").is_dir()):
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up("needs Node.js, and `make javascript`")
    settings = {"traffic.vehicles": 15, "duration_s": 12, "attack.share": 0.2}
    peer = ["node", EXAMPLE / "flooder.js"]
    run = compare(EXAMPLE / "scenario.toml", peer, map=grid_map, settings=settings)
    assert len(run.logged("warned")) >= 10
    assert {"decline", "random", "hazards", "sign", "verify", "broadcast", "avoid"} <= heard


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("self.anchor", ["no attribute 'anchor'", "`stage` runs only in the simulator"]),
        ("node.broadcast(b'', priority=9)", ["ValueError: broadcast(data, priority)", "<= 3"]),
    ],
)
def test_a_fault_in_a_peer_names_the_users_line(two_nodes, python_peer, tmp_path, body, words):
    scenario = two_nodes(
        "import bridge\n"
        "class Own(bridge.Protocol):\n"
        "    def stage(self, world):\n"
        "        self.anchor = bridge.Anchor(world, 'a')\n"
        "        return bridge.Referee()\n"
        "    def agent(self, node):\n"
        f"        {body}\n"
    )
    with pytest.raises(bridge.RunError, match=r"remote agent of a failed at 0\.000 s") as caught:
        bridge.run(scenario, peer=python_peer(tmp_path / "own.py"))
    for expected in (*words, f"own.py, line 7: {body}"):
        assert expected in str(caught.value)


def test_a_peer_with_another_protocol_is_bad_input(two_nodes, python_peer, tmp_path):
    scenario = two_nodes("import bridge\nclass Own(bridge.Protocol): pass")
    with pytest.raises(bridge.InputError, match="Flooding is not the scenario's protocol"):
        bridge.run(scenario, peer=python_peer(EXAMPLE / "flooding.py"), out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
