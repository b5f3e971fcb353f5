"""Growth codes: XORs of ever more symbols, so that each is most likely to teach exactly one."""

from collections import deque
from collections.abc import Callable, Iterable, Mapping

_MAX_WAITING = 32
_END_MARK = b"\1"


def degree(known: int, total: int) -> int:
    """How many symbols to mix for a receiver that knows as many of the total as we do.

    Degree d is best until (d * total - 1) / (d + 1) symbols are known.
    """
    d = 1
    while d < known and known * (d + 1) > d * total - 1:
        d += 1
    return d


def mix(symbols: Iterable[bytes]) -> bytes:
    """The XOR of symbols. An end mark keeps the length of each."""
    mixed = 0
    for symbol in symbols:
        mixed ^= _number(symbol)
    return _bytes(mixed)


class Decoder:
    """Keeps the codewords that it cannot use yet, and peels them as symbols become known."""

    def __init__(self) -> None:
        self._waiting: deque[tuple[tuple[str, ...], int]] = deque(maxlen=_MAX_WAITING)

    def add(
        self,
        names: tuple[str, ...],
        xor: bytes,
        known: Mapping[str, bytes],
        learn: Callable[[str, bytes], None],
    ) -> None:
        """`learn` gets each new symbol, and puts it in `known` if it proves genuine."""
        if all(name in known for name in names):
            return
        self._waiting.append((names, int.from_bytes(xor, "little")))
        while ready := next((w for w in self._waiting if len(set(w[0]) - known.keys()) < 2), None):
            self._waiting.remove(ready)
            names, mixed = ready
            for missing in set(names) - known.keys():
                for name in set(names) - {missing}:
                    mixed ^= _number(known[name])
                learn(missing, _bytes(mixed).removesuffix(_END_MARK))


def _number(symbol: bytes) -> int:
    return int.from_bytes(symbol + _END_MARK, "little")


def _bytes(number: int) -> bytes:
    return number.to_bytes((number.bit_length() + 7) // 8, "little")
