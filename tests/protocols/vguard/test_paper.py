"""The paper's claims, one by one and in its order."""

import math

import pytest
from msgspec.structs import replace

from bridge import encode
from protocols.vguard import messages as m
from protocols.vguard.records import Batch, Proof, Transaction
from protocols.vguard.sources import DRIVING_ENTRY
from tests.protocols.vguard import rig
from tests.protocols.vguard.rig import answers, batch, drive, events, parked, validator, verdict

SCHEMES = pytest.mark.parametrize("scheme", ["list", "threshold"])


def kinds(replies):
    return [type(reply) for reply in replies]


def blocks(run, node):
    return [shelved.block for shelved in run.agents[node].storage.temporary.values()]


def passing_traffic():
    """v0 drives past a line of parked cars, each of which is in range for a few seconds."""
    return {"v0": lambda t: (40.0 * t, 0.0), **{f"k{n}": (25.0 * n - 100, 9.0) for n in range(26)}}


@pytest.fixture(scope="module", params=["list", "threshold"])
def journey(request):
    return drive(
        passing_traffic(), 10, scheme=request.param, scenario={"radio.range_m": 120}, ping_ms=250
    )


def test_2_a_vehicle_proposes_in_its_own_instance_and_validates_in_others():
    run = drive(parked(4), 3, proposers=tuple(parked(4)))
    for name in parked(4):
        assert set(run.agents[name].validator.instances) == set(parked(4)) - {name}
        zones = {(key[0] == name, s.zone) for key, s in run.agents[name].storage.temporary.items()}
        assert zones == {(True, "proposer"), (False, "validator")}


def test_2_the_catering_factor_has_a_limit():
    run = drive(parked(7), 3, proposers=tuple(parked(7)), max_instances=4)
    assert (
        max(event["instances"] for event in events(run, "joined") if event["node"] != "server0")
        == 4
    )


def test_3_the_ledger_holds_the_real_driving(journey):
    data = b"".join(each.data for block in blocks(journey, "server0") for each in block.batches)
    entries = list(DRIVING_ENTRY.iter_unpack(data))
    assert len(entries) > 80
    for time_ns, x_m, y_m, speed_mps, heading_deg in entries:
        assert (x_m, y_m, speed_mps, heading_deg) == pytest.approx((40e-9 * time_ns, 0, 40, 90))


def test_3_the_pivot_commits_but_does_not_order(journey):
    assert not events(journey, "order_vote", "server0")
    assert all(block.seal.booth.pivot == "server0" for block in blocks(journey, "v0"))


def test_4_1_booths_follow_the_vehicles_in_reach(journey):
    booths = events(journey, "booth")
    assert len(booths) >= 3
    assert set(booths[0]["vehicles"]).isdisjoint(booths[-1]["vehicles"])
    assert verdict(journey)["committed_share"] > 0.85
    assert not verdict(journey)["violation"]


def test_4_1_each_booth_has_its_own_threshold_key(journey):
    booths = {b.id: b for block in blocks(journey, "v0") for b in block.seal.booths().values()}
    threshold = journey.info["scenario"]["protocol"]["scheme"] == "threshold"
    assert len({booth.key for booth in booths.values()}) == (len(booths) if threshold else 1)


def test_4_1_instances_wait_while_there_is_no_booth():
    late = {"v3": lambda t: (30.0, 0.0) if t >= 3 else None}
    run = drive(parked(3) | late, 6)
    assert events(run, "proposed")[0]["time_s"] > 3
    assert events(run, "committed", "v0")[0]["entries"] >= 30


def test_4_1_the_booth_with_the_lowest_latency_comes_first():
    class Slow(rig.VGuardAgent):
        def on_message(self, message, sender):
            self.node.charge(20_000_000)
            super().on_message(message, sender)

    run = drive(parked(7), 2, roles=dict.fromkeys(["v1", "v2", "v3"], Slow))
    assert set(events(run, "booth")[0]["vehicles"]) == {"v4", "v5", "v6"}
    (spare,) = run.agents["v0"].proposers[0].unit.queue
    assert set(spare.vehicles) == {"v1", "v2", "v3"}


