import bridge
from bridge import SECOND, Hazard
from protocols.bfcv import Bfcv
from protocols.bfcv.agent import BfcvAgent


def test_a_report_refuted_before_the_crash_does_not_bar_the_warning():
    class Prophet(BfcvAgent):
        def on_start(self):
            self._in_sight_since_ns = {Hazard("collision", 0.0, 0.0, ""): 0}
            self.node.set_timer("report", 2 * SECOND)

    class Foretold(Bfcv):
        def stage(self, world):
            world.compromise("v0")
            return super().stage(world)

        def attacker(self, node, strategy):
            return Prophet(node, self.settings)

    cars = {f"v{number}": (5.0 * number - 12, 0) for number in range(6)}
    timers = {"u_min": 4, "t_q_s": 2, "t_c_s": 5, "crash_between_s": [6, 6]}
    settings = {"duration_s": 14, "sensors.miss_rate": 0, "protocol": timers}
    run = bridge.sandbox(Foretold, cars, settings=settings)
    accepted = run.logged("accepted").query("node != 'v0'")
    assert accepted.groupby("node")["present"].agg(list).tolist() == [[False, True]] * 5
    assert run.outcomes.loc[0, ["outcome", "misled"]].tolist() == ["CC", 0]
