import pytest
from msgspec.structs import replace

from bridge import (
    SECOND,
    Agent,
    Anchor,
    LocationCertificate,
    Message,
    Pose,
    Protocol,
    Referee,
    decode,
    encode,
    sandbox,
)

PLACES = {"a": lambda time_s: (10 * time_s, 5), "b": (30, 0), "far": (250, 0)}


def at_two_seconds(script, places=PLACES, seed=1):
    """What `script(world)` gives."""
    results = []

    class Scripted(Protocol):
        def stage(self, world):
            world.at(2 * SECOND, lambda: results.append(script(world)))
            return Referee()

    sandbox(Scripted, places, seed=seed, settings={"duration_s": 3, "beacons.rate_hz": 0})
    return results[0]


@pytest.fixture(scope="module")
def signed():
    def script(world):
        anchor = Anchor(world, "a")
        made = anchor.certify_location(b"m"), anchor.localize(b"m"), anchor.attest(b"m")
        return dict(zip("CLA", made, strict=True)), world.keys("b"), world.keys("a")

    return at_two_seconds(script)


def test_a_certificate_holds_the_true_pose_and_survives_the_air(signed):
    certificates, keys, _ = signed
    for opcode, certificate in certificates.items():
        received = decode(encode(certificate), LocationCertificate)
        assert received == certificate and received.is_valid(keys, opcode)
        assert (received.vehicle, received.pose) == ("a", Pose(20, 5, 10, 90))


def test_one_operation_cannot_pass_for_another(signed):
    certificates, keys, _ = signed
    for made_by, certificate in certificates.items():
        for claimed in set("CLA") - {made_by}:
            assert not certificate.is_valid(keys, claimed)
            assert not replace(certificate, opcode=claimed).is_valid(keys, claimed)


@pytest.mark.parametrize(
    "change",
    [
        {"pose": Pose(21.0, 5.0, 10.0, 90.0)},
        {"time_ns": 0},
        {"nonce": bytes(16)},
        {"counter": 1},
        {"payload": b"n"},
        {"signature": b""},
    ],
    ids=lambda change: next(iter(change)),
)
def test_every_field_is_signed(signed, change):
    certificates, keys, _ = signed
    assert not replace(certificates["C"], **change).is_valid(keys, "C")


def test_the_vehicles_own_key_cannot_stand_in_for_its_anchor(signed):
    certificates, keys, own = signed
    c = certificates["L"]
    signature = own.sign("location", encode(("L", c.pose, c.time_ns, b"", 0, c.payload)))
    forged = replace(c, signer=own.certificate, signature=signature)
    assert forged.vehicle == "a" and not forged.is_valid(keys, "L")


def test_nonces_never_repeat_and_follow_from_the_seed():
    def nonces(world):
        anchors = Anchor(world, "a"), Anchor(world, "b"), Anchor(world, "a", identity="spare")
        return [anchor.certify_location(b"").nonce for anchor in anchors for _ in range(5)]

    first = at_two_seconds(nonces)
    assert len(set(first)) == 15 and first == at_two_seconds(nonces)
    assert not set(first) & set(at_two_seconds(nonces, seed=2))


@pytest.mark.parametrize("precision_ns", [0, 10 * SECOND])
def test_clocks_differ_by_up_to_the_precision(precision_ns):
    clocks_ns = at_two_seconds(
        lambda world: [
            Anchor(world, "a", precision_ns=precision_ns, identity=f"n{n}").clock_ns
            for n in range(200)
        ]
    )
    assert 0.9 * precision_ns <= max(clocks_ns) - min(clocks_ns) <= precision_ns


def test_freshness_allows_for_the_precision_and_the_age(signed):
    certificate = signed[0]["L"]
    fresh = [
        age for age in range(-20, 20) if certificate.is_fresh(certificate.time_ns + age, 10, 3)
    ]
    assert fresh == list(range(-10, 14))


def test_the_counter_binds_one_payload_to_each_value():
    def script(world):
        anchor = Anchor(world, "a")
        tries = [anchor.attest(b"x", counter) for counter in (None, 5, 5, 3, None, 2**63)]
        return [certificate and certificate.counter for certificate in tries], anchor.counter

    assert at_two_seconds(script) == ([1, 5, None, None, 6, None], 6)


def test_nothing_is_signed_off_the_road():
    def script(world):
        anchor = Anchor(world, "left")
        return (
            anchor.localize(b""),
            anchor.certify_location(b""),
            anchor.attest(b""),
            anchor.counter,
        )

    places = {"left": lambda time_s: (0, 0) if time_s < 1 else None}
    assert at_two_seconds(script, places) == (None, None, None, 0)


class Statement(Message, frozen=True):
    certificate: LocationCertificate


class Witness(Agent):
    def __init__(self, node, anchor):
        super().__init__(node)
        self.anchor = anchor

    def on_start(self):
        certificate = self.anchor.localize(b"crash at the origin")
        self.node.broadcast(Statement(certificate))
        self.node.broadcast(Statement(replace(certificate, pose=Pose(0.0, 0.0, 0.0, 0.0))))

    def on_message(self, message, sender):
        certificate = message.certificate
        fresh = certificate.is_fresh(self.anchor.clock_ns, 10 * SECOND, SECOND)
        if fresh and certificate.is_valid(self.node.keys, "L") and certificate.pose.x_m < 100:
            self.node.log("believed", witness=certificate.vehicle)


def test_another_protocol_can_check_that_a_signer_was_a_witness():
    class Witnesses(Protocol):
        messages = (Statement,)

        def stage(self, world):
            self.world = world
            return Referee()

        def agent(self, node):
            return Witness(node, Anchor(self.world, node.id))

    run = sandbox(Witnesses, PLACES, settings={"duration_s": 1})
    assert sorted(run.logged("believed")["witness"]) == ["a", "a", "b", "b"]
