"""Small protocols with one fault each. All vote on v0's word, which it signs."""

import os
from typing import Annotated

from msgspec import Meta

import bridge


class Word(bridge.Message):
    signer: bridge.Certificate
    value: Annotated[int, Meta(ge=0, le=2**62)]
    signature: bytes


class Listener(bridge.Agent):
    """Takes the first word that v0 has signed."""

    taken = False

    def on_start(self):
        self.on_timer("speak")

    def on_timer(self, name):
        if self.node.id == "v0":
            signature = self.node.keys.sign("word", bridge.encode(7))
            self.node.broadcast(Word(self.node.keys.certificate, 7, signature))
            self.node.set_timer("speak", bridge.SECOND)

    def on_message(self, message, sender):
        if not self.taken and self.is_from_v0(message):
            self.taken = True
            self.node.log("took", value=message.value)

    def is_signed(self, word):
        return self.node.keys.verify(word.signer, "word", bridge.encode(word.value), word.signature)

    def is_from_v0(self, word):
        return word.signer.node == "v0" and self.is_signed(word)


class Judge(bridge.Referee):
    def __init__(self, world):
        self.world, self.wrong, self.takers, self.v0_is_honest = world, False, set(), True

    def observe(self, event):
        self.v0_is_honest &= not self.world.is_compromised("v0")
        if not self.world.is_compromised(event.node):
            self.takers.add(event.node)
            self.wrong |= event.details["value"] != 7

    def made_progress(self, healed_ns):
        honest = {node for node in self.world.nodes() if not self.world.is_compromised(node)}
        return honest - {"v0"} <= self.takers if "v0" in honest else None

    def verdicts(self):
        outcome = "wrong" if self.wrong else "right"
        broken = self.wrong and self.v0_is_honest
        return [bridge.Verdict(outcome, violation=broken, excused=self.wrong and not broken)]


class Sound(bridge.Protocol):
    messages = (Word,)
    listener = Listener

    def stage(self, world):
        return Judge(world)

    def agent(self, node):
        return self.listener(node)

    @classmethod
    def trial(cls, random):
        settings = {"beacons.rate_hz": 0}
        return bridge.Trial(5, max_compromised=1, trouble_s=2, calm_s=3, settings=settings)


class AnySigner(Sound):
    """Only a forgery that is signed again, for real, gets past this one."""

    class listener(Listener):  # noqa: N801
        def is_from_v0(self, word):
            return self.is_signed(word)


class Crashing(Sound):
    class listener(Listener):  # noqa: N801
        def is_from_v0(self, word):
            return 7 // word.value >= 0 and super().is_from_v0(word)


class SpeaksOnce(Sound):
    class listener(Listener):  # noqa: N801
        def on_timer(self, name):
            super().on_timer(name)
            self.node.cancel_timer("speak")


class Echoing(Sound):
    class listener(Listener):  # noqa: N801
        def on_message(self, message, sender):
            self.node.broadcast(message)


class Hoarding(Sound):
    class listener(Listener):  # noqa: N801
        def on_message(self, message, sender):
            vars(self).setdefault("seen", set()).add(message)


class Growing(Sound):
    """It grows like a ledger: whatever it is sent."""

    class listener(Listener):  # noqa: N801
        def on_timer(self, name):
            super().on_timer(name)
            vars(self).setdefault("log", []).append(bytes(10_000))
            self.node.set_timer("speak", bridge.SECOND)


class Spinning(Sound):
    class listener(Listener):  # noqa: N801
        def on_start(self):
            while True:
                pass


class Dying(Sound):
    class listener(Listener):  # noqa: N801
        def on_start(self):
            print("this must not garble the results")
            os._exit(3)