def test_4_2_ordering_instances_run_at_once():
    slow = {"radio.delay_ms": [100, 100]}
    run = drive(parked(4), 3, batch_entries=1, entry_rate_hz=20, scenario=slow)
    proposed = {event["batch"]: event["time_s"] for event in events(run, "proposed")}
    ordered = {event["batch"]: event["time_s"] for event in events(run, "ordered", "v0")}
    assert all(proposed[number + 3] < ordered[number] for number in range(20))


def test_4_2_a_batch_closes_when_it_is_full_or_on_its_timer():
    full = drive(parked(4), 3, batch_entries=3, batch_ms=60_000)
    timed = drive(parked(4), 3, batch_entries=3000, batch_ms=450)
    assert {event["entries"] for event in events(full, "proposed")} == {3}
    assert {event["entries"] for event in events(timed, "proposed")[1:]} == {5}


def test_o2_a_validator_recomputes_the_hash():
    good = rig.pre_order(batch(0))
    swapped = replace(good, batch=Batch(good.batch.header, batch(0, b"else").data))
    assert answers(validator("a"), swapped) == []
    assert kinds(answers(validator("a"), good)) == [m.OrderReply]


def test_o2_the_signature_covers_the_ordering_id_and_the_booth():
    good = rig.pre_order(batch(0))
    renumbered = replace(good, batch=Batch.of(1, 0, 32, good.batch.data))
    moved = replace(good, booth=rig.booth("p", "a", "b", "d"))
    assert answers(validator("a"), renumbered, moved) == []


def test_o2_an_ordering_id_is_used_once_in_any_booth():
    agent, elsewhere = validator("a"), rig.booth("p", "a", "d", "e")
    answers(agent, rig.pre_order(batch(0)))
    assert answers(agent, rig.pre_order(batch(0, b"else"))) == []
    assert answers(agent, rig.pre_order(batch(0, b"else"), elsewhere)) == []
    assert kinds(answers(agent, rig.pre_order(batch(0), elsewhere))) == [m.OrderReply]


@pytest.mark.parametrize(
    "bad",
    [
        rig.booth("p", "a", "a", "a"),
        rig.booth("p", "a", "b", "c", "d"),
        rig.booth("p", "c", "a", "b", term=0),
        replace(rig.ORDERING, members=(*rig.ORDERING.members[:3], rig.keys("c", 2).certificate)),
        replace(rig.ORDERING, key=bytes(96)),
    ],
    ids=["one member thrice", "another size", "false pivot", "uncertified", "unendorsed key"],
)
def test_o2_a_booth_must_be_lawful(bad):
    assert answers(validator("a"), rig.pre_order(batch(0), bad)) == []


@pytest.mark.parametrize(
    ("proof", "accepted"),
    [
        (rig.order_proof(batch(0)), True),
        (rig.order_proof(batch(0), seats=(0, 1)), False),
        (rig.order_proof(batch(0), seats=(0, 1, 1)), False),
        (rig.order_proof(batch(0), seats=(1, 2, 3)), False),
        (rig.order_proof(batch(0, b"else")), False),
        (Proof((0, 1, 3), rig.order_proof(batch(0)).signatures), False),
        (Proof((0, 1, 7), rig.order_proof(batch(0)).signatures), False),
    ],
    ids=["good", "too few", "one twice", "no proposer", "other batch", "other signers", "outsider"],
)
def test_o4_the_quorum_is_checked(proof, accepted):
    agent = validator("a")
    answers(agent, rig.pre_order(batch(0)), m.Order(0, rig.ORDERING.id, proof))
    assert ("ordered" in agent.node.logged) == accepted


