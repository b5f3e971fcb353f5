"""The simulator's part of the example: the message, the experiment and the summary.

The agent is here too, to compare flooder.js with. A protocol need not have one in Python.
"""

import bridge


class Warn(bridge.Message):
    signer: bridge.Certificate
    road: str
    signature: bytes


class Flooder(bridge.Agent):
    warned = False

    def on_start(self):
        self.node.set_timer("look", int(self.node.random.random() * bridge.SECOND))

    def on_timer(self, name):
        for hazard in self.node.sensors.hazards():
            signature = self.node.keys.sign("warn", hazard.road.encode())
            self.on_message(Warn(self.node.keys.certificate, hazard.road, signature), self.node.id)
        self.node.set_timer("look", bridge.SECOND)

    def on_message(self, message, sender):
        node, payload = self.node, message.road.encode()
        if not self.warned and node.keys.verify(message.signer, "warn", payload, message.signature):
            self.warned = True
            node.log("warned", by=sender)
            node.driver.avoid([message.road])
            node.broadcast(message)


class Flooding(bridge.Protocol):
    """Believes the first signed warning."""

    messages = (Warn,)
    agent = Flooder

    def stage(self, world):
        world.at(2 * bridge.SECOND, world.stage_collision)
        return bridge.Referee()

    def summary(self, run):
        return f"{len(run.logged('warned'))} vehicles were warned."
