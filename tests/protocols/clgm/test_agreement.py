"""Both agreements against a network that delivers in any order, and F members that cheat."""

from random import Random

import pytest

from protocols.clgm.agreement import Hybrid, Pbft
from protocols.clgm.messages import Proposal, Vote
from tests.protocols.clgm.rig import on_bench, verdict


class ForgetfulPbft(Pbft):
    def change_view(self, view):
        self._lock = -1, None, ()
        super().change_view(view)


def scramble(form, seed):
    """Each member would propose a schedule of its own. The referee counts what anchors sign."""

    def script(bench):
        random, batch, sent, members = Random(seed), bench.batch(), [], []
        (roll,) = {anchor.join(batch, None) for anchor in bench.anchors.values()}
        schedules = {name: bench.schedule(roll, 1 + n / 10) for n, name in enumerate(roll.group)}
        cheat = bench.anchors[random.choice(roll.group)]
        for name, own in schedules.items():
            if name != cheat.identity:
                parts = (
                    roll,
                    bench.anchors[name],
                    bench.keys,
                    lambda own=own: own,
                    bool,
                    sent.append,
                )
                members.append(form(*parts))
        for view in range(roll.faults + 2):
            for member in members:
                member.change_view(view) if view else member.advance()
            for _ in range(2):
                proof = [message.vote for message in sent]
                random.shuffle(proof)
                wanted = [m.schedule for m in sent if isinstance(m, Proposal)][-1:]
                for schedule in (*wanted, random.choice(list(schedules.values()))):
                    for step in ("prepare", "commit"):
                        if vote := cheat.vote(step, view, schedule, proof):
                            sent += [Proposal(vote, schedule, ()), Vote(vote)]
                for _ in range(0 if view == 0 and seed % 5 == 0 else 40):
                    if sent:
                        random.choice(members).receive(random.choice(sent[-12:]))

    settings = {"agreement": "hybrid", "c": 3} if form is Hybrid else {}
    return verdict(on_bench(4, script, seconds=3.5, **settings))


@pytest.mark.parametrize("form", [Pbft, Hybrid])
def test_no_two_schedules_are_ever_certified(form):
    results = [scramble(form, seed) for seed in range(40)]
    assert sum(result["conflicts"] for result in results) == 0
    assert sum(result["batches"] for result in results) >= 20
    assert any(result["view_changes"] for result in results)


def test_without_its_lock_pbft_fails_that_test():
    assert any(scramble(ForgetfulPbft, seed)["violation"] for seed in range(40))