def test_4_3_shuttles_leave_no_entry_between_them(journey):
    last = None
    for block in blocks(journey, "v0"):
        assert block.seal.transaction.follows(last)
        last = block.seal.transaction
    assert last.entries.stop == verdict(journey)["entries_committed"]


def test_4_3_pruning_names_a_membership_once():
    run = drive(parked(4), 3, batch_entries=1, commit_ms=1000)
    transaction = blocks(run, "v0")[-1].seal.transaction
    assert (len(transaction.batches), len(transaction.stretches)) == (10, 1)


def test_4_3_the_membership_chain_changes_with_the_booth_and_not_with_the_data():
    link = rig.transaction(batch(0)).memberships
    assert rig.transaction(batch(0, b"else")).memberships == link
    assert rig.transaction(batch(0), where=rig.booth("p", "a", "b", "d")).memberships != link


def test_4_3_entries_can_be_ordered_in_one_booth_and_committed_in_another():
    leaving = {f"v{n}": lambda t, n=n: (5.0 * n, 0.0) if t < 2 else None for n in (1, 2, 3)}
    coming = {f"w{n}": lambda t, n=n: (5.0 * n, 5.0) if t >= 2 else None for n in (1, 2, 3)}
    outage = {"faults": [{"kind": "outage", "start_s": 0.7, "end_s": 2.5}]}
    run = drive({"v0": (0, 0)} | leaving | coming, 8, scenario=outage)
    assert any(
        set(block.seal.booths()[block.seal.transaction.stretches[0].booth].seats)
        & set(block.seal.booth.seats)
        == {"v0"}
        for block in blocks(run, "v0")
    )
    assert verdict(run)["committed_share"] > 0.85


def test_c1_only_those_who_have_not_seen_the_entries_are_sent_them():
    sent = drive(parked(4), 3).messages
    assert set(sent["receiver"][sent["kind"] == "catch_up"]) == {"server0"}


@pytest.mark.parametrize("name", ["a", "server0"])
def test_c2_nobody_signs_over_entries_it_lacks(name):
    agent, asked = validator(name), rig.pre_commit(rig.transaction(batch(0), batch(1)))
    assert answers(agent, rig.catch_up(batch(0)), asked) == []
    assert answers(agent, asked) == [m.Missing((1,))]
    assert kinds(answers(agent, rig.catch_up(batch(1)))) == [m.CommitReply]


@pytest.mark.parametrize(
    "parcel",
    [
        (batch(0), rig.order_proof(batch(0), seats=(0, 1))),
        (Batch(batch(0).header, batch(0, b"else").data), rig.order_proof(batch(0))),
        (batch(0, b"else"), rig.order_proof(batch(0, b"else"))),
    ],
    ids=["too few signatures", "other entries", "another batch"],
)
def test_c2_a_newcomer_checks_the_ordering_it_did_not_see(parcel):
    asked = rig.pre_commit(rig.transaction(batch(0)))
    assert answers(validator("server0"), m.CatchUp(rig.ORDERING, (parcel,)), asked) == []


def test_c2_a_consensus_id_is_used_once():
    agent = validator("a")
    answers(agent, rig.catch_up(batch(0), batch(1)), rig.pre_commit(rig.transaction(batch(0))))
    assert answers(agent, rig.pre_commit(rig.transaction(batch(0), batch(1)))) == []


def test_c3_nothing_commits_without_the_pivot_though_ordering_goes_on():
    run = drive(parked(5), 8, faulty_pivot="silent")
    assert max(event["time_s"] for event in events(run, "committed")) < 3.2
    assert max(event["time_s"] for event in events(run, "ordered", "v0")) > 7
    assert events(run, "pivot_suspected")


