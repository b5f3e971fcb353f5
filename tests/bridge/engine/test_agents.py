import pytest

import bridge
from bridge import MILLISECOND, SECOND

PAIR = {"a": (0, 0), "b": (50, 0)}


def test_a_timer_can_be_replaced_and_cancelled(play):
    def script(node):
        node.set_timer("kept", SECOND)
        node.set_timer("kept", 2 * SECOND)
        node.set_timer("dropped", SECOND)
        node.cancel_timer("dropped")

    timers = play(PAIR, {"a": {1: script}}).logged("timer")
    assert timers[["time_s", "name"]].to_numpy().tolist() == [[3.0, "kept"]]


def test_computing_delays_what_a_node_sends_and_what_it_handles_next(play, note):
    def sign_and_send(node):
        node.keys.sign("p", b"")
        node.broadcast(note())

    scripts = {"a": {1: sign_and_send}, "b": {1: lambda node: node.charge(300 * MILLISECOND)}}
    run = play(PAIR, scripts, crypto={"sign_us": 5000})
    assert list(run.messages["time_s"]) == [1.005]
    assert list(run.logged("got")["time_s"]) == [1.3]


def test_garbled_bytes_take_the_air_but_reach_no_agent(play, note):
    def send(node):
        node.broadcast(bridge.encode(note("whole"))[:-1])
        node.broadcast(bridge.encode(note("whole")))

    run = play(PAIR, {"a": {1: send}})
    assert list(run.messages["kind"]) == ["garbled", "note"]
    assert list(run.logged("got")["text"]) == ["whole"]


def test_an_agents_exception_names_the_node_the_time_and_its_own_line(play):
    def fail(node):
        node.broadcast(bridge.Message())

    with pytest.raises(bridge.RunError) as caught:
        play(PAIR, {"b": {2.25: fail}})
    assert "b failed at 2.250 s" in str(caught.value)
    assert "not among the protocol's `messages`" in str(caught.value)
    assert "test_agents.py, line" in str(caught.value)


@pytest.mark.parametrize("model", ["disc", "80211p"])
def test_a_newcomer_gets_nothing_meant_for_the_vehicle_whose_slot_it_takes(play, note, model):
    heard = []
    vehicles = {
        "a": (0, 0),
        "early": lambda time_s: (10, 0) if time_s < 1.4 else None,
        "late": lambda time_s: (10, 0) if time_s >= 2 else None,
    }
    scripts = {
        "a": {1: lambda node: node.broadcast(note())},
        "late": {4.9: lambda node: heard.extend(node.sensors.beacons(0))},
    }
    run = play(vehicles, scripts, radio={"model": model, "delay_ms": [2000, 2000]})
    assert run.logged("got").empty
    assert min(beacon.sent_ns for beacon in heard) >= 2 * SECOND
    assert run.logged("stop").set_index("node")["time_s"].to_dict() == {
        "early": 1.5,
        "a": 5,
        "late": 5,
    }
    assert run.trips.set_index("vehicle").loc["late", "depart_s"] == 2


def test_sight_ends_at_its_range_at_buildings_and_at_the_end_of_memory(play):
    seen = {}
    vehicles = {"eye": (0, 0), "far": (0, 151), "hidden": (100, 0), "car": lambda t: (0, -20 * t)}

    def look(node):
        for time_s in (1, 6, 12, 99):
            seen[time_s] = sorted(s.pose[:2] for s in node.sensors.vehicles(time_s * SECOND))

    wall = [[(40, -10), (60, -10), (60, 10), (40, 10)]]
    play(vehicles, {"eye": {12: look}}, wall, duration_s=13, sensors={"range_m": 150})
    assert seen == {1: [], 6: [(0, -120), (0, 0)], 12: [(0, 0)], 99: [(0, 0)]}


def test_sensors_miss_a_hazard_at_the_set_rate_and_stay_of_one_mind(play):
    crowd = {f"n{i}": (i % 20, i // 20) for i in range(400)}

    def look(node):
        node.log("saw", count=len(node.sensors.hazards()))

    run = play(
        crowd,
        dict.fromkeys(crowd, dict.fromkeys((0.2, 2, 3), look)),
        stage=lambda world: world.stage_collision(),
        sensors={"miss_rate": 0.2},
        beacons={"rate_hz": 0},
    )
    counts = run.logged("saw").pivot(index="node", columns="time_s", values="count")
    assert counts[0.2].sum() == 0
    assert counts[2].mean() == pytest.approx(0.8, abs=0.05)
    assert counts[2].equals(counts[3])


def test_shares_are_exact_and_a_larger_one_holds_the_smaller(play):
    crowd = {f"n{i}": (i, 0) for i in range(100)}

    def nodes(share):
        settings = {"attack": {"share": share}, "traffic": {"equipped_share": 0.8}}
        return play(crowd, {}, duration_s=0.5, **settings).nodes.set_index("node")

    few, many = nodes(0.1), nodes(0.25)
    assert (few["equipped"].sum(), few["compromised"].sum(), many["compromised"].sum()) == (
        80,
        8,
        20,
    )
    assert many["compromised"][few["compromised"]].all()
    assert many["equipped"][many["compromised"]].all()


def test_a_vehicle_without_a_radio_is_seen_but_not_heard(play):
    found = []

    def look(node):
        found.append((len(node.sensors.vehicles()), len(node.sensors.neighbours())))

    crowd = {f"n{i}": (i, 0) for i in range(10)}
    play(crowd, dict.fromkeys(crowd, {2: look}), traffic={"equipped_share": 0.4})  # noqa: RUF024
    assert found == [(10, 3)] * 4
