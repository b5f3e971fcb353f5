"""The codec, with messages of every installed protocol made up from their declared types."""

import msgspec
from msgspec import inspect

from bridge.agents.message import Codec, encode, kind_of
from bridge.errors import InputError
from bridge.scenario.registry import find_protocol, protocol_names
from tests.fuzz.mutations import FLOATS, few, spoil_bytes, spoil_value


def messages(folder):
    protocols = dict.fromkeys(find_protocol(name).messages for name in protocol_names())
    kinds = [(Codec(group), inspect.type_info(kind)) for group in protocols for kind in group]

    def attempt(random):
        codec, kind = random.choice(kinds)
        plain = _example(kind, random)
        assert codec.read(encode(plain)) is not None, "a sound message is refused"
        if random.random() < 0.5:
            data = spoil_bytes(encode(plain), random)
        else:
            for _ in few(random):
                plain = spoil_value(plain, random)
            data = encode(plain)
        message = codec.read(data)
        if message is None:
            raise InputError("garbled")
        hash(message)  # receivers share it, so nothing in it may be mutable
        assert kind_of(message) == kind_of(codec.read(encode(message)))
        assert encode(codec.read(encode(message))) == encode(message)

    return attempt


def _example(kind, random):
    """A plain value that has this type."""
    match kind:
        case inspect.Metadata():
            return _example(kind.type, random)
        case inspect.UnionType():
            return _example(random.choice(kind.types), random)
        case inspect.StructType() if not kind.array_like:
            return {field.encode_name: _example(field.type, random) for field in kind.fields}
        case inspect.StructType() | inspect.NamedTupleType():
            tag = [kind.tag] if getattr(kind, "tag", None) is not None else []
            return tag + [_example(field.type, random) for field in kind.fields]
        case inspect.TupleType():
            return [_example(item, random) for item in kind.item_types]
        case inspect.CollectionType():
            return [_example(kind.item_type, random) for _ in range(_length(kind, 2, random))]
        case inspect.BytesType():
            return random.randbytes(_length(kind, 12, random))
        case inspect.StrType():
            return "v" * _length(kind, 4, random)
        case inspect.IntType() | inspect.FloatType():
            return _number(kind, random)
        case inspect.LiteralType():
            return random.choice(kind.values)
        case inspect.BoolType():
            return random.random() < 0.5
        case inspect.NoneType():
            return None
    raise NotImplementedError(f"no example of {msgspec.structs.asdict(kind)}")


def _length(kind, usual, random):
    least = kind.min_length or 0
    return random.randint(least, min(least + usual, kind.max_length or least + usual))


def _number(kind, random):
    ends = [end for end in (kind.ge, kind.le) if end is not None]
    ends += [end + step for end, step in ((kind.gt, 1), (kind.lt, -1)) if end is not None]
    return random.choice(ends or (FLOATS if isinstance(kind, inspect.FloatType) else [0, 7, -1]))
