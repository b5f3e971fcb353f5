"""Small changes to a message that keep its types. They know nothing of what it means."""

import math
from collections.abc import Callable, Sequence
from copy import deepcopy
from random import Random
from typing import Any, NamedTuple

from bridge.crypto.authority import Certificate
from bridge.hunt.anatomy import Anatomy, Spot

_CERTIFICATE_FIELDS = ("node", "public_key", "signature")


class Means(NamedTuple):
    """What a forger draws on."""

    random: Random
    certificate: Certificate
    names: Sequence[str]
    other_message: Callable[[], Anatomy]


def mutate(message: Anatomy, means: Means) -> list[str]:
    """Make one to three changes. Returns a few words on each that found something to change."""
    random = means.random
    changes = random.choices((_alter, _splice, _rearrange, _claim), (5, 2, 2, 2), k=3)
    notes = (change(message.spots, means) for change in changes[: random.choice((1, 1, 2, 2, 3))])
    return [note for note in notes if note]


def renew(message: Anatomy, means: Means) -> list[str]:
    """For a flood: the attacker's own message, with a value that nobody has seen before."""
    random = means.random
    if random.random() < 0.5:
        _claim(message.spots, means)
    alike = _pick(random, [s for s in _leaves(message.spots) if type(s.value) in _NEW_VALUES])
    for spot in alike[:1] if random.random() < 0.5 else alike:
        spot.put(_NEW_VALUES[type(spot.value)](spot.value, random))
    return [f"new {spot.path}" for spot in alike[:1]]


def _alter(spots: list[Spot], means: Means) -> str:
    """Change one value, or all of its sort."""
    random, leaves = means.random, _leaves(spots)
    # A yes or no is one place among many, and yet what most protocols agree on.
    flags = [spot for spot in leaves if isinstance(spot.value, bool)]
    if flags and random.random() < 0.4:
        labels = dict.fromkeys(spot.label for spot in flags)
        chosen = random.sample(list(labels), random.randint(1, len(labels)))
        for spot in (spot for spot in flags if spot.label in chosen):
            spot.put(not spot.value)
        return f"every {' and '.join(chosen)} reversed"
    if not (alike := _pick(random, leaves)):
        return ""
    spot = random.choice(alike)
    old, new = spot.value, _near(spot.value, means)
    targets = alike if len(alike) > 1 and random.random() < 0.3 else [spot]
    for target in targets:
        target.put(new)
    every = " and its like" if len(targets) > 1 else ""
    return f"{spot.path}{every}: {_brief(old)} to {_brief(new)}"


def _splice(spots: list[Spot], means: Means) -> str:
    """Put in a part of another message."""
    random, theirs = means.random, means.other_message().spots
    labels = {spot.label for spot in theirs}
    if not (alike := _pick(random, [spot for spot in spots if spot.label in labels])):
        return ""
    spot = random.choice(alike)
    donor = random.choice([other for other in theirs if other.label == spot.label])
    if donor.value == spot.value:
        return ""
    spot.put(donor.value)
    return f"{spot.path} from another message"


def _rearrange(spots: list[Spot], means: Means) -> str:
    """Drop or repeat the items of a list, and of the lists that run parallel to it."""
    random = means.random
    lists = [s for s in spots if isinstance(s.value, list) and s.value and not s.is_record]
    if not (alike := _pick(random, lists)):
        return ""
    spot = random.choice(alike)
    count = len(spot.value)
    one, whole = random.randrange(count), list(range(count))
    words, order = random.choice(
        (
            (f"without item {one}", whole[:one] + whole[one + 1 :]),
            (f"with item {one} twice", whole[: one + 1] + whole[one:]),
            (f"cut to {one} items", whole[:one]),
            (f"as {count} times item {one}", [one] * count),
            (f"as {count} times item 0", [0] * count),
            (f"as {count + 1} times item {one}", [one] * (count + 1)),
            ("reversed", whole[::-1]),
        )
    )
    parallel = [s for s in lists if s.holder is spot.holder and len(s.value) == count]
    targets = parallel if random.random() < 0.7 else [spot]
    for target in targets:
        # The first keeps its identity, so that a later change still finds it.
        old = target.value
        target.put([deepcopy(old[n]) if n in order[:i] else old[n] for i, n in enumerate(order)])
    return f"{' and '.join(target.path for target in targets)} {words}"


def _claim(spots: list[Spot], means: Means) -> str:
    """Put the attacker's own certificate in the place of one, or of all."""
    own = [getattr(means.certificate, field) for field in _CERTIFICATE_FIELDS]
    held = [s for s in spots if _is_certificate(s.value, means) and s.value != own]
    if not held:
        return ""
    targets = held if means.random.random() < 0.5 else [means.random.choice(held)]
    for spot in targets:
        spot.put(list(own))
    return f"its own certificate {'everywhere' if len(targets) > 1 else f'as {targets[0].path}'}"


def _is_certificate(value: Any, means: Means) -> bool:
    shape = [type(item) for item in value] if isinstance(value, list) and len(value) == 3 else []
    return shape == [str, bytes, bytes] and value[0] in means.names


def _leaves(spots: list[Spot]) -> list[Spot]:
    return [spot for spot in spots if isinstance(spot.value, bool | int | float | str | bytes)]


def _pick(random: Random, spots: list[Spot]) -> list[Spot]:
    """All the spots of one label. A long list thus draws no more changes than a single field."""
    labels = list(dict.fromkeys(spot.label for spot in spots))
    label = random.choice(labels) if labels else None
    return [spot for spot in spots if spot.label == label]


def _near(value: Any, means: Means) -> Any:
    random = means.random
    extreme = random.random() < 0.25
    match value:
        case bool():
            return not value
        case int() if extreme:
            return random.choice((0, -1, 255, 2**31, 2**62, 2**63 - 1, -(2**63), 2**64 - 1))
        case int():
            nearby = (value + 1, value - 1, value ^ 1, value * 2, value // 2, value * 9 // 10)
            return min(max(random.choice(nearby), -(2**63)), 2**64 - 1)
        case float() if extreme:
            return random.choice((math.nan, math.inf, -math.inf, 1e308, -1e9, 1e9, 0.0))
        case float():
            return value + random.choice((-1, 1)) * random.choice((0.01, 1, 10, 100))
        case str():
            return random.choice(("", "?" * 200, "\0\n$") if extreme else means.names)
        case _ if extreme or not value:
            return random.choice((b"", value[:-1], value + b"\0", bytes(len(value)), b"\xff" * 99))
        case _:
            mask = random.choice((0x01, 0x10, 0x11, 0xFF))
            place = random.choice((None, random.randrange(len(value))))
            return bytes(
                byte ^ mask if place in (None, n) else byte for n, byte in enumerate(value)
            )


def _brief(value: Any) -> str:
    text = value[:4].hex() or "nothing" if isinstance(value, bytes) else repr(value)
    return text if len(text) <= 24 else f"{text[:21]}..."


_NEW_VALUES: dict[type, Callable[[Any, Random], Any]] = {
    int: lambda old, random: min(old + random.randrange(2 ** random.choice((12, 30))), 2**63),
    float: lambda old, random: old + random.uniform(-100, 100),
    str: lambda _, random: random.randbytes(4).hex(),
    bytes: lambda old, random: random.randbytes(len(old) or 8),
}
