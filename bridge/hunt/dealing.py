"""From a seed to a case.

Each kind of trouble is left out of about half of the cases. With all of them at once, little
would get through, and the states that lie deep in a protocol would never be reached.
"""

import math
from collections.abc import Mapping, Sequence
from random import Random
from typing import Any, get_args

import msgspec
from msgspec.structs import replace

from bridge.agents.protocol import Protocol
from bridge.agents.trial import Trial
from bridge.blame import blaming, definition
from bridge.errors import InputError
from bridge.hunt.case import (
    FORMAT_VERSION,
    MAX_VEHICLES,
    Attacker,
    Case,
    Detour,
    Spell,
    Traveller,
    Trick,
    Weather,
)
from bridge.scenario.loading import flatten
from bridge.streams import stream

FLOOD_EVERY = 500
"""A seed that is a multiple of this floods the agents and measures their memory."""
_FLOOD_S, _FLOOD_HZ = 40.0, 100
_TOP_SPEED_MPS = 35.0
_LARGEST = 10_000


def deal(
    protocol: type[Protocol[Any]], seed: int, given: Mapping[str, object], beyond_bound: bool
) -> Case:
    """The case of a seed. The settings that the user has `given` win over the protocol's."""
    with blaming(f"{protocol.__name__}.trial", InputError):
        trial = protocol.trial(stream(seed, "hunt", "trial"))
    if fault := _fault_in(trial):
        raise InputError(f"{protocol.__name__}.trial: {fault}.{definition(protocol.trial)}")
    random = stream(seed, "hunt", "case")
    names = [f"v{number}" for number in range(trial.vehicles)]
    range_m = round(random.uniform(2.5 * trial.radius_m, max(300, 2.5 * trial.radius_m)))
    settings = {"radio.range_m": range_m, **flatten(trial.settings), **given}
    servers = settings.get("infrastructure.servers")
    others = [f"server{n}" for n in range(servers if isinstance(servers, int) else 0)]
    is_flood = seed % FLOOD_EVERY == 0 and (trial.max_compromised > 0 or beyond_bound)
    if not is_flood:
        compromised = random.sample(names, _how_many(random, trial, beyond_bound))
        moves, churns = random.random() < 0.5, random.random() < 0.3
        vehicles = [_traveller(random, trial, name, moves, churns) for name in names]
        spared = () if beyond_bound else trial.spared_strategies
        strategies = [strategy for strategy in protocol.strategies if strategy not in spared]
        attackers = _attackers(random, compromised, names + others, strategies)
        if not (trial.attacked_in_calm or beyond_bound):
            attackers = [replace(one, silent_from_s=trial.trouble_s) for one in attackers]
        weather, spells = _weather(random, trial), _spells(random, trial, names, others, attackers)
        end_s = trial.trouble_s + trial.calm_s
    else:
        vehicles = [_traveller(random, trial, name, False, False) for name in names]
        attackers = [Attacker(random.choice(names), flood_hz=_FLOOD_HZ)]
        weather, spells, end_s = Weather(), [], _FLOOD_S
    case = Case(
        FORMAT_VERSION,
        seed,
        beyond_bound,
        settings,
        trial.trouble_s,
        end_s,
        tuple(vehicles),
        tuple(attackers),
        weather,
        tuple(spells),
        owes_progress=not (is_flood or beyond_bound),
        measures_memory=is_flood,
    )
    try:  # so that it plays the same before and after it is stored
        return msgspec.json.decode(msgspec.json.encode(case), type=Case)
    except (msgspec.ValidationError, TypeError) as error:
        raise InputError(f"{protocol.__name__}.trial gave {trial}: {error}.") from None


def _fault_in(trial: object) -> str | None:
    if not isinstance(trial, Trial):
        return f"it must return a bridge.Trial, not {trial!r:.60}"
    for name, lowest in (("vehicles", 1), ("max_compromised", 0)):
        if not (isinstance(count := getattr(trial, name), int) and lowest <= count <= MAX_VEHICLES):
            return f"{name} is {count!r}, and must be whole, from {lowest} to {MAX_VEHICLES}"
    for name in ("radius_m", "trouble_s", "calm_s", "max_delay_s"):
        if not (isinstance(size := getattr(trial, name), int | float) and 0 <= size <= _LARGEST):
            return f"{name} is {size!r}, and must be from 0 to {_LARGEST:,}"
    return None


