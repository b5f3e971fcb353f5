"""A protocol that uses the whole of `Node`, and logs each answer with its Python types."""

import numpy as np

import bridge


class Note(bridge.Message):
    signer: bridge.Certificate
    signature: bytes


class Sealed(bridge.Message):
    signer: bridge.Certificate
    box: bytes


class Busybody(bridge.Agent):
    def on_start(self):
        node = self.node
        node.set_timer("never", 1)
        node.cancel_timer("never")
        node.cancel_timer("unknown")
        node.set_timer(1, 5)
        node.set_timer(1.0, 7.9)  # the same name
        node.set_timer(self.look, node.random.randrange(bridge.SECOND))
        self.say(node.kind, node.random.gauss(0, 1))
        details = {"pair": (1, ("a", b"b")), "group": {3, 2}, "by_id": {"7": [1.5, None]}}
        node.log("shapes", **details, frozen=frozenset("x"), flag=True)
        details["by_id"].clear()
        node.log("arrays", array=np.arange(2), number=np.float32(0.5), nan=float("nan"))

    def on_timer(self, name):
        name() if callable(name) else self.say(name)

    def look(self):
        node, sensors = self.node, self.node.sensors
        before_ns = node.now_ns - bridge.SECOND
        self.say(sensors.pose(), sensors.pose(before_ns), sensors.can_see(100, np.float64(90)))
        self.say(sensors.vehicles(), sensors.hazards(), sensors.hazards(np.int64(before_ns)))
        self.say(sensors.beacons(before_ns), sensors.neighbours(), sensors.neighbours(1))
        node.charge(1234)
        node.charge(-5)
        self.say()
        for hazard in sensors.hazards():
            node.driver.avoid(hazard.road)
        node.random.choice((node.driver.stop, node.driver.resume, lambda: node.driver.slow_to(3)))()
        note = Note(node.keys.certificate, node.keys.sign("note", b""))
        node.broadcast(note, priority=3)
        node.send("server0", note)
        node.broadcast(b"garbage")
        node.set_timer(self.look, 2 * bridge.SECOND)

    def on_message(self, message, sender):
        keys = self.node.keys
        key = keys.shared_key(message.signer, b"context")
        if isinstance(message, Sealed):
            self.say(keys.unseal(key, message.box), keys.unseal(key, b"short"))
            return
        false = bridge.Certificate("x", message.signer.public_key, message.signature)
        self.say(keys.verify(message.signer, "note", b"", message.signature), keys.trusts(false))
        self.node.send(sender, Sealed(keys.certificate, keys.seal(key, b"secret")))
        try:
            keys.seal(b"no key", b"")
        except ValueError as error:
            self.say(error, keys.shared_key(false, b""))

    def on_stop(self):
        self.say("stop")

    def say(self, *values):
        self.node.log("said", text=repr((self.node.now_ns, *values)))


class Eavesdropper(Busybody):
    def on_beacon(self, beacon):
        self.say(beacon)


class Scribe(bridge.Referee):
    shapes = None

    def observe(self, event):
        if event.name == "shapes":
            self.shapes = repr(event.details)

    def verdicts(self):
        return [bridge.Verdict(self.shapes)]


class Everything(bridge.Protocol):
    messages = (Note, Sealed)
    strategies = ("listen",)
    agent = Busybody

    def stage(self, world):
        world.at(0, world.stage_collision)
        return Scribe()

    def attacker(self, node, strategy):
        return Eavesdropper(node)
