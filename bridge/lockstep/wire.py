"""The bytes between the simulator and a peer: MessagePack arrays that begin with a name."""

from collections.abc import Mapping, Sequence
from typing import Any

import msgspec

from bridge.agents.message import MAX_MESSAGE_BYTES, Message

VERSION = 1
MAX_REQUEST_BYTES = 2 * MAX_MESSAGE_BYTES
ADDRESS_VARIABLE = "V2X_ADDRESS"

# A referee must get a tuple where the agent logged one, and MessagePack has only arrays.
_EXTENSIONS: dict[int, type] = {1: tuple, 2: set, 3: frozenset}


class GarbledError(Exception):
    """What was received breaks the wire protocol."""


def encode(value: object) -> bytes:
    """Structs and named tuples become arrays of their fields."""
    return _encoder.encode(value)


def decode(data: bytes) -> Any:
    """Plain values."""
    try:
        return _decoder.decode(data)
    except (msgspec.DecodeError, ValueError, TypeError, OverflowError, RecursionError) as error:
        raise GarbledError(f"{data[:40]!r} is not MessagePack ({error})") from None


def keep_types(value: Any) -> object:
    """A detail of a log line, in a form that arrives as the same Python value."""
    if hasattr(value, "tolist"):
        return value.tolist()
    if value is None or isinstance(value, int | float | str | bytes):
        return value
    if isinstance(value, list):
        return [keep_types(item) for item in value]
    if isinstance(value, Mapping):
        return {key: keep_types(item) for key, item in value.items()}
    for code, kind in _EXTENSIONS.items():
        if isinstance(value, kind):
            return msgspec.msgpack.Ext(code, encode(keep_types([*value])))  # type: ignore[misc]
    raise TypeError(
        f"{type(value).__name__} cannot be logged from another process; log numbers, text and lists"
    )


def layout(messages: Sequence[type[Message]]) -> dict[str, list[str]]:
    """Each kind of message, with the names of its fields in order."""
    return {str(m.__struct_config__.tag): list(m.__struct_fields__) for m in messages}


def _plain(value: Any) -> object:
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"{type(value).__name__} cannot be sent to another process")


def _extension(code: int, data: memoryview) -> object:
    if code not in _EXTENSIONS:
        raise ValueError(f"unknown extension type {code}")
    return _EXTENSIONS[code](_decoder.decode(data))


_encoder = msgspec.msgpack.Encoder(enc_hook=_plain)
_decoder = msgspec.msgpack.Decoder(ext_hook=_extension)
