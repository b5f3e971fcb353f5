"""Attackers, a referee that can fail, and bytes from the air."""

from random import Random

import msgspec
import pytest

import bridge
from bridge import InputError, decode, encode, sandbox
from protocols.vguard import attackers, storage
from protocols.vguard.agent import VGuardAgent
from protocols.vguard.consensus import Consensus
from protocols.vguard.context import Context
from protocols.vguard.picture import ledger_picture
from protocols.vguard.pivot import Pivot
from protocols.vguard.protocol import VGuard
from protocols.vguard.records import Booth
from tests.protocols.vguard import rig
from tests.protocols.vguard.rig import answers, batch, drive, events, parked, validator, verdict

SCHEMES = pytest.mark.parametrize("scheme", ["list", "threshold"])


def attack(strategy, count, seconds=4, scenario=(), seed=1, **keys):
    """One compromised vehicle, which alone keeps a ledger."""

    class OneLedger(VGuard):
        def agent(self, node):
            return (
                super().agent(node)
                if node.kind == "server"
                else VGuardAgent(node, self.settings, self.pivots)
            )

    settings = {"duration_s": seconds, "infrastructure.servers": 1, "beacons.rate_hz": 4}
    settings |= {"attack.share": 1 / count, "attack.strategy": strategy, **dict(scenario)}
    settings |= {f"protocol.{key}": value for key, value in keys.items()}
    run = sandbox(OneLedger, parked(count), seed=seed, settings=settings)
    assert run.nodes["compromised"].sum() == 1
    return run


@SCHEMES
@pytest.mark.parametrize("role", [attackers.Withholder, attackers.BadShares])
def test_one_bad_validator_stalls_nothing(scheme, role):
    run = drive(parked(4), 5, scheme=scheme, roles={"v1": role})
    assert verdict(run)["committed_share"] > 0.85
    assert verdict(run)["booth_changes"] == 0
    if (scheme, role) == ("threshold", attackers.BadShares):
        assert {event["dealer"] for event in events(run, "bad_dealing")} == {"v1"}
        assert {name for event in events(run, "bad_share") for name in event["senders"]} == {"v1"}


@SCHEMES
def test_a_booth_of_withholders_is_replaced(scheme):
    roles = dict.fromkeys(["v1", "v2", "v3"], attackers.Withholder)
    run = drive(parked(7), 7, scheme=scheme, roles=roles)
    assert events(run, "booth_lost")[0]["reason"] == "no quorum of votes"
    assert verdict(run)["committed_share"] > 0.85


@SCHEMES
@pytest.mark.parametrize(("strategy", "count"), [("equivocate", 4), ("fork", 8)])
def test_a_two_faced_proposer_is_refused(scheme, strategy, count):
    # Whether both histories reach one validator in so short a run depends on the seed.
    for seed in range(1, 5):
        found = verdict(attack(strategy, count, scheme=scheme, seed=seed))
        assert (found["safety"], found["forks_beyond_bound"]) == (True, 0)
        if found["refusals"]:
            break
    assert found["refusals"] > 0


def test_a_second_pivot_learns_the_history_from_the_first():
    run = attack("fork", 8, 6, {"infrastructure.servers": 2})
    assert events(run, "took_over")[0]["quiet"] == []
    assert (verdict(run)["safety"], verdict(run)["forks_beyond_bound"]) == (True, 0)


def test_a_proposer_and_its_pivot_together_can_fork_against_case_4_of_theorem_2():
    found = verdict(attack("fork", 8, faulty_pivot="collude"))
    assert (found["forks_beyond_bound"], found["violation"]) == (1, False)


def test_the_referee_sees_a_pivot_that_forgets(monkeypatch):
    monkeypatch.setitem(attackers.PIVOTS, "none", attackers.Accomplice)
    found = verdict(attack("fork", 8))
    assert (found["safety"], found["violation"]) == (False, True)


def test_the_referee_sees_a_quorum_that_is_too_small(monkeypatch):
    monkeypatch.setattr(Booth, "quorum", 2)
    monkeypatch.setattr(Pivot, "_may_sign", lambda *_: False)
    assert (
        "one booth ordered two batches" in verdict(attack("equivocate", 5, booth_size=5))["cause"]
    )


def test_the_referee_sees_a_commit_of_what_was_never_proposed(monkeypatch):
    log = Context.log_commit

    def invent(self, seal):
        log(self, msgspec.structs.replace(seal, transaction=rig.transaction(batch(0))))

    monkeypatch.setattr(Context, "log_commit", invent)
    assert not verdict(drive(parked(4), 2))["validity"]


@pytest.mark.parametrize("planted", [False, True])
def test_the_referee_sees_a_stall(monkeypatch, planted):
    if planted:
        monkeypatch.setattr(Consensus, "_retry", lambda _: None)
    found = verdict(drive(parked(4), 32, scenario={"cellular.loss": 0.1}))
    assert found["liveness_checks"] > 0
    assert found["liveness"] != planted


