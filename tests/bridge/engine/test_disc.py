"""Loss, delay and range, measured through the whole engine."""

import numpy as np
import pytest
from scipy import stats

import bridge

PAPER_RADIO = {"range_m": 300, "loss": 0.15, "delay_ms": [100, 1500]}
LINE = {f"n{i}": (i * 20.0, 0.0) for i in range(21)}
WALL = [[(40, -10), (60, -10), (60, 10), (40, 10)]]


def test_messages_meet_the_set_range_loss_and_delay(play, note):
    script = {1 + i / 1000: lambda node: node.broadcast(note()) for i in range(400)}
    run = play(LINE, {"n0": script}, radio=PAPER_RADIO, output={"receptions": True})
    receptions, messages = run.table("receptions"), run.messages
    assert set(receptions["receiver"]) == {f"n{i}" for i in range(1, 16)}
    assert (messages["in_range"] == 15).all()
    assert messages["delivered"].sum() == len(receptions) == len(run.logged("got"))
    assert len(receptions) / (400 * 15) == pytest.approx(0.85, abs=0.015)
    # Independent at each receiver, not once for the frame.
    assert messages["delivered"].var() == pytest.approx(15 * 0.85 * 0.15, rel=0.25)
    delay_s = receptions["time_s"] - receptions["sent_s"]
    assert delay_s.between(0.1, 1.5).all()
    assert stats.kstest(delay_s, "uniform", (0.1, 1.4)).pvalue > 0.01


def test_beacons_meet_the_set_rate_range_loss_and_delay(play):
    heard = []
    script = {12: lambda node: heard.append(node.sensors.beacons(2 * bridge.SECOND))}
    run = play(LINE, {"n0": script}, radio=PAPER_RADIO, duration_s=13)
    (beacons,) = heard
    assert set(beacons.sender) == {f"n{i}" for i in range(1, 16)}
    assert len(beacons) == pytest.approx(15 * 100 * 0.85, rel=0.03)
    assert (np.diff(beacons.received_ns) >= 0).all()
    delay_s = (beacons.received_ns - beacons.sent_ns) / bridge.SECOND
    assert stats.kstest(delay_s, "uniform", (0.1, 1.4)).pvalue > 0.01
    links = run.links
    pairs = sum(0 < abs(i - j) <= 15 for i in range(21) for j in range(21))
    assert list(links["distance_m"]) == [0, 50, 100, 150, 200, 250]
    assert links["attempts"].sum() == pytest.approx(pairs * 130, rel=0.003)
    assert np.allclose(links["delivered"] / links["attempts"], 0.85, atol=0.02)


def test_a_moving_node_is_heard_up_to_the_range_and_no_further(play):
    heard = []
    vehicles = {"post": (0, 0), "car": lambda time_s: (200 + 30 * time_s, 0)}
    play(vehicles, {"post": {4.9: lambda node: heard.extend(node.sensors.beacons(0))}})
    assert 296.8 < heard[-1].x_m <= 300
    for beacon in heard:
        assert beacon.x_m == pytest.approx(200 + 30 * beacon.sent_ns / bridge.SECOND)
        assert (beacon.speed_mps, beacon.heading_deg) == pytest.approx((30, 90))


def test_the_neighbour_table_holds_each_senders_newest_beacon(play):
    seen = {}

    def look(node):
        seen["table"] = list(node.sensors.neighbours())
        seen["all"] = list(node.sensors.beacons(node.now_ns - bridge.SECOND))

    play(LINE, {"n0": {4: look}}, radio=PAPER_RADIO)
    newest = {b.sender: b for b in sorted(seen["all"], key=lambda beacon: beacon.sent_ns)}
    assert sorted(seen["table"]) == sorted(newest.values())
    assert len(newest) == 15


def test_an_agent_that_asks_gets_a_call_for_each_beacon_in_its_table():
    calls, table = [], []

    class Listener(bridge.Agent):
        def on_beacon(self, beacon):
            assert beacon.received_ns == self.node.now_ns
            calls.append(beacon)

        def on_stop(self):
            table.extend(self.node.sensors.beacons(0))

    class Listening(bridge.Protocol):
        def agent(self, node):
            return Listener(node) if node.id == "n3" else bridge.Agent(node)

    bridge.sandbox(Listening, LINE, settings={"duration_s": 4, "radio": PAPER_RADIO})
    assert len(calls) > 300
    assert calls == table


def test_unicast_reaches_its_addressee_alone_and_only_in_range(play, note):
    def send(node):
        for to in ("n2", "n20", "nobody"):
            node.send(to, note(to))

    run = play(LINE, {"n0": {1: send}})
    assert run.logged("got")[["node", "text"]].to_numpy().tolist() == [["n2", "n2"]]
    assert list(run.messages["delivered"]) == list(run.messages["in_range"]) == [1, 0, 0]
    assert run.messages["bytes"][0] == len(bridge.encode(note("n2")))


@pytest.mark.parametrize(("buildings", "receivers"), [(True, {"open"}), (None, {"open", "behind"})])
def test_buildings_block_the_disc_only_when_asked(play, note, buildings, receivers):
    vehicles = {"a": (0, 0), "behind": (100, 0), "open": (0, 100)}
    scripts = {"a": {1: lambda node: node.broadcast(note())}}
    run = play(vehicles, scripts, WALL, radio={"buildings": buildings})
    assert set(run.logged("got")["node"]) == receivers
    assert bool(run.links["lost_building"].sum()) == bool(buildings)


def test_total_loss_delivers_nothing(play, note):
    run = play(LINE, {"n0": {1: lambda node: node.broadcast(note())}}, radio={"loss": 1})
    assert run.links["delivered"].sum() == 0 < run.links["attempts"].sum()
