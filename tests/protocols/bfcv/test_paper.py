"""The paper's claims, one by one, with real keys on the real engine."""

import itertools
import random

import pytest
from msgspec.structs import replace

import bridge
from bridge.engine.population import COLOURS
from protocols.bfcv import eligibility
from protocols.bfcv.agent import BfcvAgent
from protocols.bfcv.attackers import ATTACKERS, Denier, Liar
from protocols.bfcv.messages import EventReport, Hello
from protocols.bfcv.questions import POOL, Perception, Problem


def verdict(run):
    return run.outcomes.iloc[0]


def nodes(run, event):
    return set(run.logged(event)["node"])


# Section 4.2


def test_a_fixed_honest_group_decides_right_after_t_q(accident, crowd):
    run = accident(crowd(12))
    assert verdict(run)[["outcome", "group_size", "informed", "rounds"]].tolist() == [
        "CC",
        12,
        12,
        1,
    ]
    assert 5 < verdict(run)["consensus_time_s"] < 7
    assert set(run.messages["kind"]) == {"event_report", "hello", "consensus", "decision"}


def test_nothing_is_said_before_there_is_an_event(accident, crowd):
    run = accident(crowd(12), attack={"share": 0.5})
    assert run.messages["time_s"].min() >= verdict(run)["collision_s"] == 2.5


def test_a_vehicle_gets_one_report_of_a_type_in_each_t_c(accident, crowd):
    signed = []

    class Flooder(BfcvAgent):
        def on_timer(self, name):
            self.node.set_timer("sense", bridge.SECOND)
            for hazard in self.node.sensors.hazards():
                claim, solve_ns = self.claim_about(hazard), 5 * bridge.SECOND
                report, _ = eligibility.set_challenge(self.node, claim, solve_ns, POOL)
                signed.append(self.sign_report(report))
                self.send(signed[-1])

        def on_message(self, message, sender):
            pass

    class Willing(Liar):
        """Would join any number of groups."""

    group = crowd(3)
    agents = {"w0": Flooder, "w1": Willing, "w2": Willing}
    run = accident(group, agents=agents, radio={}, duration_s=15)
    assert len(signed) > 10
    assert run.logged("joined").groupby("node").size().to_dict() == {"w1": 1, "w2": 1}


def test_simultaneous_reports_split_the_witnesses_unless_they_merge(accident, crowd):
    def first_outcomes(merge):
        keys = {"merge_reports": merge, "report_backoff_s": 0, "stop_after": "round"}
        return [verdict(accident(crowd(9), seed=s, protocol=keys))["first_outcome"] for s in (1, 2)]

    assert first_outcomes(True) == ["CC", "CC"]
    assert first_outcomes(False) == ["NC", "NC"]


# Section 4.3


def test_a_vehicle_too_far_away_or_behind_a_building_cannot_derive_the_key(accident, crowd):
    keys, hellos = {}, []

    class Eager(BfcvAgent):
        """Never reports, and tries every challenge whether or not it could see the place."""

        def should_report(self, claim):
            return False

        def on_message(self, message, sender):
            if isinstance(message, EventReport) and message.report.time_ns >= 3 * bridge.SECOND:
                perception = Perception(self.node, message.report.nonce)
                found = eligibility.solve(perception, message.report, POOL)
                keys.setdefault(self.node.id, set()).add(found)
            elif isinstance(message, Hello) and self.node.id == "open":
                known = keys.get("open", set()) - {None}
                hellos.extend(self.node.keys.unseal(key, message.sealed) for key in known)

    class Late(BfcvAgent):
        def should_report(self, claim):
            return self.node.now_ns > 4 * bridge.SECOND and super().should_report(claim)

    onlookers = {"open": (0, 100), "hidden": (100, 0), "far": (0, -220)}
    wall = [[(60, -80), (70, -80), (70, 80), (60, 80)]]
    agents = {**dict.fromkeys(crowd(8), Late), **dict.fromkeys(onlookers, Eager)}
    run = accident(crowd(8), onlookers, agents, buildings=wall)
    assert verdict(run)["outcome"] == "CC"
    assert keys["hidden"] == keys["far"] == {None}
    assert any(hellos), "the key that the vehicle in the open derived opens the group's hellos"


