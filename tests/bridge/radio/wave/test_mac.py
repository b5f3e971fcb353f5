import numpy as np
import pytest

MICROSECOND = 1000


def test_an_idle_channel_is_taken_at_the_next_slot_boundary(air):
    channel = air([0, 100])
    ticket = channel.send(0.01, 0)
    start_ns = channel.run(0.1).arrivals[ticket][1] - 496 * MICROSECOND
    assert 0 <= start_ns - 10_000_000 < 13 * MICROSECOND
    assert channel.mean("frames_sent") == 0.5


@pytest.mark.parametrize(
    ("priority", "aifsn", "window"), [(0, 9, 15), (1, 6, 15), (2, 3, 7), (3, 2, 3)]
)
def test_frames_are_an_aifs_and_a_back_off_apart(air, priority, aifsn, window):
    channel = air([0, 100])
    tickets = [channel.send(0.01, 0, priority=priority) for _ in range(300)]
    channel.run(0.5)
    gaps_us = np.diff([channel.arrivals[ticket][1] for ticket in tickets]) / MICROSECOND - 496
    assert set((gaps_us - 32) / 13 - aifsn) == set(range(window + 1))


def test_voice_overtakes_background_in_one_node_and_between_nodes(air):
    for voice_from in (0, 1):
        channel = air([0, 10, 20])
        channel.send(0.01, 2, size=2000)
        background = channel.send(0.011, 0, priority=0)
        voice = channel.send(0.012, voice_from, priority=3)
        channel.run(0.1)
        assert channel.arrivals[voice][2] < channel.arrivals[background][2]


def test_a_full_queue_drops_whole_messages(air):
    channel = air([0, 100], queue_frames=5)
    tickets = [channel.send(0.01, 0, size=size) for size in (9000, 3000, 100)]
    channel.run(0.1)
    assert [len(channel.arrivals[ticket]) for ticket in tickets] == [1, 0, 1]
    assert channel.in_range == dict.fromkeys(tickets, 1)
    assert channel.totals() == {"attempts": 7, "delivered": 5, "lost_queue": 2}


def test_frames_that_wait_too_long_are_dropped(air):
    channel = air([0, 100], queue_lifetime_ms=10)
    tickets = [channel.send(0.01, 0, size=2000) for _ in range(10)]
    channel.run(0.1)
    assert [len(channel.arrivals[ticket]) for ticket in tickets] == [1] * 4 + [0] * 6
    assert channel.radio.node_statistics(0)["frames_dropped"] == 6


def test_unicast_reaches_only_its_addressee_which_acknowledges(air):
    channel = air([0, 100, 50])
    ticket = channel.send(0.01, 0, 1)
    assert list(channel.run(1).arrivals[ticket]) == [1]
    assert channel.totals() == {"attempts": 1, "delivered": 1}
    assert channel.radio.node_statistics(2)["busy_ratio"] == pytest.approx((492 + 60) * 1e-6)


def test_unanswered_unicast_is_retried_with_a_doubling_window(air):
    channel = air([0, 5000], queue_lifetime_ms=60_000)
    for _ in range(300):
        channel.send(0, 0, 1)
    channel.run(10)
    assert channel.totals() == {"attempts": 2100, "lost_weak": 2100}
    assert set(channel.in_range.values()) == {0}
    each_us = 7 * (496 + 85 + 110) + 13 * sum((16 << k) - 1 for k in range(7)) / 2
    assert channel.radio.node_statistics(0)["access_delay_us"] == pytest.approx(
        149.5 * each_us, 0.05
    )


def test_a_lost_acknowledgement_does_not_deliver_twice(air):
    channel = air([0, 100])
    channel.jammed[0] = True
    ticket = channel.send(0.01, 0, 1)
    assert list(channel.run(0.5).arrivals[ticket]) == [1]
    assert channel.radio.node_statistics(0)["frames_retried"] == 6


def test_a_node_that_heard_the_data_leaves_room_for_an_acknowledgement_it_cannot_hear(air):
    channel = air([0, 600, -600])
    data = channel.send(0.01, 0, 1)
    eager = channel.send(0.0102, 2, 0, priority=3)
    channel.run(0.1)
    assert channel.arrivals[eager][0] - channel.arrivals[data][1] >= (32 + 64 + 58 + 496) * 1000
    assert channel.mean("frames_retried") == 0


def test_a_long_message_needs_every_fragment_and_unicast_repairs_them(air):
    shares = {}
    for receiver in (-1, 1):
        channel = air([0, 400], nakagami_m=3)
        tickets = [channel.send(0.25 * k, 0, receiver, size=22_960) for k in range(200)]
        totals = channel.run(50).totals()
        shares[receiver] = np.mean([len(channel.arrivals[ticket]) for ticket in tickets])
        each = totals["delivered"] / totals["attempts"]
    assert shares[-1] == pytest.approx(each**10, abs=0.1)
    assert shares[-1] < 0.5
    assert shares[1] == 1


def test_100_kb_takes_its_airtime(air):
    channel = air([0, 100])
    ticket = channel.send(0, 0, size=100_000)
    expected_us = 43 * 3160 + 1792 + 43 * (110 + 7.5 * 13)
    assert channel.run(0.5).arrivals[ticket][1] / MICROSECOND == pytest.approx(expected_us, 0.01)
