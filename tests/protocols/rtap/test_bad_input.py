"""Settings that cannot work, and messages that no honest node would send."""

from random import Random

import pytest
from msgspec.structs import replace

import bridge
from bridge import InputError
from protocols.rtap import Rtap
from protocols.rtap.agent import RtapAgent
from protocols.rtap.formation import MAX_CALLS, Calls
from protocols.rtap.messages import Ask, Call, Handover, Join, Leave, Relay, Result, Site
from protocols.rtap.tree import layer_size
from tests.protocols.rtap.stagecraft import (
    chaos,
    cluster_of,
    decisions,
    epoch,
    perform,
    row,
    verdict,
)

UNIT = {"infrastructure.roadside_m": [[0, 0]]}


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"protocol.max_size": 19}, "limit is 18"),
        ({"protocol.max_size": 3}, "max_size"),
        ({"protocol.max_size": 18, "traffic.vehicles": 5000}, "GB"),
        ({"protocol.rule": "omh"}, "rule"),
        ({"beacons.rate_hz": 0}, "from beacons"),
    ],
)
def test_a_setting_is_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        epoch(row(4), settings)


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        (cluster_of(3), "3 lieutenants"),
        (cluster_of(14), "more than max_size"),
        (cluster_of(4, commander="PE2"), "named twice"),
        (cluster_of(4, commander="PE9"), "no such node"),
        (cluster_of(4, dormant=["PE9"]), "'PE9' is not"),
        (cluster_of(4, dormant=["PE2"], byzantine=["PE2"]), "both"),
        (cluster_of(4, leaves={"PE1": 2}), "commander cannot leave"),
        (cluster_of(4, joins={"PE5": 2}, leaves={"PE5": 2}), "join before"),
        (cluster_of(4, lies=[{"round": 2, "sender": "PE2", "to": [], "values": "0"}]), "listed"),
        (cluster_of(4, lies=[{"round": 2, "sender": "PE2", "to": [], "values": "x"}]), "values"),
    ],
)
def test_a_script_is_refused(script, cause):
    with pytest.raises(InputError, match=cause):
        perform(script)


def test_a_name_too_long_for_the_air_is_refused():
    with pytest.raises(InputError, match="256 characters"):
        epoch(row(4, prefix="x" * 300))


@pytest.mark.parametrize(("duration_s", "reason"), [(4, "an epoch takes 5 s"), (5, "four nodes")])
def test_a_run_without_clusters_says_why(duration_s, reason, tmp_path):
    (tmp_path / "far.csv").write_text("id,x,y\na,0,0\nb,500,0\n")
    file = tmp_path / "far.toml"
    file.write_text('traffic.positions = "far.csv"\nprotocol.name = "rtap"\n')
    run = bridge.run(file, settings={"duration_s": duration_s}, out=tmp_path / "run")
    assert reason in run.summary


def with_attacker(agent_type):
    class Attacked(Rtap):
        def attacker(self, node, strategy):
            return agent_type(node, self.equipment)

    return Attacked


class Forger(RtapAgent):
    """Makes each member that it hears seem to leave, and to say 0 in the next round."""

    def on_start(self):
        self.victims = {}
        super().on_start()

    def on_message(self, message, sender):
        if isinstance(message, Relay):
            self.victims[sender] = message
        super().on_message(message, sender)

    def on_timer(self, name):
        super().on_timer(name)
        for old in self.victims.values() if name == "round" and self.round == 3 else ():
            self.node.broadcast(replace(old, round=3, values=bytes(3)))
            self.node.broadcast(Leave(old.signer, old.signature, old.cluster, 4))
            self.node.broadcast(old)


def test_forged_and_replayed_messages_change_nothing():
    run = epoch(row(6), {**UNIT, "attack.share": 0.17}, with_attacker(Forger))
    assert (run.messages["kind"] == "leave").sum() >= 5
    assert (verdict(run)["members"], verdict(run)["lost_messages"]) == (7, 0)
    assert list(decisions(run).values()) == [1] * 7


class Nagger(RtapAgent):
    def transmit(self, message):
        super().transmit(message)
        for _ in range(50 if isinstance(message, Relay) else 0):
            self.node.broadcast(Ask(message.cluster, message.round, "Relay"))


def test_a_flood_of_requests_gets_few_repeats():
    sent = epoch(row(3), {**UNIT, "attack.share": 0.34}, with_attacker(Nagger)).messages
    assert (sent["kind"] == "ask").sum() == 50
    assert (sent["kind"] == "relay").sum() <= 4 + 3


class Babbler(RtapAgent):
    """Signs nonsense of every kind that is well enough formed to get past the first checks."""

    def transmit(self, message):
        if self.seat:
            for _ in range(3):
                self.node.broadcast(self.courier.signed(self.nonsense(self.node.random)))
        if isinstance(message, Call | Join):
            super().transmit(message)

    def nonsense(self, random: Random):
        pool = sorted({*self.seat.pe.tree.names, *(f"v{n}" for n in range(12))})
        names = tuple(sorted(random.sample(pool, random.randint(0, 12))))
        round_ = max(1, self.round + random.choice((0, 0, 0, 1, -1)))
        head = (self.node.keys.certificate, b"", self.seat.cluster, round_)

        def values(count, layer):
            size = (layer_size(count, min(5, max(1, layer))) + 1) // 2 + (random.random() < 0.1)
            return bytes(random.choices((0, 1, 16, 17, 34, random.choice((17, 255))), k=size))

        layers = tuple(values(len(names), layer) for layer in range(1, round_))
        others = len(set(names or self.seat.call.lieutenants) - {self.node.id})
        return random.choice(
            (
                Relay(*head, names, values(others, round_ - 1)),
                Relay(*head, names, values(others, round_ - 1)),
                Handover(*head, names, layers),
                Result(*head, random.randrange(3)),
                random.choice((Join, Join, Join, Leave))(*head),
                Call(*head[:2], self.node.now_ns, Site("", 0, 0, 1e9, -1e9), names),
            )
        )


def test_signed_nonsense_neither_crashes_nor_breaks_a_promise():
    runs = [chaos(seed, with_attacker(Babbler)) for seed in range(100, 120)]
    assert sum((run.messages["kind"] == "handover").sum() for run in runs) > 100
    assert not any(run.outcomes["violation"].any() for run in runs)


def test_the_calls_that_a_node_remembers_are_limited():
    calls = Calls()
    for number in range(2 * MAX_CALLS):
        call = Call(bridge.Certificate(f"v{number}", b"", b""), b"", 0, Site("", 0, 0), ())
        if calls.is_new(call):
            calls.add(call)
    assert len(list(calls.standing())) == MAX_CALLS
