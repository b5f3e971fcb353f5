"""What an anchor signs, and which of bfcv-anchored's decisions an outsider accepts."""

import random
from types import SimpleNamespace

import pytest
from msgspec.structs import replace

import bridge
from bridge import SECOND
from bridge.agents.anchor import _signed_part
from protocols.bfcv.anchored import BfcvAnchored
from protocols.bfcv.anchored.messages import Decision, Report, pack, unpack

REPORT = Report("collision", 0.0, 0.0, "", True, 4 * SECOND)
WITNESSES = {f"w{i}": (5.0 * i, 10.0) for i in range(10)}
OTHERS = {"hidden": (100, 0), "far": (0, 200), "late": lambda t: (0, -300) if t > 3 else None}
WALL = [[(60, -80), (70, -80), (70, 80), (60, 80)]]


@pytest.fixture(scope="module")
def scene():
    """What each vehicle's anchor signed at 5 s, and an outsider's means to check it."""
    found = SimpleNamespace(yes={}, no={}, spare={}, keys={}, early={}, old={}, later={})

    class Asking(bridge.Agent):
        def on_start(self):
            for time_s in (3.5, 5, 8, 9.5):
                self.node.set_timer(time_s, bridge.to_ns(time_s) - self.node.now_ns)

        def on_timer(self, time_s):
            node, anchor = self.node, found.protocol.anchor(self.node)
            answers = {3.5: found.early, 5: found.yes, 8: found.later, 9.5: found.old}
            answers[time_s][node.id] = anchor.testify(REPORT)
            if time_s == 5:
                found.keys[node.id] = node.keys
                found.no[node.id] = anchor.testify(replace(REPORT, present=False))
                found.spare[node.id] = found.protocol.anchor(node, f"{node.id} 1").testify(REPORT)

    class Scene(BfcvAnchored):
        def agent(self, node):
            found.protocol, found.rules = self, self._rules
            return Asking(node)

    settings = {"duration_s": 10, "beacons.rate_hz": 2, "protocol.crash_between_s": [99, 99]}
    bridge.sandbox(Scene, {**WITNESSES, **OTHERS}, settings=settings, buildings=WALL)
    found.five = [found.yes[f"w{i}"] for i in range(5)]
    found.six = pack([*found.five, found.yes["w5"]])
    found.accepts = lambda d, at_s=6: found.rules.is_valid(d, found.keys["far"], at_s * SECOND)
    return found


def test_a_roll_names_the_other_witnesses_whenever_it_is_asked_for(scene):
    for answers in (scene.yes, scene.later):
        assert set(answers["w0"].roll) == set(WITNESSES) - {"w0"}
        assert answers["w0"].place_m == WITNESSES["w0"]


def test_an_anchor_speaks_only_of_a_recent_moment_before_which_it_was_listening(scene):
    assert set(scene.early.values()) == set(scene.old.values()) == {None}
    assert scene.yes["late"] is None


def test_six_of_ten_are_accepted_from_the_moment_until_the_lifetime_ends(scene):
    assert [scene.accepts(scene.six, at_s) for at_s in (3, 4, 603, 604)] == [0, 1, 1, 0]
    assert unpack(scene.six) == [*scene.five, scene.yes["w5"]]


def self_signed(scene):
    opinion, keys = scene.yes["w5"], scene.keys["w5"]
    draft = replace(opinion.certificate, signer=keys.certificate)
    signature = keys.sign("location", _signed_part(draft))
    return replace(opinion, certificate=replace(draft, signature=signature))


def unsigned(scene):
    opinion = scene.yes["w5"]
    return replace(opinion, certificate=replace(opinion.certificate, signature=bytes(64)))


BAD_SIXTH = {
    "a signer twice": lambda s: s.yes["w0"],
    "a second anchor in one car": lambda s: s.spare["w0"],
    "near, but behind a wall": lambda s: s.yes["hidden"],
    "in the open, but too far": lambda s: s.yes["far"],
    "a borrowed place": lambda s: replace(s.yes["far"], place_m=WITNESSES["w9"]),
    "the opposite opinion": lambda s: s.no["w5"],
    "the vehicle's own key": self_signed,
    "no signature": unsigned,
}


@pytest.mark.parametrize("fault", BAD_SIXTH)
def test_five_of_ten_and_a_bad_sixth_are_refused(scene, fault):
    assert not scene.accepts(pack([*scene.five, BAD_SIXTH[fault](scene)]))


def test_leaving_witnesses_out_does_not_pay(scene):
    signers = {opinion.signer for opinion in scene.five}
    trimmed = [replace(o, roll=tuple(n for n in o.roll if n in signers)) for o in scene.five]
    assert not scene.accepts(pack(scene.five))
    assert not scene.accepts(pack(trimmed))


def test_a_padded_decision_is_refused(scene):
    assert not scene.accepts(replace(scene.six, roll=(*scene.six.roll, "z" * 200)))


def test_no_changed_byte_gives_another_valid_decision_or_an_exception(scene):
    data, rng, read = bridge.encode(scene.six), random.Random(1), 0
    for _ in range(600):
        changed = bytearray(data)
        changed[rng.randrange(len(data))] = rng.choice((0, 0x7F, 0xFF, rng.randrange(256)))
        if decision := bridge.decode(bytes(changed), Decision):
            read += 1
            assert scene.accepts(decision) == (decision == scene.six)
    assert read > 300