def test_a_lone_vehicle_owes_no_liveness():
    found = verdict(drive(parked(3), 25))
    assert (found["outcome"], found["liveness_checks"], found["violation"]) == ("idle", 0, False)


def test_only_the_proposer_speaks_for_its_instance():
    assert answers(validator("a"), rig.pre_order(batch(0)), sender="b") == []


def test_a_pivot_out_of_its_term_signs_nothing():
    second = rig.booth("p", "server1", "a", "b", term=1)
    asked = rig.pre_commit(rig.transaction(batch(0)), second)
    assert answers(validator("server1"), rig.catch_up(batch(0)), asked) == []


def test_a_validator_that_withdrew_remembers_what_it_signed():
    agent = validator("a")
    answers(agent, rig.pre_order(batch(0)))
    agent.node.now_ns = 10**10
    agent.validator._withdraw()
    assert agent.storage.account("p").open_bytes == 0
    assert answers(agent, rig.pre_order(batch(0, b"else"))) == []
    assert len(answers(agent, rig.pre_order(batch(0)))) == 1


def test_a_proposer_that_never_commits_fills_a_bounded_space(monkeypatch):
    monkeypatch.setattr(storage, "MAX_OPEN_BATCHES", 10)
    agent = validator("a")
    assert len(answers(agent, *(rig.pre_order(batch(n)) for n in range(30)))) == 10
    assert len(agent.validator.instances["p"].voted) == 10


def mutate(value, random):
    if isinstance(value, list) and value and random.random() < 0.85:
        index = random.randrange(len(value))
        changed = [[mutate(value[index], random)], [], [value[index]] * 2]
        return value[:index] + random.choices(changed, (8, 1, 1))[0] + value[index + 1 :]
    if isinstance(value, bytes):
        return random.choice([b"", value[:-1], random.randbytes(len(value))])
    if isinstance(value, int):
        return random.choice([0, 1, value + 1, 127, 2**62])
    return random.choice([None, [], "v1", "server0"])


@SCHEMES
def test_mutated_and_replayed_messages_crash_nobody(scheme):
    class Babbler(VGuardAgent):
        """Each message is preceded by mutants of it. They reach honest agents if they decode."""

        def on_start(self):
            send, random = self.node.send, Random(self.node.id)

            def babble(to, message, **_):
                for _ in range(3):
                    data = encode(mutate(msgspec.msgpack.decode(encode(message)), random))
                    if decode(data, type(message)):
                        send(to, data)
                send(to, message)
                send(random.choice(["v0", "v1", "server0", "server1"]), message)

            self.node.send = babble
            super().on_start()

    outage = {
        "infrastructure.servers": 2,
        "faults": [{"kind": "off", "start_s": 2, "nodes": ["server0"]}],
    }
    keys = {"scheme": scheme, "gossip_hops": 2, "pivot_timeout_ms": 800}
    run = drive(parked(5), 5, proposers=("v0", "v1"), roles={"*": Babbler}, scenario=outage, **keys)
    assert verdict(run)["entries_committed"] > 0
    assert not verdict(run)["violation"]


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"name": "vguard", "scheme": "threshold"}, "Validity and safety held"),
        ({"name": "pbft"}, "Agreement held"),
        ({"name": "vguard", "booth_size": 40}, "Nothing was committed"),
    ],
)
def test_the_bundled_scenario_runs_in_sumo_and_is_told_and_drawn(grid_map, tmp_path, keys, said):
    settings = {"duration_s": 3, "traffic.vehicles": 12, "protocol.proposer_share": None}
    settings |= {f"protocol.{key}": value for key, value in keys.items()}
    result = bridge.run("ledger", map=grid_map, settings=settings, out=tmp_path / "run")
    assert said in result.summary
    assert len(result.info["figures"]) == ("booth_size" not in keys)


def test_the_picture_shows_a_vehicles_own_commits_and_not_those_it_validates():
    run = drive(parked(4), 2, proposers=tuple(parked(4)))
    figure = ledger_picture(run)
    name = figure.get_suptitle().split()[3].rstrip(":")
    own = [event for event in events(run, "committed", name) if event["proposer"] == name]
    assert list(figure.axes[-1].lines[0].get_xdata()) == [event["time_s"] for event in own]


def test_a_run_without_a_server_is_refused():
    with pytest.raises(InputError, match=r"infrastructure\.servers"):
        sandbox(VGuard, parked(4))


def test_one_seed_gives_one_result_and_no_beacons_are_needed():
    runs = [
        sandbox(
            VGuard,
            parked(4),
            settings={
                "duration_s": 2,
                "infrastructure.servers": 1,
                "beacons.rate_hz": 0,
                "protocol.scheme": "threshold",
            },
        )
        for _ in range(2)
    ]
    assert verdict(runs[0])["entries_committed"] > 0
    assert runs[0].events.equals(runs[1].events)
