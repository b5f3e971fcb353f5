"""A message taken apart: plain lists and values, and the name of each place in them."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import msgspec

from bridge.agents.message import Message, encode, kind_of

Opened = Mapping[bytes, tuple[bytes, bytes]]
"""The key and the plaintext of what an attacker has sealed or unsealed."""
Seal = Callable[[bytes, bytes], bytes]

_MAX_DEPTH = 24
_SMALL_ARRAYS = range(0x91, 0xA0)  # MessagePack's first byte


@dataclass
class _Box:
    """Bytes that hold an encoded value, sealed under `key` if there is one."""

    key: bytes | None
    contents: list[Any]


class Spot(NamedTuple):
    """A place in a message. Places with the same label hold the same sort of thing."""

    holder: Any  # a list or a dict
    key: Any
    label: str
    path: str
    is_record: bool  # its items are fields, so that it has a fixed length

    @property
    def value(self) -> Any:
        """What is there now; None if a change to the holder has done away with the place."""
        is_there = isinstance(self.holder, dict) or self.key < len(self.holder)
        return self.holder[self.key] if is_there else None

    def put(self, value: Any) -> None:
        """Replace it."""
        if isinstance(self.holder, dict) or self.key < len(self.holder):
            self.holder[self.key] = value


class Anatomy:
    """It also opens fields that hold encoded values, and sealed ones that the attacker can read."""

    def __init__(self, message: Message, opened: Opened) -> None:
        self.spots: list[Spot] = []
        self._opened = opened
        self._outer_parts: list[tuple[Spot, Any]] = []
        self._root = msgspec.msgpack.decode(encode(message))
        self._explore(self._root, message, kind_of(message), "", 0)

    def to_bytes(self, seal: Seal, swaps: Mapping[bytes, bytes]) -> bytes:
        """The message as it is now. Each field of bytes that is in `swaps` is replaced."""
        return encode(_plain(self._root, seal, swaps))

    def new_hashes(self, seal: Seal) -> dict[bytes, bytes]:
        """For each outer part that has changed, its SHA-256 before and after, whole and cut."""
        hashes: dict[bytes, bytes] = {}
        for spot, before in self._outer_parts:
            old, new = (
                value if isinstance(value, bytes) else encode(value)
                for value in (before, _plain(spot.value, seal, {}))
            )
            if old != new:
                old, new = hashlib.sha256(old).digest(), hashlib.sha256(new).digest()
                hashes |= {old: new, old[:16]: new[:16]}
        return hashes

    def _explore(self, holder: Any, typed: Any, label: str, path: str, depth: int) -> None:
        names = _field_names(typed)
        tagged = isinstance(typed, msgspec.Struct) and typed.__struct_config__.tag is not None
        for place, key in enumerate(holder if isinstance(holder, dict) else range(len(holder))):
            place -= tagged
            if 0 <= place < len(names):
                name = names[place]
                self._visit(holder, key, getattr(typed, name), name, f"{path}.{name}", depth)
            elif typed is None:  # a list of unknown type is more often a record than a sequence
                self._visit(holder, key, None, f"{label}.{key}", f"{path}[{key}]", depth)
            elif not (names or tagged):
                item = typed[place] if isinstance(typed, tuple | list) else None
                self._visit(holder, key, item, f"{label}[]", f"{path}[{key}]", depth)

    def _visit(self, holder: Any, key: Any, typed: Any, label: str, path: str, depth: int) -> None:
        is_record = bool(_field_names(typed))
        label = type(typed).__name__ if is_record else label
        self.spots.append(Spot(holder, key, label, path.lstrip("."), is_record))
        value = holder[key]
        if depth <= 1 and (is_record or isinstance(typed, bytes)):
            self._outer_parts.append((self.spots[-1], typed))
        if depth >= _MAX_DEPTH:
            return
        if isinstance(value, list | dict):
            self._explore(value, typed, label, path, depth + 1)
        elif isinstance(value, bytes) and (box := self._open(value)):
            holder[key] = box
            self._visit(box.contents, 0, None, f"{label}()", path, depth + 1)

    def _open(self, data: bytes) -> _Box | None:
        key, data = self._opened.get(data, (None, data))
        if key is None and not (data and data[0] in _SMALL_ARRAYS):
            return None
        try:
            value = msgspec.msgpack.decode(data)
            return _Box(key, [value]) if encode(value) == data else None
        except (msgspec.MsgspecError, ValueError, TypeError, RecursionError):
            return None


def _plain(value: Any, seal: Seal, swaps: Mapping[bytes, bytes]) -> Any:
    if isinstance(value, list):
        return [_plain(item, seal, swaps) for item in value]
    if isinstance(value, dict):
        return {key: _plain(item, seal, swaps) for key, item in value.items()}
    if isinstance(value, _Box):
        data = encode(_plain(value.contents[0], seal, swaps))
        return data if value.key is None else seal(value.key, data)
    return swaps.get(value, value) if isinstance(value, bytes) else value


def _field_names(typed: Any) -> tuple[str, ...]:
    return getattr(typed, "__struct_fields__", None) or getattr(typed, "_fields", ())
