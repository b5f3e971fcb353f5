"""A fault in a user's own routes is bad input, however late SUMO finds it."""

import pytest

import bridge

EARLY = "".join(f'<trip id="t{s}" depart="{s}" from="A0A1" to="B1C1"/>' for s in (0, 250, 300))


@pytest.mark.parametrize(
    ("backend", "edges", "depart_s", "cause"),
    [
        ("libsumo", "A0A1 B1C1", 5, "No connection between edge 'A0A1' and edge 'B1C1'.$"),
        ("traci", "A0A1 B1C1", 310, "No connection between edge 'A0A1' and edge 'B1C1'.$"),
        ("libsumo", "A0A1 Z9", 310, "The edge 'Z9' within the route"),
    ],
)
def test_a_broken_route(grid_map, tmp_path, backend, edges, depart_s, cause):
    broken = f'<vehicle id="v" depart="{depart_s}"><route edges="{edges}"/></vehicle>'
    (tmp_path / "own.rou.xml").write_text(f"<routes>{EARLY * (depart_s > 300)}{broken}</routes>")
    files = f'<net-file value="{grid_map}"/><route-files value="own.rou.xml"/>'
    (tmp_path / "own.sumocfg").write_text(f"<configuration><input>{files}</input></configuration>")
    settings = {"duration_s": 400, "traffic.backend": backend, "traffic.step_s": 1}
    with pytest.raises(bridge.InputError, match=f"own: SUMO refuses its demand: .*{cause}"):
        bridge.run("beacons", map=tmp_path / "own.sumocfg", settings=settings)
