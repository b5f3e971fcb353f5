import numpy as np
import pytest
import shapely

import bridge
from bridge.clock import MILLISECOND, SECOND


def crowd(count, seed=0, side_m=1200):
    return np.random.default_rng(seed).uniform(0, side_m, (count, 2))


def test_range_loss_and_delay_apply_on_top(air):
    channel = air([0, 100, 301], range_m=300, loss=0.25, delay_ms=(10, 30))
    tickets = [channel.send(0.01 * k, 0, size=3000) for k in range(1000)]
    channel.run(10.5)
    assert {slot for ticket in tickets for slot in channel.arrivals[ticket]} == {1}
    assert set(channel.in_range.values()) == {1}
    arrived = [ticket for ticket in tickets if channel.arrivals[ticket]]
    delays_ms = [channel.arrivals[ticket][1] / MILLISECOND - 10 * ticket for ticket in arrived]
    assert len(arrived) == pytest.approx(750, abs=45)
    assert np.percentile(delays_ms, [0, 50, 100]) == pytest.approx([14.4, 24.4, 34.4], abs=1)
    lost = 1000 - len(arrived)
    assert channel.totals() == {"attempts": 2000, "delivered": 2000 - lost, "lost_random": lost}


def test_jamming_and_partitions(air):
    channel = air([0, 10, 20, 30])
    channel.jammed[1], channel.side[2] = True, 7
    sent, from_jammed = channel.send(0.01, 0), channel.send(0.02, 1)
    channel.run(0.1)
    assert (list(channel.arrivals[sent]), list(channel.arrivals[from_jammed])) == ([3], [0, 3])
    assert channel.in_range == {sent: 1, from_jammed: 2}
    assert channel.totals() == {
        "attempts": 6,
        "delivered": 3,
        "lost_jammed": 1,
        "lost_partition": 2,
    }


def test_a_sender_that_goes_off_loses_its_frame_its_queue_and_its_statistics(air):
    channel = air([0, 100])
    tickets = [channel.send(0.0099, 0), channel.send(0.0099, 0), channel.send(0.02, 0)]
    channel.run(0.01).on[0] = False
    channel.run(0.09)
    assert sorted(channel.in_range) == tickets
    assert channel.totals() == {"attempts": 2, "lost_off": 2}
    assert channel.radio.node_statistics(0) == {}
    assert channel.radio.node_statistics(1)["busy_ratio"] < 0.001
    channel.on[0] = True
    assert channel.run(0.1).radio.node_statistics(0)["frames_sent"] == 0


@pytest.mark.parametrize("receiver", [-1, 1])
def test_a_slots_next_holder_does_not_get_the_last_ones_message(air, receiver):
    channel = air([0, 100])
    ticket = channel.send(0, 0, receiver, size=20_000)
    channel.run(0.004).on[1] = False
    channel.run(0.0001).on[1] = True
    assert channel.run(0.5).arrivals[ticket] == {}
    assert ticket in channel.in_range


def test_heard_agrees_with_the_sink_and_memory_stays_bounded(air):
    channel = air(crowd(70), delay_ms=(0, 700), loss=0.1, memory_s=1)
    channel.wants_beacons[[3, 69]] = True
    rows = []
    for _ in range(12):
        now_ns = channel.run(1, range(70)).now_ns
        rows.append(len(channel.radio._channel.log))
        for slot in (3, 69):
            numbers, arrival_ns = channel.radio.heard(slot, now_ns - SECOND, now_ns)
            told = {
                (n, t) for n, s, t in channel.beacons if s == slot and 0 <= now_ns - t <= SECOND
            }
            assert set(zip(numbers.tolist(), arrival_ns.tolist(), strict=True)) == told != set()
    assert rows[-1] == rows[5]
    assert len(channel.radio.heard(5000, 0, now_ns)[0]) == 0


def test_window_lengths_do_not_change_the_result(air):
    plain = air(crowd(100), nakagami_m=1).run(1, range(100))
    chopped = air(crowd(100), nakagami_m=1).run(1, range(100), window_s=0.0137)
    other = air(crowd(100), nakagami_m=1, seed=2).run(1, range(100))
    assert plain.totals() == chopped.totals() != other.totals()


def storm(air, seed):
    """Everything at once, with windows that end in the middle of frames."""
    random = np.random.default_rng(seed)
    count = 150
    channel = air(
        crowd(count, seed),
        seed=seed,
        obstacles=shapely.buffer(shapely.points(crowd(20, 99)), 30, quad_segs=1),
        beacon_bytes=int(random.choice([100, 2304])),
        nakagami_m=float(random.choice([0, 1])),
        rate_mbps=float(random.choice([3, 27])),
        range_m=[None, 500.0][seed % 2],
        loss=0.1,
        queue_frames=12,
        queue_lifetime_ms=40,
    )
    channel.velocity_mps = random.normal(0, 20, (count, 2))
    for slots in np.linspace(20, count, 40).astype(int):
        channel.slots = slots
        channel.on, channel.jammed = random.random(count) < 0.9, random.random(count) < 0.05
        channel.side = (random.random(count) < 0.05).astype(np.int64)
        span_s = random.choice([1e-6, 1e-4, 0.05])
        for _ in range(30):
            sender, other = random.choice(slots, 2, replace=False).tolist()
            at_s = channel.now_ns / SECOND + random.uniform(0, 0.9 * span_s)
            size, priority = int(random.choice([1, 500, 8000])), int(random.integers(4))
            channel.send(at_s, sender, int(random.choice([-1, other])), size, priority)
        channel.run(span_s, range(slots))
    return channel.run(1)


@pytest.mark.parametrize("seed", range(8))
def test_every_message_finishes_and_every_attempt_has_one_fate(air, seed):
    channel = storm(air, seed)
    assert len(channel.in_range) == channel.tickets
    links = channel.radio.links()
    assert all((counts >= 0).all() for counts in links.values())
    assert all(counts.any() for name, counts in links.items() if name != "lost_weak")
    assert channel.radio.next_event_ns > 100 * SECOND
    inside = channel.radio._channel
    assert np.abs(inside.total_mw).max() < 1e-16
    assert inside.run["items_used"] == 0
    assert not inside.flags[3:6].any()  # nobody is sending, locked on or busy
    assert storm(air, seed).arrivals == channel.arrivals


def test_a_run_through_the_engine(tmp_path):
    positions = tmp_path / "three.csv"
    positions.write_text("id,x,y\na,0,0\nb,120,0\nc,3000,0\n")
    settings = {"radio.model": "80211p", "traffic.positions": str(positions), "duration_s": 5}
    run = bridge.run("beacons", settings=settings)
    links = run.links.set_index("distance_m")
    assert (links.delivered / links.attempts).to_dict() == {100: 1, 2850: 0, 3000: 0}
    assert run.nodes.busy_ratio.tolist() == pytest.approx([0.00988, 0.00988, 0.00496], rel=0.03)


@pytest.mark.parametrize(("key", "value"), [("rate_mbps", 5), ("nakagami_m", 0.2)])
def test_impossible_settings_are_refused(key, value):
    with pytest.raises(bridge.InputError, match=key):
        bridge.run("beacons", settings={"radio.model": "80211p", f"radio.{key}": value})
