"""Telling a user which of their own lines an exception came from, without a traceback of ours."""

import contextlib
import site
import sysconfig
import traceback
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from bridge.errors import InputError, RunError

_OURS = Path(__file__).parent


def users_line(error: BaseException) -> str | None:
    """The last line of the user's code that the exception passed, as "FILE, line N: CODE".

    A library that the user called is passed over. If all the code is installed, as a protocol
    can be, the user's is the package that we called last.
    """
    frames = traceback.extract_tb(error.__traceback__)
    called: list[traceback.FrameSummary] = []
    came_from_us = False
    for frame in frames:
        path = Path(frame.filename)
        if path.is_relative_to(_OURS):
            came_from_us = True
        elif not frame.filename.startswith("<") or _is_typed_in(frame.filename):
            if came_from_us and _package(path) != "stdlib":
                called, came_from_us = [frame], False
            elif called and _package(path) in (None, _package(Path(called[0].filename))):
                called.append(frame)
    if not called:
        return None
    last = called[-1]
    return f"{last.filename}, line {last.lineno}: {last.line}".removesuffix(": ")


def describe(error: BaseException) -> str:
    """The exception's type and message, and the user's line below them."""
    line = users_line(error)
    what = f"{type(error).__name__}: {error}".removesuffix(": ")
    return f"{what}\n  {line}" if line else what


@contextlib.contextmanager
def blaming(subject: str, kind: type[Exception] = RunError) -> Iterator[None]:
    """Round a call of the user's code. `subject` is the start of a sentence: "The referee"."""
    try:
        yield
    except (InputError, RunError):
        raise
    except (Exception, SystemExit) as error:
        raise kind(f"{subject} failed with {describe(error)}") from error


def _is_typed_in(filename: str) -> bool:
    return filename.startswith(("<stdin", "<python-input", "<ipython-input"))


@cache
def _package(path: Path) -> str | None:
    """The installed package that holds a file; None for a file that is not installed."""
    for folder in (*site.getsitepackages(), site.getusersitepackages()):
        if path.is_relative_to(folder):
            return path.relative_to(folder).parts[0]
    return "stdlib" if path.is_relative_to(sysconfig.get_path("stdlib")) else None
