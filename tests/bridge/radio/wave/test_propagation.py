import numpy as np
import pytest
import shapely

from bridge.radio.wave.propagation import fade_table


def arrives_with(air, received_dbm, distance_m, **settings):
    """Whether the power is within 0.05 dB, judged by the sensitivity at which it is lost."""
    received = []
    for margin_db in (-0.05, 0.05):
        threshold = {"sensitivity_dbm": received_dbm + margin_db, "noise_dbm": -130}
        channel = air([0, distance_m], **threshold, **settings)
        ticket = channel.send(0.01, 0)
        received.append(bool(channel.run(0.1).arrivals[ticket]))
    return received == [True, False]


@pytest.mark.parametrize(
    ("settings", "distance_m", "power_dbm"),
    [
        ({}, 100, 13 - 47.85 - 40),
        ({"power_dbm": 20}, 0, 20 - 47.85),
        ({"path_loss": "log_distance", "path_loss_exponent": 2.7}, 100, 13 - 47.85 - 54),
        ({"path_loss": "two_ray"}, 100, 13 - 47.85 - 40),
        ({"path_loss": "two_ray", "antenna_height_m": 1.5}, 1000, 13 + 40 * np.log10(1.5 / 1000)),
        ({"obstacles": [shapely.box(40, -5, 60, 5)]}, 100, 13 - 47.85 - 40 - 18 - 8),
        ({"obstacles": [shapely.box(-5, -5, 10, 5)]}, 100, 13 - 47.85 - 40 - 9 - 4),
        ({"obstacles": [shapely.box(40, -5, 60, 5)], "buildings": False}, 100, 13 - 47.85 - 40),
    ],
)
def test_received_power(air, settings, distance_m, power_dbm):
    assert arrives_with(air, power_dbm, distance_m, **settings)


@pytest.mark.parametrize("shape", [0.5, 1, 3])
def test_fades_have_a_gamma_distributions_mean_and_variance(shape):
    gains = fade_table(shape)
    assert (gains.mean(), gains.var()) == pytest.approx((1, 1 / shape), rel=0.005)


def test_a_building_is_named_as_the_cause_in_both_directions(air):
    channel = air([0, 200, 5000], obstacles=[shapely.box(80, -50, 120, 50)]).run(1, [0, 1])
    totals = channel.totals()
    assert totals["lost_building"] == totals["lost_weak"] == totals["attempts"] / 2


def test_links_follow_moving_nodes(air):
    channel = air([0, 0])
    channel.velocity_mps[1] = (100, 0)
    links = channel.run(10, [0]).radio.links()
    assert links["attempts"].tolist() == [5] * 20
    assert links["delivered"][:12].tolist() == [5] * 12
    assert not links["delivered"][16:].any()
