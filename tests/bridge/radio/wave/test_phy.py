import numpy as np
import pytest

from bridge.radio.wave.error_model import hazard_per_ns


def test_nodes_that_send_together_miss_each_other(air):
    channel = air([0, 100])
    channel.send(0.01, 0), channel.send(0.01, 1)
    assert channel.run(0.1).totals() == {"attempts": 2, "lost_half_duplex": 2}


def test_hidden_terminals_collide_between_them(air):
    channel = air([0, 500, 1000])
    channel.send(0.01, 0), channel.send(0.0102, 2)
    assert channel.run(0.1).totals() == {"attempts": 4, "lost_interference": 2, "lost_weak": 2}


def test_a_stronger_frame_wins_only_before_the_receiver_has_locked_on(air):
    together, late = air([0, 150, 1000]), air([0, 150, 1000])
    for channel, delay_s in ((together, 0), (late, 0.0001)):
        channel.send(0.01, 2), channel.send(0.01 + delay_s, 0)
        channel.run(0.1)
    assert list(together.arrivals[1]) == [1]
    assert not late.arrivals[1]
    assert late.totals()["lost_busy"] == 1


@pytest.mark.parametrize(("interferers", "received"), [(1, True), (3, False)])
def test_interference_adds_up(air, interferers, received):
    channel = air([(400, 0), (0, 0), (-1300, 0), (0, 1300), (0, -1300)])
    ticket = channel.send(0.01, 0, size=2000)
    for slot in range(2, 2 + interferers):
        channel.send(0.0101, slot, size=2000)
    assert (1 in channel.run(0.1).arrivals[ticket]) == received


def test_a_brief_interferer_harms_only_the_bits_it_overlaps(air):
    channel, frames = air([0, 400, 1330]), 1500
    for k in range(frames):
        channel.send(0.01 * k + 0.001, 0, size=2000), channel.send(0.01 * k + 0.002, 2, size=100)
    signal, other = 10 ** ((13 - 47.85 + 98) / 10) / np.array([400, 930]) ** 2
    expected = np.exp(-hazard_per_ns(np.array([signal / (1 + other)]), 6)[0] * 232_000)
    channel.run(0.01 * frames)
    share = np.mean([1 in channel.arrivals[2 * k] for k in range(frames)])
    assert 0.2 < expected < 0.8
    assert share == pytest.approx(expected, abs=0.04)


@pytest.mark.parametrize(("distance_m", "busy"), [(315, True), (325, False)])
def test_energy_alone_makes_the_channel_busy(air, distance_m, busy):
    channel = air([0, distance_m], sensitivity_dbm=0)
    channel.send(0.01, 0)
    assert channel.run(1).radio.node_statistics(1)["busy_ratio"] == 492e-6 * busy
    assert channel.radio.node_statistics(0)["busy_ratio"] == 496e-6
