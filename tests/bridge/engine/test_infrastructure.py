"""Roadside units, servers on the cellular link, and faults on a schedule."""

import pytest

import bridge

TRIO = {"a": (0, 0), "b": (100, 0), "c": (200, 0)}
SERVER = {"servers": 1}
BOTH_RADIOS = pytest.mark.parametrize("model", ["disc", "80211p"])


def chatter(note, times_s=(1, 2.3, 4)):
    """Each of the trio broadcasts at these times, a little apart."""
    return {
        name: {t + i / 100: lambda node, t=t: node.broadcast(note(str(t))) for t in times_s}
        for i, name in enumerate(TRIO)
    }


def pairs_at(run, text):
    got = run.logged("got")
    return {
        sender + node for sender, node in got[got["text"] == text][["sender", "node"]].to_numpy()
    }


@BOTH_RADIOS
@pytest.mark.parametrize(
    ("fault", "during"),
    [
        ({"kind": "jam", "centre_m": [190, 0], "radius_m": 50}, {"ab", "ba", "ca", "cb"}),
        ({"kind": "partition", "nodes": ["a"]}, {"bc", "cb"}),
        ({"kind": "off", "nodes": ["b"]}, {"ac", "ca"}),
    ],
)
def test_a_fault_holds_from_its_start_to_its_end(play, note, model, fault, during):
    faults = [{**fault, "start_s": 2.2, "end_s": 2.4}]  # both inside one traffic step
    run = play(TRIO, chatter(note), faults=faults, radio={"model": model}, beacons={"rate_hz": 0})
    got = run.logged("got")
    assert len(pairs_at(run, "1")) == len(pairs_at(run, "4")) == 6
    inside = got[got["time_s"].between(2.2, 2.4)]
    assert set(inside["sender"] + inside["node"]) == during


def test_a_node_that_was_off_keeps_its_timers_and_was_not_heard(play):
    heard = []
    scripts = {
        "b": {2: lambda node: node.log("rang")},
        "a": {4.9: lambda node: heard.extend(node.sensors.beacons(0))},
    }
    run = play(TRIO, scripts, faults=[{"kind": "off", "nodes": ["b"], "start_s": 1, "end_s": 3}])
    assert list(run.logged("rang")["time_s"]) == [3]
    sent_s = [beacon.sent_ns / bridge.SECOND for beacon in heard if beacon.sender == "b"]
    assert min(sent_s) < 1 and max(sent_s) > 3
    assert not [time_s for time_s in sent_s if 1 <= time_s < 3]


def test_a_roadside_unit_beacons_and_receives_but_is_no_vehicle(play, note):
    heard = []
    scripts = {
        "c": {1: lambda node: (node.broadcast(note()), heard.extend(node.sensors.neighbours()))}
    }
    run = play(TRIO, scripts, infrastructure={"roadside_m": [[450, 0]]})
    assert [(b.x_m, b.y_m) for b in heard if b.sender == "rsu0"] == [(450, 0)]
    assert "rsu0" in set(run.logged("got")["node"])
    assert set(run.vehicles["vehicle"]) == set(run.trips["vehicle"]) == set(TRIO)


def test_roadside_units_stand_at_the_maps_signals():
    from bridge.maps.loading import load_map
    from bridge.maps.settings import MapSettings

    settings = {"duration_s": 0.5, "traffic.vehicles": 0, "infrastructure.signal_share": 1}
    nodes = bridge.run("beacons", settings=settings).nodes
    signals = {(j.x_m, j.y_m) for j in load_map(MapSettings()).junctions.values() if j.signal}
    assert len(signals) > 10
    assert set(zip(nodes["x_m"], nodes["y_m"], strict=True)) == signals


def test_the_cellular_link_has_delay_and_bandwidth_but_no_range(play, note):
    big = note("x" * 124_990)

    def upload(node):
        node.send("server0", big)
        node.send("server0", big)

    scripts = {"a": {1: upload}, "server0": {1: lambda node: node.send("a", note("down"))}}
    cellular = {"delay_ms": [30, 30], "bandwidth_mbps": 10}
    run = play({"a": (1e6, 0)}, scripts, infrastructure=SERVER, cellular=cellular)
    assert list(run.logged("got")["time_s"]) == pytest.approx([1.03, 1.13, 1.23], abs=1e-4)
    assert set(run.messages["link"]) == {"cellular"}
    assert run.links.empty


def test_the_cellular_link_loses_its_share_and_all_in_an_outage(play, note):
    script = {i / 200: lambda node: node.send("server0", note()) for i in range(1, 900)}
    outage = {"kind": "outage", "start_s": 1, "end_s": 2}
    run = play(TRIO, {"a": script}, infrastructure=SERVER, cellular={"loss": 0.3}, faults=[outage])
    sent = run.messages
    during = sent["time_s"].between(1, 2, inclusive="left")
    assert sent["delivered"][during].sum() == 0
    assert sent["delivered"][~during].mean() == pytest.approx(0.7, abs=0.05)


def test_the_cellular_queue_is_bounded(play, note):
    def flood(node):
        for _ in range(20):
            node.send("server0", note("x" * 125_000))

    run = play(TRIO, {"a": {1: flood}}, infrastructure=SERVER, cellular={"bandwidth_mbps": 1})
    assert run.messages["delivered"].sum() == 5


def test_a_vehicle_may_not_bear_the_name_of_a_server(play):
    with pytest.raises(bridge.InputError, match="server0"):
        play({"server0": (0, 0)}, {}, infrastructure=SERVER)
