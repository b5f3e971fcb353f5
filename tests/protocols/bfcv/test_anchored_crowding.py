"""Colluders who are the only witnesses somewhere can get anything decided about that place."""

import bridge
from bridge import SECOND
from bridge.maps.loading import load_map
from bridge.maps.settings import MapSettings
from protocols.bfcv.anchored import BfcvAnchored, messages
from protocols.bfcv.anchored.messages import Report
from protocols.bfcv.anchored.streets import Streets
from protocols.bfcv.board import MAX_EVENTS


def test_events_from_elsewhere_do_not_crowd_out_the_wreck_in_sight():
    signed = {}

    class Inventor(bridge.Agent):
        def __init__(self, node, anchor):
            super().__init__(node)
            self.anchor = anchor

        def on_start(self):
            self.node.set_timer("sign", int(4.1 * SECOND))
            self.node.set_timer("send", int(5.5 * SECOND))

        def on_timer(self, name):
            for number in range(MAX_EVENTS):
                report = Report(f"event {number}", 5000.0, 0.0, "", True, 4 * SECOND)
                if name == "sign":
                    signed.setdefault(report, []).append(self.anchor.testify(report))
                elif self.node.id == "b0":
                    self.node.broadcast(messages.pack(signed[report]))

    class Crowded(BfcvAnchored):
        def stage(self, world):
            world.compromise("b0")
            return super().stage(world)

        def attacker(self, node, strategy):
            return Inventor(node, self.anchor(node))

    def far_and_then_near(time_s):
        return (5000, 0) if time_s < 4.9 else (200, 0) if time_s < 7 else None

    honest = {f"h{number}": (8 * number, 0) for number in range(3)}
    settings = {"duration_s": 11, "beacons.rate_hz": 2, "sensors.miss_rate": 0}
    settings |= {"protocol.crash_between_s": [8, 8], "protocol.u_min": 1}
    run = bridge.sandbox(Crowded, {**honest, "b0": far_and_then_near}, settings=settings)
    accepted = run.logged("accepted")
    assert (accepted["event_type"] != "collision").sum() == len(honest) * MAX_EVENTS
    assert set(accepted.query("event_type == 'collision'")["node"]) == set(honest)
    assert len(run.logged("decided")) <= len(honest)


def test_a_report_may_name_only_a_road_that_passes_its_place(grid_map):
    class World:
        road_map = load_map(MapSettings(str(grid_map)))

    x_m, y_m = World.road_map.roads["A0A1"].shape_m.mean(axis=0)
    fits = Streets(World).bear_out
    assert fits(Report("collision", x_m, y_m, "A0A1", True, 0))
    assert not fits(Report("collision", x_m, y_m, "D2D3", True, 0))
