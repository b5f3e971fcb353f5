"""The replay's data as the page holds it: small whole numbers, in compressed JSON."""

import base64
import gzip
from collections.abc import Iterable

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from bridge.reporting.markup import printable

MAX_NAME = 120


class Numbering:
    """Gives names the numbers 0, 1, 2, ... as they turn up. No name at all is -1."""

    def __init__(self) -> None:
        self.numbers: dict[str, int] = {}

    def number(self, name: object) -> int:
        if not isinstance(name, str) or not name:
            return -1
        return self.numbers.setdefault(name, len(self.numbers))

    def all(self, names: Iterable[object]) -> list[int]:
        return list(map(self.number, names))

    def names(self) -> list[str]:
        return [printable(name, MAX_NAME) for name in self.numbers]


def whole(values: ArrayLike, scale: float = 1) -> list[int]:
    """Values times `scale`, rounded."""
    scaled = np.nan_to_num(np.asarray(values, float) * scale, posinf=0, neginf=0)
    numbers: list[int] = np.rint(scaled).astype(np.int64).tolist()
    return numbers


def steps(values: ArrayLike, scale: float = 1) -> list[int]:
    """Like `whole`, but each as the step from the one before, which compresses far better."""
    numbers: list[int] = np.diff(np.array(whole(values, scale), np.int64), prepend=0).tolist()
    return numbers


def pack(data: object) -> str:
    """Base64 has no character that HTML cares about, whatever the names inside."""
    return base64.b64encode(gzip.compress(msgspec.json.encode(data), 6, mtime=0)).decode()