def _how_many(random: Random, trial: Trial, beyond_bound: bool) -> int:
    bound = min(trial.max_compromised, trial.vehicles)
    if beyond_bound:
        return min(trial.vehicles, random.randint(bound + 1, max(bound + 1, trial.vehicles - 2)))
    return bound if random.random() < 0.8 else random.randint(0, bound)


def _traveller(random: Random, trial: Trial, name: str, moves: bool, churns: bool) -> Traveller:
    out_m, angle = trial.radius_m * math.sqrt(random.random()), random.uniform(0, math.tau)
    home_m = round(out_m * math.cos(angle), 1), round(out_m * math.sin(angle), 1)
    detour = None
    if moves and random.random() < 0.6:
        speed_mps = round(random.uniform(1, _TOP_SPEED_MPS))
        detour = Detour(*_span_s(random, trial), speed_mps, random.randrange(360))
    early_s, late_s = _span_s(random, trial)
    enter_s = early_s if churns and random.random() < 0.25 else 0.0
    leave_s = late_s if churns and random.random() < 0.15 else None
    return Traveller(name, home_m, detour, enter_s, leave_s)


def _weather(random: Random, trial: Trial) -> Weather:
    return Weather(
        loss=random.choice((0, 0, 0, 0.05, 0.2, 0.5)),
        delay_s=round(trial.max_delay_s * random.choice((0, 0.03, 0.1, 0.3, 1)), 4),
        duplication=random.choice((0, 0, 0.1, 0.5)),
    )


def _spells(
    random: Random, trial: Trial, names: list[str], servers: list[str], attackers: list[Attacker]
) -> list[Spell]:
    spells = []
    for _ in range(random.choice((0, 0, 0, 1, 1, 2, 3))):
        span_s = _span_s(random, trial)
        match random.randrange(5 if servers else 4):
            case 0 | 1:
                camp = attackers[0].camp if attackers and random.random() < 0.5 else None
                spells.append(Spell("partition", *span_s, camp or _some(random, names)))
            case 2:
                spells.append(Spell("jam", *span_s, _some(random, names)))
            case 3:
                spells.append(Spell("off", *span_s, (random.choice(names + servers),)))
            case _:
                spells.append(Spell("outage", *span_s, _some(random, names + servers)))
    return spells


def _attackers(
    random: Random, compromised: list[str], nodes: list[str], strategies: Sequence[str]
) -> list[Attacker]:
    """They mostly act alike, as a quorum is overturned only by those who pull together."""
    honest = [name for name in nodes if name not in compromised]
    attackers: list[Attacker] = []
    for name in sorted(compromised):
        if not attackers or random.random() < 0.2:
            strategy = random.choice(strategies) if strategies and random.random() < 0.3 else None
            twins = strategy is None and random.random() < 0.5
            camp = _some(random, honest) if twins and honest and random.random() < 0.5 else None
            tricks: dict[Trick, float] = {
                trick: random.choice((0.3, 1, 3)) * (2 if trick == "forge" else 1)
                for trick in get_args(Trick)
                if random.random() < (0.7 if trick == "forge" else 0.35)
            }
        attackers.append(Attacker(name, strategy, twins, camp, tricks))
    return attackers


def _span_s(random: Random, trial: Trial) -> tuple[float, float]:
    """Within the time of trouble, in tenths of a second."""
    first, last = sorted(random.sample(range(max(2, int(10 * trial.trouble_s) + 1)), 2))
    return first / 10, last / 10


def _some(random: Random, names: Sequence[str]) -> tuple[str, ...]:
    """At least one, and at most half of them, rounded up."""
    return tuple(sorted(random.sample(names, random.randint(1, (len(names) + 1) // 2))))
