"""Typed messages and their bytes on the air (MessagePack)."""

import operator
import re
from collections.abc import Sequence
from functools import cache, lru_cache, reduce
from typing import Any, TypeVar

import msgspec

T = TypeVar("T")

MAX_MESSAGE_BYTES = 16 * 2**20
_MAX_SHARED_BYTES = 8192


def _kind(class_name: str) -> str:
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", class_name.rpartition(".")[2]).lower()


class Message(msgspec.Struct, frozen=True, array_like=True, tag=_kind):
    """Subclass with typed fields. The class name in snake case is its `kind` in the tables.

    All receivers of a transmission share one decoded object, so use tuples, not lists.
    """


def encode(value: object) -> bytes:
    """A message, struct, tuple or plain value as bytes, for signing, hashing or sealing."""
    return msgspec.msgpack.encode(value)


def decode(data: bytes, expected: type[T]) -> T | None:
    """The value that the bytes hold, or None when they are not one of this type."""
    decoder = _decode_shared if len(data) <= _MAX_SHARED_BYTES else _decode
    value: T | None = decoder(data, expected)  # type: ignore[arg-type]
    return value


class Codec:
    """Reads any of one protocol's messages."""

    def __init__(self, messages: Sequence[type[Message]]) -> None:
        self._union: type[Message] = reduce(operator.or_, messages) if messages else Message

    def read(self, data: bytes) -> Message | None:
        """The message, or None for bytes that are not one."""
        return decode(data, self._union)


def kind_of(message: Message | None) -> str:
    """The name under which a transmission is recorded."""
    return "garbled" if message is None else str(message.__struct_config__.tag)


def _decode(data: bytes, expected: Any) -> Any:
    try:
        return _decoder(expected).decode(data)
    except (msgspec.DecodeError, ValueError, RecursionError):
        return None


_decode_shared = lru_cache(maxsize=1024)(_decode)


@cache
def _decoder(expected: Any) -> msgspec.msgpack.Decoder[Any]:
    return msgspec.msgpack.Decoder(expected)
