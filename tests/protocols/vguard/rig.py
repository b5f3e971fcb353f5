"""Small worlds for V-Guard's tests: one on the engine, and one where a test plays the proposer."""

import json
from functools import partial
from random import Random

from bridge import Keys, Node, sandbox
from protocols.vguard import messages as m
from protocols.vguard.agent import VGuardAgent, nearest_vehicles
from protocols.vguard.notary import Notary
from protocols.vguard.protocol import VGuard
from protocols.vguard.records import (
    COMMIT,
    ORDER,
    Batch,
    Booth,
    Proof,
    Seal,
    Stretch,
    Transaction,
    commit_statement,
    order_statement,
)
from protocols.vguard.settings import VGuardSettings
from protocols.vguard.sources import DrivingLog

PIVOTS = ("server0", "server1")
SETTINGS = VGuardSettings()


def parked(count):
    return {f"v{n}": (10.0 * n, 0.0) for n in range(count)}


def drive(vehicles, seconds=4, *, proposers=("v0",), roles=None, seed=1, scenario=(), **keys):
    """Run V-Guard with chosen proposers. `roles` gives some nodes another agent class.

    The run gets `.agents`. A node with a role counts as honest unless attack.share says otherwise.
    """
    agents = {}

    class Staged(VGuard):
        def _make(self, agent, node):
            source = DrivingLog(self.settings) if node.id in proposers else None
            chosen = (roles or {}).get(node.id) or (roles or {}).get("*", agent)
            contacts = partial(nearest_vehicles, node)
            agents[node.id] = chosen(node, self.settings, self.pivots, source, contacts)
            return agents[node.id]

    settings = {"duration_s": seconds, "infrastructure.servers": 1, "beacons.rate_hz": 4}
    settings |= dict(scenario) | {f"protocol.{key}": value for key, value in keys.items()}
    run = sandbox(Staged, vehicles, seed=seed, settings=settings)
    run.agents = agents
    return run


def verdict(run):
    return run.outcomes.iloc[0]


def events(run, name, node=None):
    rows = run.events[run.events["event"] == name]
    return [
        {"time_s": row.time_s, "node": row.node, **json.loads(row.details)}
        for row in rows.itertuples()
        if node in (None, row.node)
    ]


def keys(name, seed=1):
    return Keys.seeded(name, seed, lambda _: None, 0, 0)


class Desk(Node):
    """A node that only notes what its agent does."""

    sensors = driver = None

    def __init__(self, name):
        self.id, self.kind, self.now_ns = name, "vehicle", 0
        self.sent, self.logged, self.timers = [], [], {}
        self._keys, self._random = keys(name), Random(1)

    keys = property(lambda self: self._keys)
    random = property(lambda self: self._random)

    def send(self, to, message, *, priority=1):
        self.sent.append((to, message))

    def broadcast(self, message, *, priority=1):
        self.sent.append((None, message))

    def set_timer(self, name, delay_ns):
        self.timers[name] = self.now_ns + delay_ns

    def cancel_timer(self, name):
        self.timers.pop(name, None)

    def charge(self, duration_ns):
        pass

    def log(self, event, **details):
        self.logged.append(event)


def validator(name, storage=None, settings=SETTINGS):
    return VGuardAgent(Desk(name), settings, PIVOTS, storage=storage)


def answers(agent, *messages, sender="p"):
    """What the agent sends in reply."""
    agent.node.sent.clear()
    for message in messages:
        agent.on_message(message, sender)
    return [message for _, message in agent.node.sent]


def notary(name):
    return Notary(keys(name), SETTINGS)


def booth(*names, term=None, serial=0):
    return Booth(tuple(keys(name).certificate for name in names), serial, term)


ORDERING = booth("p", "a", "b", "c")
CONSENSUS = booth("p", "server0", "a", "b", term=0)


def batch(number, text=b"true", entries=4):
    data = b"".join((b"%b %d" % (text, number * entries + n)).ljust(32) for n in range(entries))
    return Batch.of(number, number * entries, 32, data)


def proof(where, purpose, statement, seats=(0, 1, 2)):
    signers = [keys(where.members[seat].node) for seat in seats]
    return Proof(tuple(seats), tuple(signer.sign(purpose, statement) for signer in signers))


def pre_order(what, where=ORDERING):
    return m.PreOrder(what, where, keys("p").sign(ORDER, order_statement(what.header, where.id)))


def order_proof(what, where=ORDERING, seats=(0, 1, 2)):
    return proof(where, ORDER, order_statement(what.header, where.id), seats)


def catch_up(*batches, where=ORDERING):
    return m.CatchUp(where, tuple((each, order_proof(each, where)) for each in batches))


def transaction(*batches, last=None, where=ORDERING):
    stretch = Stretch(where.id, (0, 1, 2), tuple(each.header for each in batches))
    return Transaction.after(last, 100, (stretch,))


def pre_commit(what, where=CONSENSUS, last=None):
    return m.PreCommit(what, where, keys("p").sign(COMMIT, commit_statement(what, where.id)), last)


def seal(what, where=CONSENSUS, seats=(0, 1, 2)):
    return Seal(
        what, where, proof(where, COMMIT, commit_statement(what, where.id), seats), (ORDERING,)
    )