@pytest.mark.parametrize(
    ("seats", "accepted"),
    [
        ((0, 1, 2), True),
        ((0, 2, 3), False),
        ((1, 2, 3), False),
        ((0, 1), False),
        ((0, 1, 1), False),
    ],
)
def test_c4_a_commit_needs_a_quorum_with_the_pivot_and_the_proposer(seats, accepted):
    agent, transaction = validator("b"), rig.transaction(batch(0))
    answers(agent, rig.catch_up(batch(0)), m.Commit(rig.seal(transaction, seats=seats)))
    assert agent.storage.has("p", 0) == accepted


def test_lemma_2_the_pivot_refuses_gaps_overlaps_and_a_second_history():
    pivot, first = validator("server0"), rig.transaction(batch(0), batch(1))
    elsewhere = rig.booth("p", "server0", "d", "e", term=0)
    answers(pivot, rig.catch_up(*map(batch, range(4))))
    assert answers(pivot, rig.pre_commit(rig.transaction(batch(1)))) == []
    assert kinds(answers(pivot, rig.pre_commit(first))) == [m.CommitReply]
    good = rig.transaction(batch(2), last=first)
    for bad in (
        rig.transaction(batch(3), last=first),
        rig.transaction(batch(1), batch(2), last=first),
        rig.transaction(batch(0)),
        replace(good, previous=bytes(32)),
        replace(good, memberships=first.memberships),
        replace(good, start_ns=first.start_ns),
        Transaction.after(first, 200, (*good.stretches, *good.stretches)),
    ):
        assert answers(pivot, rig.pre_commit(bad, elsewhere)) == []
    retried = rig.pre_commit(first, elsewhere), rig.pre_commit(good, elsewhere)
    assert kinds(answers(pivot, *retried)) == [m.CommitReply] * 2


@SCHEMES
def test_4_3_messages_grow_linearly_and_a_threshold_proof_not_at_all(scheme):
    counts, sizes = {}, {}
    for size in (4, 7):
        run = drive(parked(size), 2, booth_size=size, scheme=scheme)
        sent = run.messages[run.messages["kind"].isin(["pre_order", "order_reply", "order"])]
        counts[size] = len(sent) / len(events(run, "ordered", "v0"))
        sizes[size] = sent["bytes"][sent["kind"] == "order"].max()
    assert counts == {4: 9, 7: 18}
    assert sizes[7] - sizes[4] == (0 if scheme == "threshold" else 2 * (len(encode(bytes(64))) + 1))


def test_4_3_validators_leave_a_failed_proposer_and_serve_the_others():
    halt = {"faults": [{"kind": "off", "start_s": 2, "nodes": ["v0"]}]}
    run = drive(parked(5), 6, proposers=("v0", "v1"), proposer_timeout_ms=2000, scenario=halt)
    left = events(run, "withdrew")
    assert {e["node"] for e in left if e["proposer"] == "v0"} == {
        e["node"] for e in events(run, "joined") if e["proposer"] == "v0"
    }
    assert events(run, "committed", "v1")[-1]["time_s"] > 5


@SCHEMES
@pytest.mark.parametrize("fault", ["silent", "lie"])
def test_theorem_3_a_faulty_pivot_is_replaced_and_the_backlog_commits(scheme, fault):
    servers = {"infrastructure.servers": 2}
    run = drive(
        parked(4), 9, scheme=scheme, faulty_pivot=fault, pivot_timeout_ms=1500, scenario=servers
    )
    assert [event["pivot"] for event in events(run, "pivot_suspected")] == ["server0"]
    assert blocks(run, "v0")[-1].seal.booth.pivot == "server1"
    assert verdict(run)["committed_share"] > 0.9


@SCHEMES
def test_theorem_3_loss_and_delay_only_slow_it_down(scheme):
    bad = {"radio.loss": 0.2, "radio.delay_ms": [5, 300], "cellular.loss": 0.2}
    run = drive(parked(6), 20, scheme=scheme, scenario=bad)
    assert verdict(run)["committed_share"] > 0.6
    assert verdict(run)["refusals"] == 0
    heights = [block.seal.transaction.height for block in blocks(run, "server0")]
    assert heights == list(range(len(heights)))


