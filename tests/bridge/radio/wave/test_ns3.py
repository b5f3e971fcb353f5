"""Against stored results of ns-3.37, with its layouts and its nodes' sending phases."""

import numpy as np
import pytest


@pytest.mark.parametrize("layout", [1, 2, 3])
@pytest.mark.parametrize("scenario", ["road50", "road200", "road400"])
def test_delivery_busy_ratio_and_access_delay(air, reference, scenario, layout):
    nodes, bins, (summary,) = (
        reference(name, scenario=scenario, seed=layout)
        for name in ("nodes.csv", "pdr_by_distance.csv", "summary.csv")
    )
    channel = air([(float(node["x"]), float(node["y"])) for node in nodes])
    channel.phase_s = np.array([float(node["phase_s"]) for node in nodes])
    links = channel.run(10, range(len(nodes))).radio.links()

    index = [int(row["bin_lo_m"]) // 50 for row in bins]
    ratios = links["delivered"][index] / links["attempts"][index]
    assert ratios == pytest.approx([float(row["pdr"]) for row in bins], abs=0.03)
    assert channel.mean("busy_ratio") == pytest.approx(float(summary["cbr"]), abs=0.005)
    delay_us = float(summary["mean_access_delay_us"])
    assert channel.mean("access_delay_us") == pytest.approx(delay_us, rel=0.1)


@pytest.mark.parametrize("nakagami_m", [0, 3])
def test_the_curve_of_a_lone_link(air, reference, nakagami_m):
    rows = reference("two_node_sweep.csv", nakagami_m=nakagami_m)
    distances_m = sorted({float(row["distance_m"]) for row in rows})
    channel = air([0, *distances_m], nakagami_m=nakagami_m, memory_s=1000).run(1000, [0], 100)
    for slot, distance_m in enumerate(distances_m, start=1):
        theirs = [float(row["pdr"]) for row in rows if float(row["distance_m"]) == distance_m]
        ours = len(channel.radio.heard(slot, 0, channel.now_ns)[0]) / channel.beacons_made
        assert ours == pytest.approx(np.mean(theirs), abs=0.03)
