"""Attacks that use an anchor's lawful operations, and bugs that must not excuse themselves."""

from msgspec.structs import replace

import bridge
from bridge import SECOND
from protocols.clgm import Clgm, anchor, membership
from protocols.clgm.agent import ClgmAgent
from protocols.clgm.lookout import Lookout
from protocols.clgm.messages import Batch, CloseBatch, Destination, Roster
from tests.protocols.clgm.rig import in_sandbox, in_sumo, on_bench, verdict


class Squatter(ClgmAgent):
    """Chains sparse batches of itself, each of which the others would have to wait for."""

    permit = None

    def on_start(self):
        self.node.set_timer("issue", SECOND // 10)

    def on_message(self, message, sender):
        pass

    def on_timer(self, name):
        own = self.anchor
        self.node.set_timer("issue", SECOND // 20 if self.node.now_ns < 9 * SECOND else SECOND)
        own.rejoin()
        if own.state == "gone" or own.lane()[-1].distance_m > self.rules.junction.zones.batch_m - 2:
            return
        before = self.permit.schedule.tag if self.permit else b""
        closure = own.certify_location(CloseBatch(0.0, b"", 0, before))
        batch = Batch(closure, (own.localize(Destination(own.movement, closure.nonce)),), True)
        if permit := own.issue(batch, self.permit):
            self.permit = permit
            own.drive(permit.schedule.slots[0], 0, permit)


def test_one_attacker_cannot_shut_the_junction():
    class Squatted(Clgm):
        def agent(self, node):
            self.honest = Squatter if node.id == "n0" else ClgmAgent
            return super().agent(node)

    late = {f"n{n}": (lambda time_s: (0, 0) if time_s > 5 else None) for n in range(1, 4)}
    settings = {"duration_s": 80, "beacons.rate_hz": 0}
    run = bridge.sandbox(Squatted, {"n0": (0, 0), **late}, settings=settings)
    assert (run.logged("driving")["node"] == "n0").sum() > 3
    assert set(late) <= set(run.logged("crossed")["node"])


def test_a_wrong_f_is_a_violation(monkeypatch):
    for module in (membership, anchor):
        monkeypatch.setattr(module, "tolerated", lambda observed, c: 0)
    monkeypatch.setattr(anchor.JunctionAnchor, "_JunctionAnchor__can_outvote", lambda *_: True)
    run = in_sumo(platoon=16, attackers=1, attack__strategy="unsafe")
    assert verdict(run)["collisions"]
    assert verdict(run)["violation"]
    assert run.nodes["compromised"].sum() == 1


def test_ignoring_a_lamp_in_plain_sight_is_a_violation(monkeypatch):
    monkeypatch.setattr(Lookout, "rivals", lambda *_: [])
    split = [{"kind": "partition", "nodes": ["n0", "n2", "n4", "n6"]}]
    result = verdict(in_sandbox(8, seconds=15, faults=split))
    assert result["conflicts"]
    assert result["violation"]


def test_an_answer_too_late_to_be_placed_is_not_listed():
    """Braking would put it a car's length from an earlier answer of the same car."""

    def script(bench):
        closure = bench.closure()
        yield 1.3
        assert bench.rules.member(closure, bench.intent("n0", closure))
        yield 0.3
        assert bench.rules.member(closure, bench.intent("n0", closure)) is None

    on_bench(1, script, seconds=5, formation_timeout_s=0.6)


def test_an_oversized_roster_is_no_message():
    def script(bench):
        closure = bench.closure()
        for batch, fits in (
            (Batch(closure, (closure,) * 16), True),
            (Batch(closure, (closure,) * 1000), False),
            (Batch(replace(closure, payload=bytes(100_000)), ()), False),
        ):
            assert bool(bridge.decode(bridge.encode(Roster(batch)), Roster)) == fits

    on_bench(1, script)


def test_a_parked_car_does_not_pull_out_in_front_of_another():
    run = bridge.run("crossing", seed=3, settings={"attack.share": 0.2})
    assert run.logged("parked")["node"].duplicated().any()  # so it came back in between
    assert verdict(run)["outcome"] == "crossed"
