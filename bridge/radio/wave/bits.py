"""Sets of slots as rows of 64-bit words, so that a frame costs little at nodes it leaves alone."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from bridge.radio.base import Flags, Ints

WORD = 64


def pack(flags: Flags, words: int) -> Ints:
    """One flag a slot as a set."""
    padded = np.zeros(words * WORD, bool)
    padded[: len(flags)] = flags
    return np.packbits(padded, bitorder="little").view(np.int64)


def unpack(words: Ints) -> Flags:
    """A set as one flag a slot."""
    return np.unpackbits(words.view(np.uint8), bitorder="little").view(bool)


def _pop(_: Any, word: Any, members: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word, members = arguments
        lowest = builder.cttz(members, ir.IntType(1)(0))
        slot = builder.add(builder.mul(word, word.type(WORD)), lowest)
        rest = builder.and_(members, builder.sub(members, members.type(1)))
        return context.make_tuple(builder, signature.return_type, [slot, rest])

    return types.UniTuple(types.int64, 2)(types.int64, types.int64), generate


def _at_least(_: Any, values: Any, word: Any, threshold: Any) -> Any:
    if values != types.float32[::1]:
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, word, threshold = arguments
        vector = ir.VectorType(ir.FloatType(), WORD)
        data = context.make_array(values)(context, builder, array).data
        address = builder.gep(builder.bitcast(data, vector.as_pointer()), [word])
        first = builder.insert_element(vector(None), threshold, ir.IntType(32)(0))
        repeated = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WORD)(None))
        reached = builder.fcmp_ordered(">=", builder.load(address, align=4), repeated)
        return builder.bitcast(reached, ir.IntType(WORD))

    return types.int64(values, types.int64, types.float32), generate


pop: Callable[[int, int], tuple[int, int]] = intrinsic(_pop)
"""`pop(word, members)` is the lowest slot in that word of a set, and the members that remain."""

at_least: Callable[[NDArray[np.float32], int, float], int] = intrinsic(_at_least)
"""`at_least(values, word, threshold)` is that word of the set of slots whose value reaches the
threshold. It is one vector comparison, which numba does not find by itself."""
