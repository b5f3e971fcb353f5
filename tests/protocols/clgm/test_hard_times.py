"""Beyond the paper: few vehicles, loss, partitions and rubbish cost stops, and nothing more."""

import msgspec
import pytest

import bridge
from protocols.clgm import Clgm
from protocols.clgm.agent import ClgmAgent
from tests.protocols.clgm.rig import in_sandbox, in_sumo, verdict


@pytest.mark.parametrize("count", [1, 2, 3])
def test_a_sparse_batch_crosses_without_stopping(count):
    run = in_sumo(platoon=count)
    assert (verdict(run)["sparse_batches"], verdict(run)["crossed"]) == (1, count)
    assert run.vehicles.groupby("vehicle")["speed_mps"].min().max() > 3


def test_a_sparse_batch_is_safe_although_all_of_it_attacks():
    result = verdict(in_sandbox(3, seconds=25, attack__share=1.0, attack__strategy="unsafe"))
    assert (result["crossed"], result["collisions"], result["in_bound"]) == (3, 0, True)


@pytest.mark.parametrize(
    "trouble",
    [
        {"radio__loss": 1.0},
        {"faults": [{"kind": "partition", "nodes": ["n0", "n2", "n4", "n6"]}]},
        {"faults": [{"kind": "jam", "share": 0.5, "start_s": 4.2, "end_s": 9}]},
        {"faults": [{"kind": "off", "nodes": ["n0"], "start_s": 4.2, "end_s": 30}]},
        {"radio__delay_ms": [100, 1500]},
    ],
    ids=["no radio", "partition", "jammed while agreeing", "leader off", "slow radio"],
)
def test_everybody_crosses_in_the_end(trouble):
    result = verdict(in_sandbox(8, seconds=150, **trouble))
    assert (result["outcome"], result["crossed"], result["in_bound"]) == ("crossed", 8, True)


@pytest.mark.parametrize("leaves_s", [2, 4.4, 4.8, 9])
def test_a_node_may_leave_at_any_moment(leaves_s):
    places = {f"n{number}": (10 * number, 0) for number in range(1, 5)}
    places = {"n0": lambda time_s: (0, 0) if time_s < leaves_s else None, **places}
    run = bridge.sandbox(Clgm, places, settings={"duration_s": 30, "beacons.rate_hz": 0})
    assert (verdict(run)["outcome"], verdict(run)["in_bound"]) == ("crossed", True)


def test_a_parked_vehicle_comes_back_in_sumo():
    faults = [{"kind": "off", "nodes": ["v0"], "end_s": 30}]
    settings = {"protocol.platoon": 5, "protocol.flow_per_h": 0, "faults": faults}
    run = bridge.run("crossing", settings=settings)
    assert list(run.logged("parked")["node"]) == ["v0"]
    assert list(run.logged("crossed")["node"])[-2:] == ["v4", "v0"]
    assert verdict(run)["outcome"] == "crossed"


@pytest.mark.parametrize(
    "settings", [{"attackers": 5}, {"attackers": 7, "agreement": "hybrid", "c": 3}], ids=str
)
def test_f_attackers_and_heavy_loss(settings):
    result = verdict(in_sumo(seed=2001, radio__loss=0.3, **settings))
    assert (result["outcome"], result["waiting"]) == ("crossed", 0)


def test_attackers_that_wait_until_the_others_have_gone_get_no_group_of_their_own():
    run = in_sumo(seed=10, agreement="hybrid", c=3, attackers=5, attack__strategy="splinter")
    assert (verdict(run)["outcome"], verdict(run)["in_bound"]) == ("crossed", True)


def mutated(value, random):
    """The same plain structure with one leaf changed."""
    if isinstance(value, list) and value:
        place = random.randrange(len(value))
        if random.random() < 0.1:
            return value[:place]
        return [*value[:place], mutated(value[place], random), *value[place + 1 :]]
    if isinstance(value, bytes):
        return random.choice([b"", value[:-1], random.randbytes(len(value))])
    return random.choice([-1, 0, 2**63 - 1, float("nan"), "n0", None, True])


class Vandal(ClgmAgent):
    """Sends a spoilt copy of each message, and has its anchor sign spoilt bodies."""

    def _send(self, message):
        super()._send(message)
        plain = msgspec.msgpack.decode(bridge.encode(message))
        for _ in range(4):
            self.node.broadcast(bridge.encode(mutated(plain, self.node.random)))

    def on_start(self):
        localize, certify = self.anchor.localize, self.anchor.certify_location

        def spoil(body):
            plain = msgspec.msgpack.decode(bridge.encode(body))
            return mutated(plain, self.node.random) if self.node.random.random() < 0.3 else body

        self.anchor.localize = lambda body: localize(spoil(body))
        self.anchor.certify_location = lambda body: certify(spoil(body))
        super().on_start()


@pytest.mark.parametrize("seed", range(3))
def test_spoilt_messages_harm_nobody(seed):
    class Vandalised(Clgm):
        def agent(self, node):
            self.honest = Vandal if node.id in ("n0", "n5") else ClgmAgent
            return super().agent(node)

    run = in_sandbox(8, Vandalised, seed, seconds=70, radio__loss=0.1)
    assert {f"n{number}" for number in (1, 2, 3, 4, 6, 7)} <= set(run.logged("crossed")["node"])
    assert not verdict(run)["violation"] and (run.messages["kind"] == "garbled").any()
