"""Checking the form of a user's classes. A slip there would fail deep inside the engine."""

import inspect
from functools import lru_cache
from typing import Any

import msgspec

from bridge.agents.agent import Agent
from bridge.agents.message import Message
from bridge.agents.protocol import Protocol
from bridge.blame import definition
from bridge.errors import InputError
from bridge.settings import Settings


def check_protocol(protocol: Any) -> None:
    """Refuse what is not a well-formed protocol class."""
    if not _is_subclass(protocol, Protocol):
        raise InputError(f"a protocol is a subclass of bridge.Protocol, not {protocol!r}.")
    if fault := _fault_in(protocol):
        raise InputError(f"{protocol.__name__}.{fault}{definition(protocol)}")
    check_methods(protocol, Protocol)


def check_methods(subclass: type, base: type) -> None:
    """Refuse a method that cannot be called as the one that it overrides is."""
    _check_methods(subclass, base)


@lru_cache(maxsize=256)
def _check_methods(subclass: type, base: type) -> None:
    for name, model in vars(base).items():
        own = inspect.getattr_static(subclass, name)
        if own is model or not (inspect.isfunction(model) and inspect.isfunction(own)):
            continue
        if name == "__init__" and base is not Protocol:
            continue  # the user calls the other constructors
        parameters = list(inspect.signature(model).parameters)
        try:
            inspect.signature(own).bind(*parameters)
        except TypeError:
            raise InputError(
                f"{subclass.__name__}.{name} must take ({', '.join(parameters)}).{definition(own)}"
            ) from None
        if base is Agent and (inspect.iscoroutinefunction(own) or inspect.isgeneratorfunction(own)):
            raise InputError(
                f"{subclass.__name__}.{name} would never run: it must be a plain function. "
                f"To wait, set a timer.{definition(own)}"
            )


def _fault_in(protocol: type[Protocol[Any]]) -> str | None:
    messages, strategies = protocol.messages, protocol.strategies
    if not (isinstance(messages, tuple | list) and all(_is_subclass(m, Message) for m in messages)):
        return "messages must be a tuple of subclasses of bridge.Message, as in (Warn,)."
    if not (isinstance(strategies, tuple | list) and all(isinstance(s, str) for s in strategies)):
        return 'strategies must be a tuple of names, as in ("liar",).'
    if not _is_subclass(protocol.settings_type, Settings):
        return "settings_type must be a subclass of bridge.Settings."
    return _fault_in_messages(tuple(messages))


@lru_cache(maxsize=64)
def _fault_in_messages(messages: tuple[type[Message], ...]) -> str | None:
    kinds = [message.__struct_config__.tag for message in dict.fromkeys(messages)]
    if twice := [kind for kind in kinds if kinds.count(kind) > 1]:
        return f"messages has two classes of the kind {twice[0]!r}."
    for message in messages:
        try:
            msgspec.msgpack.Decoder(message)
        except (TypeError, NameError) as error:
            return f"messages: a field of {message.__name__} has an unusable type: {error}."
    return None


def _is_subclass(value: object, base: type) -> bool:
    return isinstance(value, type) and issubclass(value, base)
