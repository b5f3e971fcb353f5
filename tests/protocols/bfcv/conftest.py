import math
import random
from types import SimpleNamespace

import pytest

import bridge
from bridge.traffic.scripted import ScriptedTraffic
from protocols.bfcv import Bfcv

PAPER_RADIO = {"range_m": 300, "loss": 0.15, "delay_ms": [100, 1500]}


def crowd(count, seed=0, prefix="w"):
    """Vehicles within 40 m of the origin, so that each sees whichever of them crashes."""
    rng = random.Random(seed)
    angles = (2 * math.pi * (i + rng.random() / 2) / count for i in range(count))
    return {f"{prefix}{i}": (40 * math.cos(a), 40 * math.sin(a)) for i, a in enumerate(angles)}


@pytest.fixture(name="crowd")
def crowd_fixture():
    return crowd


@pytest.fixture
def accident():
    """BFCV without SUMO. The collision is at 2.5 s.

    `agents` gives some vehicles a class of their own. Vehicles in `onlookers` enter just after the
    collision, so that none of them is the wreck.
    """

    def run(
        witnesses, onlookers=None, agents=None, seed=1, buildings=(), protocol=None, **settings
    ):
        class Chosen(Bfcv):
            def agent(self, node):
                chosen = (agents or {}).get(node.id)
                return chosen(node, self.settings) if chosen else super().agent(node)

        late = {
            name: (lambda time_s, place=place: place if time_s >= 2.9 else None)
            for name, place in (onlookers or {}).items()
        }
        settings = {
            "duration_s": 20,
            "radio": PAPER_RADIO,
            "sensors": {"range_m": 150, "miss_rate": 0},
            "protocol": {"crash_between_s": [1.9, 1.9], **(protocol or {})},
            **settings,
        }
        vehicles = {**witnesses, **late}
        return bridge.sandbox(Chosen, vehicles, seed=seed, settings=settings, buildings=buildings)

    return run


@pytest.fixture
def siege(monkeypatch):
    """A run in which the `attackers` are compromised. The wreck is at the origin, from 2.5 s."""
    stage_collision = ScriptedTraffic.stage_collision
    the_first = SimpleNamespace(choice=lambda ids: ids[0])
    monkeypatch.setattr(
        ScriptedTraffic, "stage_collision", lambda self, _, on: stage_collision(self, the_first, on)
    )

    def run(protocol, strategy, honest, attackers, seed=1, buildings=(), keys=None, **settings):
        class Besieged(protocol):
            def stage(self, world):
                for name in attackers:
                    world.compromise(name)
                return super().stage(world)

        settings = {
            "duration_s": 8,
            "attack.strategy": strategy,
            "beacons.rate_hz": 2,
            "radio": {"loss": 0.1, "delay_ms": [10, 300]},
            "sensors": {"range_m": 150, "miss_rate": 0},
            "protocol": {"crash_between_s": [1.9, 1.9], **(keys or {})},
            **settings,
        }
        vehicles = {"wreck": (0, 0), **honest, **attackers}
        return bridge.sandbox(Besieged, vehicles, seed=seed, settings=settings, buildings=buildings)

    return run


@pytest.fixture
def row():
    """Vehicles 5 m apart, northwards from a point."""
    return lambda prefix, count, x_m, y_m=0: {
        f"{prefix}{i}": (x_m, y_m + 5 * i) for i in range(count)
    }