def test_a_batch_of_96_kb_crosses_the_802_11p_radio():
    wave = {"radio.model": "80211p", "radio.loss": 0.05}
    run = drive(
        parked(4), 4, entry_bytes=9600, batch_entries=10, batch_ms=2000, retry_ms=800, scenario=wave
    )
    assert run.messages["bytes"].max() > 96_000
    assert verdict(run)["entries_committed"] >= 20


def test_appendix_a_gossip_goes_as_far_as_its_lifetime_and_is_acknowledged():
    line = {f"g{hop}": (250.0 * hop + 40, 0.0) for hop in (1, 2, 3)}
    run = drive(parked(4) | line, 3, gossip_hops=2, scenario={"faults": []})
    hops = {event["node"]: event["hops"] for event in events(run, "gossip_stored")}
    assert {name: hops.get(name, math.inf) for name in line} == {"g1": 1, "g2": 2, "g3": math.inf}
    assert {s.zone for s in run.agents["g2"].storage.temporary.values()} == {"gossiper"}
    for name in ("v0", "server0"):
        assert run.agents[name].gossiper.propagators.get(("v0", 0)) >= {"g1", "g2"}


def test_appendix_a_a_propagator_checks_the_path_and_the_entries():
    settings = replace(rig.SETTINGS, gossip_hops=3)
    seal = rig.seal(rig.transaction(batch(0)))

    def hop(name, lifetime):
        return validator(name, settings=settings).gossiper._hop(seal, lifetime)

    good = m.Gossip(seal, (batch(0).data,), (hop("p", 3), hop("x", 2)))
    agent = validator("y", settings=settings)
    for bad in (
        replace(good, path=(hop("p", 2), hop("x", 2))),
        replace(good, path=(hop("p", 1), hop("x", 0))),
        replace(good, path=(hop("x", 3),)),
        replace(good, path=(replace(hop("p", 1), lifetime=3),)),
        replace(good, data=(batch(0, b"else").data,)),
    ):
        assert answers(agent, bad, sender="x") == []
    assert kinds(answers(agent, good, good, sender="x")) == [m.GossipAck, m.GossipAck, m.Gossip]


def test_appendix_b_temporary_blocks_expire_on_the_road():
    run = drive(parked(4), 5, temporary_s=1.5)
    ages_s = [5 - s.stored_ns / 1e9 for s in run.agents["v0"].storage.temporary.values()]
    assert events(run, "expired", "v0")
    assert 0 < max(ages_s) < 2.6


@pytest.mark.parametrize("how", ["dyno", "mc"])
def test_5_2_the_baselines_commit_each_change_in_the_old_membership(how):
    one_leaves = {
        "v1": lambda t: (5.0, 0.0) if t < 2 else None,
        "v4": lambda t: (9.0, 0.0) if t > 1 else None,
    }
    run = drive(parked(4) | one_leaves, 7, reconfiguration=how)
    first, second = events(run, "booth")
    (change,) = [e for e in events(run, "committed", "v0") if e["entries"] == 1 and e["time_s"] > 2]
    assert change["booth"] == first["consensus"]
    assert change["time_s"] < second["time_s"] < events(run, "committed", "v0")[-1]["time_s"]


@pytest.mark.parametrize(("how", "goes_on"), [("booths", True), ("dyno", False), ("mc", False)])
def test_6_only_booths_survive_the_sudden_loss_of_the_old_members(how, goes_on):
    leaving = {f"v{n}": lambda t, n=n: (5.0 * n, 0.0) if t < 2 else None for n in (1, 2, 3)}
    coming = {f"w{n}": lambda t, n=n: (5.0 * n, 5.0) if t > 1 else None for n in (1, 2, 3)}
    run = drive({"v0": (0, 0)} | leaving | coming, 7, reconfiguration=how)
    assert (events(run, "committed", "v0")[-1]["time_s"] > 5) == goes_on
