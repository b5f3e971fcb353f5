"""Turning raw TOML values into settings, with errors that say what to write instead."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from bridge.errors import InputError, suggestion

StructT = TypeVar("StructT", bound=msgspec.Struct)
Place = Callable[[str], str]
"""Says where a dotted key was written: a file and line, or a flag."""


def check(data: object, expected: type[StructT], place: Place, prefix: str = "") -> StructT:
    """The settings that a table holds. `prefix` is the table's own key, with a final dot."""
    table = prefix.rstrip(".")
    if not isinstance(data, Mapping):
        raise InputError(f"{place(table)}: {table} is a table of keys, not {_shown(data)}.")
    fields = _fields(expected)
    values = {}
    for name, value in data.items():
        key = prefix + name
        if name not in fields:
            raise InputError(f"{place(key)}: unknown key {key}. {_nearest(name, expected, prefix)}")
        values[name] = _check_value(value, fields[name], place, key)
    for name in _required(expected):
        if name not in values:
            raise InputError(f"{place(table)}: {prefix}{name} has no default, so it must be set.")
    try:
        return expected(**values)
    except ValueError as error:
        where = f"{place(table)}: [{table}]" if table else f"{place(table)}:"
        raise InputError(f"{where} {str(error).rstrip('.')}.") from None


def wanted(kind: inspect.Type) -> str:
    """The values of a type, in words."""
    match kind:
        case inspect.Metadata():
            return wanted(kind.type)
        case inspect.UnionType():
            return " or ".join(wanted(t) for t in kind.types if t != inspect.NoneType())
        case inspect.IntType() | inspect.FloatType():
            noun = "a whole number" if isinstance(kind, inspect.IntType) else "a number"
            bounds = {"from": kind.ge, "above": kind.gt, "up to": kind.le, "below": kind.lt}
            limits = (f"{word} {bound:.10g}" for word, bound in bounds.items() if bound is not None)
            return " ".join([noun, *limits])
        case inspect.LiteralType():
            return "one of " + ", ".join(map(_shown, kind.values))
        case inspect.TupleType():
            items = dict.fromkeys(map(wanted, kind.item_types))
            return f"a list of {len(kind.item_types)} values ({'; '.join(items)})"
        case inspect.VarTupleType() | inspect.ListType():
            limit = f" of at most {kind.max_length}" if kind.max_length else ""
            return f"a list{limit}, each {wanted(kind.item_type)}"
        case inspect.BoolType():
            return "true or false"
        case inspect.StrType():
            return "text"
        case _:
            return "a table"


def _check_value(value: object, annotation: Any, place: Place, key: str) -> object:
    kind = _plain(inspect.type_info(annotation))
    if isinstance(kind, inspect.StructType):
        return check(value, kind.cls, place, f"{key}.")
    if isinstance(kind, inspect.VarTupleType) and isinstance(kind.item_type, inspect.StructType):
        if not isinstance(value, list | tuple):
            raise InputError(f"{place(key)}: {key} is a list of tables; begin each with [[{key}]].")
        row = kind.item_type.cls
        return tuple(check(item, row, place, f"{key}[{n}].") for n, item in enumerate(value, 1))
    if isinstance(kind, inspect.IntType) and isinstance(value, float) and value.is_integer():
        value = int(value)
    try:
        if _is_finite(value) or isinstance(kind, inspect.DictType):
            return msgspec.convert(value, annotation)
    except (msgspec.ValidationError, OverflowError):
        pass
    words = wanted(inspect.type_info(annotation))
    raise InputError(
        f"{place(key)}: {key} is {_shown(value)}; it must be {words}.{_hint(value, kind)}"
    )


def _hint(value: object, kind: inspect.Type) -> str:
    is_share = isinstance(kind, inspect.FloatType) and kind.ge == 0 and kind.le == 1
    if is_share and isinstance(value, int | float) and 1 < value <= 100:
        return f" For {value:g}%, write {value / 100:g}."
    if is_share and isinstance(value, str) and value.endswith("%"):
        return " Write a share as a fraction: 15% is 0.15."
    return ""


def _plain(kind: inspect.Type) -> inspect.Type:
    """The type without its description, and without None if that is the only alternative."""
    if isinstance(kind, inspect.Metadata):
        return _plain(kind.type)
    if isinstance(kind, inspect.UnionType) and len(kind.types) == 2 and kind.includes_none:
        return _plain(next(t for t in kind.types if t != inspect.NoneType()))
    return kind


def _is_finite(value: object) -> bool:
    if isinstance(value, list | tuple):
        return all(map(_is_finite, value))
    return not isinstance(value, float) or math.isfinite(value)


def _shown(value: object) -> str:
    return f'"{value}"' if isinstance(value, str) else f"{value}"[:80]


def _nearest(name: str, expected: type[msgspec.Struct], prefix: str) -> str:
    """A key without its unit, or outside its table, is as common as a typing error."""
    for key in _keys(expected):
        leaf = key.rpartition(".")[2]
        if name.lower() in (leaf, leaf.rpartition("_")[0]):
            return f"Did you mean {prefix}{key}?"
    return suggestion(name, _fields(expected)).replace("mean ", f"mean {prefix}")


def _keys(expected: type[msgspec.Struct]) -> Iterator[str]:
    fields = _fields(expected)
    yield from fields
    for name, annotation in fields.items():
        if isinstance(annotation, type) and issubclass(annotation, msgspec.Struct):
            yield from (f"{name}.{key}" for key in _keys(annotation))


@cache
def _fields(expected: type[msgspec.Struct]) -> dict[str, Any]:
    return {field.name: field.type for field in msgspec.structs.fields(expected)}


@cache
def _required(expected: type[msgspec.Struct]) -> list[str]:
    return [field.name for field in msgspec.structs.fields(expected) if field.required]
