"""Section 4.5: which decisions an outsider accepts."""

import pytest
from msgspec.structs import replace

import bridge
from bridge.crypto.authority import Authority
from bridge.crypto.keys import Keys
from bridge.crypto.settings import CryptoSettings
from protocols.bfcv import Bfcv, messages
from protocols.bfcv.messages import Claim, Decision, EventReport, Opinion, Report


def keys(name, seed=1):
    return Keys(name, Authority(seed, "P-256"), CryptoSettings(), lambda _: None)


def report(nonce=b"one", time_s=0, lifetime_s=600):
    claim = Claim("collision", True, 500, 0, "", lifetime_s * bridge.SECOND)
    body = Report(nonce, claim, keys("r").certificate, (), b"", time_s * bridge.SECOND, 5)
    return EventReport(body, keys("r").sign(messages.REPORT, messages.digest(body)))


def opinion(name, signed, agrees, seed=1):
    payload = messages.opinion_payload(messages.digest(signed.report), agrees)
    return Opinion(
        keys(name, seed).certificate, agrees, keys(name, seed).sign(messages.OPINION, payload)
    )


def decision(yes, no, confirmed=True, signed=None):
    signed = signed or report()
    opinions = tuple(opinion(f"m{i}", signed, i < yes) for i in range(yes + no))
    return Decision(signed, confirmed, opinions)


def with_last(last):
    good = decision(7, 0)
    return replace(good, opinions=(*good.opinions[:-1], last))


def accepted(*decisions):
    """What an honest vehicle accepts of these, sent one each second from 21 s on."""

    class Sender(bridge.Agent):
        def on_start(self):
            for number in range(len(decisions)):
                self.node.set_timer(number, (21 + number) * bridge.SECOND)

        def on_timer(self, name):
            self.node.broadcast(decisions[name])

    class Listening(Bfcv):
        def stage(self, world):
            return bridge.Referee()

        def agent(self, node):
            return Sender(node) if node.id == "sender" else super().agent(node)

    vehicles = {"sender": (0, 0), "outsider": (10, 0)}
    log = bridge.sandbox(Listening, vehicles, settings={"duration_s": 26}).logged("accepted")
    return [] if log.empty else list(zip(log["present"], log["signatures"], strict=True))


def test_u_min_signatures_with_more_than_two_thirds_agreeing_are_accepted():
    assert accepted(decision(5, 2)) == [(True, 7)]
    assert accepted(decision(2, 5, confirmed=False)) == [(False, 7)]


REFUSED = {
    "undersized": lambda: decision(6, 0),
    "exactly two thirds": lambda: decision(6, 3),
    "result flipped": lambda: decision(7, 0, confirmed=False),
    "one signer twice": lambda: with_last(opinion("m0", report(), True)),
    "forged signature": lambda: with_last(
        replace(opinion("m6", report(), True), signature=bytes(64))
    ),
    "opinion flipped": lambda: with_last(replace(opinion("m6", report(), False), agrees=True)),
    "foreign certificate": lambda: with_last(opinion("m6", report(), True, seed=2)),
    "one opinion from another report": lambda: with_last(opinion("m6", report(b"two"), True)),
    "replayed for another report": lambda: replace(decision(7, 0), report=report(b"two")),
    "replayed after its lifetime": lambda: decision(7, 0, signed=report(lifetime_s=20)),
    "from the future": lambda: decision(7, 0, signed=report(time_s=100)),
    "report not signed": lambda: decision(7, 0, signed=replace(report(), signature=bytes(64))),
}


@pytest.mark.parametrize("fault", REFUSED)
def test_a_bad_decision_is_refused_and_does_not_shut_out_a_good_one(fault):
    assert accepted(REFUSED[fault](), decision(8, 0)) == [(True, 8)]


def test_the_longest_chain_wins():
    cleared = decision(0, 8, confirmed=False)
    assert accepted(cleared, decision(9, 0), cleared, decision(7, 2)) == [(False, 8), (True, 9)]


def test_a_later_round_replaces_an_earlier_one_which_cannot_be_replayed_over_it():
    old, new = decision(12, 0), decision(0, 7, confirmed=False, signed=report(b"two", time_s=15))
    assert accepted(old, new, old) == [(True, 12), (False, 7)]
