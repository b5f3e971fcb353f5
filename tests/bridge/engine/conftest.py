import pytest

import bridge


class Note(bridge.Message, frozen=True):
    text: str = ""


class Scripted(bridge.Agent):
    """Does what its script says at the times given, and logs what reaches it."""

    def __init__(self, node, script):
        super().__init__(node)
        self.script = script

    def on_start(self):
        self.node.log("start")
        for time_s in self.script:
            self.node.set_timer(time_s, bridge.to_ns(time_s) - self.node.now_ns)

    def on_timer(self, name):
        if name in self.script:
            self.script[name](self.node)
        else:
            self.node.log("timer", name=name)

    def on_message(self, message, sender):
        self.node.log("got", text=message.text, sender=sender)

    def on_stop(self):
        self.node.log("stop")


@pytest.fixture
def note():
    return Note


@pytest.fixture
def play():
    """Run scripts, {node: {time_s: action(node)}}, among some vehicles."""

    def run(vehicles, scripts, buildings=(), stage=None, **settings):
        class Play(bridge.Protocol):
            messages = (Note,)

            def agent(self, node):
                return Scripted(node, scripts.get(node.id, {}))

            def stage(self, world):
                if stage:
                    stage(world)
                return bridge.Referee()

        settings = {"duration_s": 5, **settings}
        return bridge.sandbox(Play, vehicles, settings=settings, buildings=buildings)

    return run
