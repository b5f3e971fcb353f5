"""Protocols in a plain Python file, named `file.py` or `file.py:Class`."""

import contextlib
import hashlib
import linecache
import os
import re
import sys
import tokenize
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from bridge.agents.protocol import Protocol
from bridge.blame import describe
from bridge.errors import InputError, suggestion
from bridge.textfiles import read_text

MAX_FILE_BYTES = 4 * 2**20

_carried: dict[str, str] = {}


class ProtocolFile(NamedTuple):
    """A file, and the class that is wanted from it, if that was said."""

    path: Path
    class_name: str | None

    @classmethod
    def named(cls, name: str) -> "ProtocolFile | None":
        """None for the name of an installed protocol."""
        match = re.fullmatch(r"(.+\.py)(?::(\w+))?", name, re.DOTALL | re.IGNORECASE)
        return match and cls(Path(os.path.expanduser(match[1])).absolute(), match[2])  # noqa: PTH111

    @property
    def short_name(self) -> str:
        """The name in a run's tables, which must not depend on where the file lay."""
        return ":".join(filter(None, (self.path.name, self.class_name)))

    def source(self) -> str:
        """The file's text."""
        carried = _carried.get(str(self.path))
        return _read(self.path) if carried is None else carried

    def load(self) -> type[Protocol[Any]]:
        """Run the file, unless it has been run as it is now, and find the class."""
        module = _module(self.path, self.source())
        found = {
            name: value
            for name, value in vars(module).items()
            if isinstance(value, type) and issubclass(value, Protocol) and value is not Protocol
        }
        if self.class_name in found:
            return found[self.class_name]
        if self.class_name:
            raise InputError(
                f"{self.path} has no protocol {self.class_name}. "
                f"{suggestion(self.class_name, found)}"
            )
        own = list(dict.fromkeys(p for p in found.values() if p.__module__ == module.__name__))
        if not own:
            raise InputError(f"{self.path} defines no subclass of bridge.Protocol.")
        if len(own) > 1:
            choices = " or ".join(f"{self.path.name}:{protocol.__name__}" for protocol in own)
            raise InputError(f"{self.path} holds several protocols. Write {choices}.")
        return own[0]


def carry(sources: Mapping[str, str]) -> None:
    """From now on, take these texts for the files at these paths, which need not exist here."""
    _carried.update(sources)


def _read(path: Path) -> str:
    """In the encoding that the file declares, as Python would; or else as any text file."""
    with contextlib.suppress(OSError, SyntaxError, UnicodeError, LookupError):
        if path.is_file() and path.stat().st_size <= MAX_FILE_BYTES:
            with tokenize.open(path) as file:
                if not file.encoding.startswith("utf-8"):
                    return file.read()
    return read_text(path, MAX_FILE_BYTES)


def _module(path: Path, source: str) -> ModuleType:
    name = "v2x_protocol_" + hashlib.sha256(os.fsencode(path) + source.encode()).hexdigest()[:16]
    # With no time of change, tracebacks quote this text whatever has become of the file.
    lines = [f"{line}\n" for line in source.split("\n")]
    linecache.cache[str(path)] = (len(source), None, lines, str(path))
    if name not in sys.modules:
        # msgspec and dataclasses look a class's module up by name.
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(compile(source, str(path), "exec", dont_inherit=True), vars(module))
        except BaseException as error:
            del sys.modules[name]
            if isinstance(error, Exception | SystemExit):
                raise InputError(_why_not(path, error, lines)) from error
            raise
    return sys.modules[name]


def _why_not(path: Path, error: BaseException, lines: list[str]) -> str:
    start = f"{path.name} cannot be loaded: "
    if isinstance(error, SyntaxError) and error.filename == str(path) and error.lineno:
        code = lines[min(error.lineno, len(lines)) - 1].strip()
        return f"{start}{type(error).__name__}: {error.msg}\n  {path}, line {error.lineno}: {code}"
    if isinstance(error, ImportError) and _wants_neighbour(path, error):
        return (
            f"{start}{describe(error)}\nA protocol file cannot import the files beside it. "
            "Make them a package with an entry point, and install that with pip install -e."
        )
    return start + describe(error)


def _wants_neighbour(path: Path, error: ImportError) -> bool:
    if error.name is None:
        return "relative import" in str(error)
    beside = path.parent / error.name
    return isinstance(error, ModuleNotFoundError) and (
        beside.is_dir() or beside.with_suffix(".py").is_file()
    )
