"""Sets of slots as rows of 64-bit words, so that a frame costs little at nodes it leaves alone."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic
from numpy.typing import NDArray

from bridge.radio.base import Flags, Ints
from bridge.radio.jit import inner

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
    if values not in (types.float32[::1], types.float64[::1]):
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, word, threshold = arguments
        vector = ir.VectorType(threshold.type, WORD)
        data = context.make_array(values)(context, builder, array).data
        address = builder.gep(builder.bitcast(data, vector.as_pointer()), [word])
        first = builder.insert_element(vector(None), threshold, ir.IntType(32)(0))
        repeated = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WORD)(None))
        reached = builder.fcmp_ordered(">=", builder.load(address, align=4), repeated)
        return builder.bitcast(reached, ir.IntType(WORD))

    return types.int64(values, types.int64, values.dtype), generate


pop: Callable[[int, int], tuple[int, int]] = intrinsic(_pop)
"""`pop(word, members)` is the lowest slot in that word of a set, and the members that remain."""

at_least: Callable[[NDArray[Any], int, float], int] = intrinsic(_at_least)
"""`at_least(values, word, threshold)` is that word of the set of slots whose value reaches the
threshold. It is one vector comparison, which numba does not find by itself."""


def _prefetch(_: Any, values: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(values)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), ir.IntType(8).as_pointer())
        options = [ir.IntType(32)(value) for value in (0, 3, 1)]  # read, keep close, data
        kind = ir.FunctionType(ir.VoidType(), [address.type, *(each.type for each in options)])
        builder.call(
            get_or_insert_function(builder.module, kind, "llvm.prefetch"), [address, *options]
        )
        return context.get_dummy_value()

    return types.none(values, types.int64), generate


_hint: Callable[[NDArray[Any], int], None] = intrinsic(_prefetch)


@inner
def prefetch(values: NDArray[Any]) -> None:
    """Have the processor fetch a contiguous array into its cache while it does other work."""
    for index in range(0, values.size, 64 // values.itemsize):
        _hint(values, index)


def _count(_: Any, members: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.int64), generate


_size: Callable[[int], int] = intrinsic(_count)


@inner
def list_members(words: Ints, slots: Ints) -> int:
    """Write a set's slots into an array with four places to spare. Returns how many there are.

    Four are written at a time, needed or not, since a loop of unforeseeable length costs more.
    """
    count = anyone = 0
    for word in range(len(words)):
        anyone |= words[word]
    for word in range(len(words) if anyone else 0):
        members, place = words[word], count
        count += _size(members)
        while True:
            for step in range(4):
                slots[np.uint32(place + step)], members = pop(word, members)
            place += 4
            if not members:
                break
    return count
