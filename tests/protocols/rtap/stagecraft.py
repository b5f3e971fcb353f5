"""Small worlds for RTAP's tests."""

import math
from random import Random

import msgspec

from bridge import sandbox
from protocols.rtap import Rtap

EPOCH_S = 5  # with the default keys; round r begins at 1.5 + r / 2 seconds


def row(count, x_m=0.0, prefix="PE"):
    return {f"{prefix}{number}": (x_m + 2.0 * number, 0.0) for number in range(1, count + 1)}


def epoch(vehicles, settings=None, protocol=Rtap, seed=1):
    settings = {"duration_s": EPOCH_S, **(settings or {})}
    return sandbox(protocol, vehicles, seed=seed, settings=settings)


def perform(script, settings=None, protocol=Rtap):
    """Play a script (a dict or a Script) over the radio."""
    keys = msgspec.json.decode(msgspec.json.encode(script))
    size = 1 + len(keys["lieutenants"]) + len(keys.get("joins", ()))
    return epoch(row(size), {"protocol.script": keys, **(settings or {})}, protocol)


def cluster_of(size, **keys):
    return {"commander": "PE1", "lieutenants": [f"PE{n}" for n in range(2, size + 1)], **keys}


def verdict(run):
    assert len(run.outcomes) == 1
    return run.outcomes.iloc[0]


def decisions(run, event="decided"):
    rows = run.logged(event)
    return dict(zip(rows["node"], rows["value"], strict=True)) if len(rows) else {}


def chaos(seed, protocol=Rtap):
    """Random traffic round a roadside unit, with attackers, loss, delay and outages."""
    random = Random(seed)

    def course():
        x_m, y_m = random.uniform(-55, 55), random.uniform(-30, 30)
        if random.random() < 0.6:
            return x_m, y_m
        speed_mps, angle = random.uniform(5, 40), random.uniform(0, math.tau)
        there_s, gone_s = random.uniform(1, 4), random.uniform(2, 12)
        return lambda t: (
            (
                x_m + speed_mps * (t - there_s) * math.cos(angle),
                y_m + speed_mps * (t - there_s) * math.sin(angle),
            )
            if t < gone_s
            else None
        )

    def fault():
        start_s = random.uniform(1, 4.5)
        kind = random.choice(("jam", "off", "partition"))
        end_s = start_s + random.uniform(0.1, 1.2)
        return {"kind": kind, "start_s": start_s, "end_s": end_s, "share": random.uniform(0, 0.25)}

    settings = {
        "infrastructure.roadside_m": [[0, 0]],
        "faults": [fault() for _ in range(random.randrange(3))],
        "radio.loss": random.choice((0, 0, 0.02, 0.1, 0.3)),
        "radio.delay_ms": [0, random.choice((1, 1, 40, 300))],
        "attack.share": random.choice((0, 0.1, 0.2, 0.3)),
        "attack.strategy": random.choice(Rtap.strategies),
        "protocol.membership": random.choice(("radio", "radio", "oracle", "frozen")),
        "protocol.retries": random.choice((0, 1, 4)),
        "protocol.default_value": random.randrange(2),
    }
    if random.random() < 0.5:  # vehicles command
        settings["faults"].append({"kind": "off", "nodes": ["rsu0"]})
    vehicles = {f"v{number}": course() for number in range(random.randint(5, 16))}
    return epoch(vehicles, settings, protocol, seed)
