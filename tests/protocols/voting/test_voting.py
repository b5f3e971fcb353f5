import random

import pytest

import bridge
from protocols.voting import DynamicConsensus, ProofOfRelevance, growth_codes
from protocols.voting.attackers import STRATEGIES
from protocols.voting.voter import Voter

BOTH = pytest.mark.parametrize("protocol", [ProofOfRelevance, DynamicConsensus])


def vote(protocol, witnesses, far=0, hops=0, far_attack=None, **settings):
    """Witnesses in a row; others, out of sight, enter after the collision."""

    class Staged(protocol):
        def stage(self, world):
            for number in range(far if far_attack else 0):
                world.compromise(f"f{number}")
            return super().stage(world)

        def attacker(self, node, strategy):
            return super().attacker(node, far_attack or strategy)

    def late(x_m, y_m):
        return lambda time_s: (x_m, y_m) if time_s >= 3 else None

    vehicles = {f"w{i}": (5 * i, 0) for i in range(witnesses)}
    vehicles |= {f"f{i}": late(5 * i, 250) for i in range(far)}
    vehicles |= {f"h{i}": late(0, 250 * (i + 1) + 20) for i in range(hops)}
    settings = {
        "duration_s": 40,
        "radio": {"loss": 0.15, "delay_ms": [100, 1500]},
        "sensors": {"range_m": 150, "miss_rate": 0},
        "protocol.crash_between_s": [1.9, 1.9],
        **settings,
    }
    return bridge.sandbox(Staged, vehicles, settings=settings)


def decisions(run):
    log = run.logged("accepted")
    return {} if log.empty else dict(zip(log["node"], log["present"], strict=True))


@BOTH
def test_enough_witnesses_convince_vehicles_many_hops_away(protocol):
    run = vote(protocol, 8, hops=3)
    assert run.outcomes[["outcome", "informed"]].iloc[0].tolist() == ["CC", 11]


def test_por_needs_its_threshold_and_spreads_by_codewords_until_then():
    run = vote(ProofOfRelevance, 6)
    assert decisions(run) == {}
    assert set(run.messages["kind"]) == {"codeword"}
    assert len(decisions(vote(ProofOfRelevance, 7))) == 7


def test_dcs_threshold_rises_with_density_and_falls_with_criticality():
    assert len(decisions(vote(DynamicConsensus, 4))) == 4
    # The crowd learns how large it is before any vote reaches it.
    apart = {"faults": [{"kind": "partition", "centre_m": [0, 0], "radius_m": 50, "end_s": 7}]}
    assert len(decisions(vote(DynamicConsensus, 4, far=25, **apart))) == 4
    urgent = {**apart, "protocol.criticality": 0.9}
    assert len(decisions(vote(DynamicConsensus, 4, far=25, **urgent))) == 29


@BOTH
def test_attackers_far_away_that_claim_to_be_near_are_believed(protocol):
    run = vote(protocol, 2, far=8, hops=2, far_attack="cleared")
    assert decisions(run) == {"h0": False, "h1": False}
    assert run.outcomes[["outcome", "violation"]].iloc[0].tolist() == ["FC", False]


@BOTH
@pytest.mark.parametrize("strategy", STRATEGIES)
def test_one_attacker_misleads_nobody(protocol, strategy):
    run = vote(protocol, 10, hops=1, attack={"share": 0.1, "strategy": strategy}, duration_s=20)
    assert run.outcomes[["outcome", "misled"]].iloc[0].tolist() == ["CC", 0]


@BOTH
def test_forged_endorsements_count_for_nothing(protocol, monkeypatch):
    genuine = Voter.endorse

    def forged(self, incident, present, x_m, y_m):
        vote = genuine(self, incident, present, x_m, y_m)
        return vote if present else type(vote)(vote.signer, present, x_m, y_m, bytes(64))

    monkeypatch.setattr(Voter, "endorse", forged)
    assert decisions(vote(protocol, 2, far=8, hops=2, far_attack="cleared")) == {}


def test_the_referee_catches_a_threshold_that_is_not_kept(monkeypatch):
    monkeypatch.setattr(
        "protocols.voting.por.PorVoter.judge", lambda _, t: False if t.side(False) else None
    )
    run = vote(ProofOfRelevance, 2, far=2, hops=1, far_attack="cleared")
    assert run.outcomes["violation"][0]


def test_the_degree_grows_with_what_is_known():
    assert [growth_codes.degree(known, 7) for known in range(1, 7)] == [1, 1, 1, 2, 3, 6]


@pytest.mark.parametrize("seed", range(20))
def test_codewords_decode_to_the_exact_symbols(seed):
    rng = random.Random(seed)
    symbols = {f"s{i}": rng.randbytes(rng.randint(0, 9)) + bytes(i % 3) for i in range(7)}
    decoder, known = growth_codes.Decoder(), {}
    for _ in range(200):
        names = tuple(rng.sample(sorted(symbols), rng.randint(1, 4)))
        decoder.add(names, growth_codes.mix(symbols[n] for n in names), known, known.__setitem__)
    assert known == symbols


def test_a_seed_gives_all_three_protocols_the_same_collision_and_attack(grid_map):
    settings = {"map.source": grid_map, "traffic.vehicles": 30, "duration_s": 12}
    runs = [
        bridge.run("accident", settings={**settings, "protocol.name": n})
        for n in ("bfcv", "por", "dc")
    ]
    for run in runs[1:]:
        assert run.logged("collision").equals(runs[0].logged("collision"))
        assert "collision" in run.summary
        for key in ("silent_share", "t_step_s"):
            assert (
                run.info["scenario"]["protocol"][key] == runs[0].info["scenario"]["protocol"][key]
            )


def test_a_witness_that_already_holds_the_most_votes_still_has_room_for_its_own():
    vehicles = {f"w{i}": (i, 0) for i in range(66)}
    vehicles["late"] = lambda t: None if t < 3 else (0, 250) if t < 10 else (0, 50)
    settings = {"duration_s": 25, "protocol.crash_between_s": [1, 1], "sensors.miss_rate": 0}
    run = bridge.sandbox(DynamicConsensus, vehicles, settings={**settings, "beacons.rate_hz": 1})
    assert "late" in set(run.logged("endorsed")["node"])
    assert run.outcomes["informed"][0] == 67
