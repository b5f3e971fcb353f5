"""Running CLGM cheaply, and working its anchors by hand."""

import bridge
from protocols.clgm import Clgm
from protocols.clgm.messages import Batch, CloseBatch, Destination, Permit
from protocols.clgm.scheduling import by_arrival, timetable


def _keys(settings):
    """Keyword arguments as scenario keys: `radio__loss` is radio.loss, and `c` is protocol.c."""
    return {
        key.replace("__", ".") if "__" in key else f"protocol.{key}": value
        for key, value in settings.items()
    }


def in_sumo(seed=1, map=None, **settings):
    """The bundled scenario, by default with its platoon alone."""
    return bridge.run("crossing", seed=seed, map=map, settings=_keys({"flow_per_h": 0, **settings}))


def in_sandbox(count, protocol=Clgm, seed=1, seconds=40, faults=(), **settings):
    """Nodes n0, n1, ... take the four lanes in turn."""
    keys = _keys({"beacons__rate_hz": 0, "radio__delay_ms": [10, 100], **settings})
    places = {f"n{number}": (10 * number, 0) for number in range(count)}
    keys |= {"duration_s": seconds, "faults": list(faults)}
    return bridge.sandbox(protocol, places, seed=seed, settings=keys)


def verdict(run):
    return run.outcomes.iloc[0]


class Bench:
    """Anchors whose agents do nothing, so that a test can be all the agents at once."""

    def __init__(self, world):
        self.world = world
        self.anchors = {}
        self.keys = world.keys("bench")
        self.rules = None

    def closure(self, observer="n0", previous=b"", exiting_m=60.0):
        return self.anchors[observer].certify_location(CloseBatch(exiting_m, b"", 0, previous))

    def intent(self, vehicle, closure):
        anchor = self.anchors[vehicle]
        return anchor.localize(Destination(anchor.movement, closure.nonce))

    def batch(self, vehicles=None, previous=None, is_sparse=False):
        vehicles = list(vehicles or self.anchors)
        closure = self.closure(vehicles[0], previous.schedule.tag if previous else b"")
        members = [self.rules.member(closure, self.intent(v, closure)) for v in vehicles]
        return Batch(closure, tuple(m.intent for m in self.rules.line_up(members)), is_sparse)

    def schedule(self, roll, ready_s=1.0, previous=None):
        order = tuple(member.vehicle for member in by_arrival(roll))
        ready_ns = roll.closing.closed_ns + bridge.to_ns(ready_s)
        return timetable(self.rules, roll, order, ready_ns, previous)

    def permit(self, vehicles=None, previous=None):
        """What an honest PBFT group would make."""
        batch = self.batch(vehicles, previous)
        roll = self.rules.roll(batch)
        schedule = self.schedule(roll, previous=previous)
        assert all(self.anchors[voter].join(batch, previous) for voter in roll.group)
        votes = [self.anchors[voter].vote("commit", 0, schedule) for voter in roll.group]
        return Permit(batch, schedule, tuple(votes[: roll.quorum]))

    def drive(self, vehicle, permit):
        (slot,) = [slot for slot in permit.schedule.slots if slot.vehicle == vehicle]
        return self.anchors[vehicle].drive(slot, int(vehicle[1:]) % 4, permit)


def on_bench(count, script, seconds=4, **settings):
    """Run `script(bench)` at 3 s, when all are in the batch zone. It yields seconds to wait."""
    finished = []

    class Idle(Clgm):
        def stage(self, world):
            self.bench = Bench(world)
            world.at(3 * bridge.SECOND, lambda: self.proceed(script(self.bench) or iter(())))
            return super().stage(world)

        def proceed(self, steps):
            world, wait_s = self.bench.world, next(steps, None)
            if wait_s is None:
                finished.append(True)
            else:
                world.at(world.now_ns + bridge.to_ns(wait_s), lambda: self.proceed(steps))

        def agent(self, node):
            honest = super().agent(node)
            self.bench.anchors[node.id], self.bench.rules = honest.anchor, honest.rules
            return bridge.Agent(node)

    run = in_sandbox(count, Idle, seconds=seconds, **settings)
    assert finished, "the run ended before the script"
    return run
