"""Forged messages, signed again with the attacker's own key.

Only the protocol knows which bytes a signature covers, and an attacker who had read its code would
too. The forger learns them from the receiver instead: when a check of the attacker's signature
fails, it signs just those bytes, and sends the message again. No check is ever made to pass.
"""

from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from random import Random

from bridge.agents.message import Message, encode, kind_of
from bridge.crypto.keys import Keys
from bridge.hunt.air import Air, Plot, Rejection
from bridge.hunt.anatomy import Anatomy, Opened
from bridge.hunt.mutations import Means

Change = Callable[[Anatomy, Means], list[str]]

_KEPT_OF_A_KIND = 6
_ATTEMPTS = 4
_MAX_SWAPS = 24


class Forger:
    """One attacker's memory of messages, and its keys. Using them costs no simulated time."""

    def __init__(self, keys: Keys, names: Sequence[str], opened: Opened, air: Air) -> None:
        self._keys = keys
        self._names = names
        self._opened = opened
        self._air = air
        self._first: dict[str, list[Message]] = {}
        self._latest: dict[str, deque[Message]] = {}

    def remember(self, message: Message) -> None:
        """Keep the first few and the last few of each kind."""
        kind = kind_of(message)
        first = self._first.setdefault(kind, [])
        if len(first) < _KEPT_OF_A_KIND:
            first.append(message)
            self._latest.setdefault(kind, deque(maxlen=_KEPT_OF_A_KIND))
        else:
            self._latest[kind].append(message)

    def recall(self, random: Random, like: Message | None = None) -> Message | None:
        """Some message that it has sent or heard, of any kind or of the same."""
        if not self._first:
            return None
        kind = random.choice(list(self._first)) if like is None else kind_of(like)
        return random.choice([*self._first[kind], *self._latest[kind]])

    def forge(self, message: Message, change: Change, random: Random) -> tuple[bytes, Plot] | None:
        """A changed message that still decodes, if a few attempts give one."""

        def other() -> Anatomy:
            like = message if random.random() < 0.5 else None
            return Anatomy(self.recall(random, like) or message, self._opened)

        means = Means(random, self._keys.certificate, self._names, other)
        for _ in range(_ATTEMPTS):
            anatomy = Anatomy(message, self._opened)
            if notes := change(anatomy, means):
                # Hashes of what has changed are mostly made to fit again.
                swaps = anatomy.new_hashes(self._keys.seal) if random.random() < 0.7 else {}
                data = anatomy.to_bytes(self._keys.seal, swaps)
                if self._air.read(data) is not None:
                    plot = Plot(f"forged: {'; '.join(notes)}", is_trick=True)
                    plot.mend = partial(self._sign_again, anatomy, plot, swaps)
                    return data, plot
        return None

    def _sign_again(
        self, anatomy: Anatomy, first: Plot, swaps: dict[bytes, bytes], rejection: Rejection
    ) -> tuple[bytes, Plot] | None:
        signer, purpose, payload, stale = rejection
        is_tried = stale in swaps or stale in swaps.values() or len(swaps) >= _MAX_SWAPS
        if is_tried or signer != self._keys.certificate:
            return None
        swaps = {**swaps, stale: self._keys.sign(purpose, payload)}
        plot = Plot(f"{first.note}; signed again", address=first.address, is_trick=True)
        plot.mend = partial(self._sign_again, anatomy, first, swaps)
        return anatomy.to_bytes(self._keys.seal, swaps), plot


def garble(message: Message, random: Random) -> bytes:
    """Noise, or a real message with bytes cut, changed or added."""
    data = bytearray(encode(message))
    place = random.randrange(len(data))
    match random.randrange(5):
        case 0:
            return random.randbytes(random.choice((0, 1, 8, 300)))
        case 1:
            del data[place:]
        case 2:
            data[place:place] = random.randbytes(random.randint(1, 4))
        case 3:
            data[place] = random.randrange(256)
        case _:
            data[place] ^= 1 << random.randrange(8)
    return bytes(data)