@pytest.fixture
def first_report(accident, crowd):
    def run(pool=POOL):
        reports = []

        class Recording(BfcvAgent):
            def sign_report(self, report):
                reports.append(report)
                return super().sign_report(report)

        Recording.pool = pool
        result = accident(crowd(8), agents=dict.fromkeys(crowd(8), Recording))
        return reports[0], result

    return run


def test_a_challenge_has_all_three_types_of_problem_about_the_event(first_report):
    report, _ = first_report()
    assert eligibility.is_fair(report, POOL)
    for category in ("view", "knowledge", "consistency"):
        rest = tuple(q for q in report.questions if POOL[q.problem].category != category)
        assert not eligibility.is_fair(replace(report, questions=rest), POOL)
    elsewhere = replace(report.claim, x_m=report.claim.x_m + 100)
    assert not eligibility.is_fair(replace(report, claim=elsewhere), POOL)


def test_the_pool_can_be_extended(first_report):
    def speed(perception, question):
        sighting = perception.seen(question)
        return sighting and f"{sighting.pose.speed_mps:.0f}"

    pool = {name: p for name, p in POOL.items() if name != "body"} | {
        "speed": Problem("view", speed)
    }
    report, run = first_report(pool)
    assert "speed" in {question.problem for question in report.questions}
    assert verdict(run)["outcome"] == "CC"


def test_the_public_hash_is_not_the_key_but_lets_anybody_guess_it(first_report):
    """The weakness that docs/bfcv.md describes: a few bits of answers, tried offline."""
    report, _ = first_report()
    options = {"colour": COLOURS, "body": ["car"], "sender": [f"w{i}" for i in range(8)]}
    guesses = itertools.product(*(options.get(q.problem, (True, False)) for q in report.questions))
    secrets = (eligibility.concatenate(report.nonce, guess) for guess in guesses)
    (secret,) = [s for s in secrets if eligibility.hashed(s) == report.answer_hash]
    assert eligibility.key_from(secret) != report.answer_hash


def test_a_denier_far_away_can_report_but_gathers_nobody(accident, crowd):
    run = accident(crowd(8), {"far": (0, 220)}, {"far": Denier})
    reports = run.logged("reported")
    assert not reports["present"][reports["node"] == "far"].any()
    assert set(reports["report"][reports["node"] == "far"]).isdisjoint(
        run.logged("joined")["report"]
    )
    assert "far" in nodes(run, "reported")


# Section 4.4


def test_fewer_than_u_min_reach_no_consensus_and_report_again(accident, crowd):
    run = accident(crowd(6), duration_s=36)
    assert verdict(run)[["outcome", "rounds", "informed"]].tolist() == ["NC", 3, 0]
    assert "decision" not in set(run.messages["kind"])


@pytest.mark.parametrize("seed", range(4))
def test_a_later_report_recovers_from_no_consensus(accident, crowd, seed):
    """Also when the newcomers began a round of their own while the others were busy."""
    arriving = {f"x{i}": (lambda t, i=i: (3 * i, 60) if t > 12 else None) for i in range(3)}
    result = verdict(accident({**crowd(6), **arriving}, seed=seed, duration_s=45))
    assert result[["first_outcome", "outcome", "group_size"]].tolist() == ["NC", "CC", 9]
    assert result["decision_time_s"] > 14 + result["consensus_time_s"]


def test_reports_that_nobody_can_solve_do_not_mute_the_witnesses(accident, crowd):
    class Muter(BfcvAgent):
        def sign_report(self, report):
            return super().sign_report(replace(report, answer_hash=bytes(32)))

    class Slow(BfcvAgent):
        def should_report(self, claim):
            return self.node.now_ns > 8 * bridge.SECOND and super().should_report(claim)

    run = accident(crowd(9), agents={**dict.fromkeys(crowd(9), Slow), "w0": Muter})
    assert run.logged("reported")["node"][0] == "w0"
    assert verdict(run)["outcome"] == "CC"


def test_a_member_that_drives_off_in_mid_protocol_is_not_waited_for(accident, crowd):
    leaving = {"gone": lambda t: (0, 60) if t < 7 else None}
    run = accident({**crowd(9), **leaving})
    assert "gone" in run.logged("decided")["members"][0]
    assert verdict(run)["consensus_time_s"] < 8


def test_the_least_gap_saves_messages_and_changes_no_outcome(accident, crowd):
    literal, limited = (accident(crowd(12), protocol={"min_gap_s": gap}) for gap in (0, 0.5))
    assert verdict(literal)["outcome"] == verdict(limited)["outcome"] == "CC"
    assert len(literal.messages) > 1.5 * len(limited.messages)


def test_a_group_that_gathers_at_a_false_report_refutes_it(accident, crowd):
    class Slow(BfcvAgent):
        def should_report(self, claim):
            return False

    run = accident(crowd(9), agents={**dict.fromkeys(crowd(9), Slow), "w0": Denier})
    assert not run.logged("reported")["present"].any()
    assert verdict(run)["outcome"] == "CC"
    assert run.logged("accepted")["present"].all()


# Section 4.5


def test_a_vehicle_whose_sensors_erred_accepts_the_groups_decision(accident, crowd):
    run = accident(crowd(16), sensors={"miss_rate": 0.15})
    joined = run.logged("joined")
    mistaken = set(joined["node"][~joined["agrees"]])
    assert mistaken
    assert mistaken <= nodes(run, "accepted")
    assert run.logged("accepted")["present"].all()


def test_a_decision_spreads_over_many_hops_and_to_vehicles_that_come_later(accident, crowd):
    chain = {f"hop{i}": (250 * i, 0) for i in range(1, 5)}
    newcomer = {"newcomer": lambda t: (1100, 0) if t > 30 else None}
    run = accident({**crowd(8), **newcomer}, chain, duration_s=60)
    assert {*chain, "newcomer"} <= nodes(run, "accepted")
    assert nodes(run, "joined") == set(crowd(8))


# Section 4.6


@pytest.mark.parametrize("strategy", ATTACKERS)
def test_no_false_consensus_with_fewer_than_a_third_of_u_min_faulty(accident, crowd, strategy):
    outcomes = []
    for seed in range(12):
        rng = random.Random(f"{strategy}{seed}")
        u_min = rng.randint(4, 10)
        size, faulty = rng.randint(u_min - 1, u_min + 3), (u_min - 1) // 3
        run = accident(
            crowd(size, seed),
            seed=seed,
            attack={"share": faulty / size, "strategy": strategy},
            radio={"loss": rng.choice([0.15, 0.5]), "delay_ms": [100, 1500]},
            protocol={"u_min": u_min, "stop_after": "round"},
        )
        assert verdict(run)[["faulty_witnesses", "misled", "violation"]].tolist() == [
            faulty,
            0,
            False,
        ]
        outcomes.append(verdict(run)["outcome"])
    assert "FC" not in outcomes
    assert "CC" in outcomes


def test_beyond_the_bound_attackers_do_reach_false_consensus(accident, crowd):
    run = accident(crowd(10), attack={"share": 0.8, "strategy": "cleared"})
    assert verdict(run)[["outcome", "misled", "violation"]].tolist() == ["FC", 2, False]


def test_the_referee_catches_agents_that_trust_a_single_signature(accident, crowd, monkeypatch):
    monkeypatch.setattr("protocols.bfcv.group.Group.has_consensus", lambda self: True)
    monkeypatch.setattr("protocols.bfcv.agent.is_valid", lambda *_: True)
    attack = {"share": 0.25, "strategy": "cleared"}
    assert any(verdict(accident(crowd(8), seed=s, attack=attack))["violation"] for s in range(8))


@pytest.mark.parametrize("lie", [{"road": "elsewhere"}, {"lifetime_ns": 6 * bridge.SECOND}])
def test_witnesses_do_not_sign_a_true_report_that_carries_a_false_detail(accident, crowd, lie):
    class Misdirector(BfcvAgent):
        def claim_about(self, hazard):
            return replace(super().claim_about(hazard), **lie)

    class Slow(BfcvAgent):
        def should_report(self, claim):
            return self.node.now_ns > 6 * bridge.SECOND and super().should_report(claim)

    run = accident(crowd(9), agents={**dict.fromkeys(crowd(9), Slow), "w0": Misdirector})
    first, joined = run.logged("reported").iloc[0], run.logged("joined")
    assert set(joined["node"][joined["report"] == first["report"]]) == {first["node"]} == {"w0"}
    assert verdict(run)["outcome"] == "CC"
