"""Telling a user which of their own lines an exception came from, without a traceback of ours."""

import contextlib
import inspect
import sysconfig
import traceback
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

from bridge.errors import InputError, RunError

_OURS = Path(__file__).parent
_LIBRARY_FOLDERS = ("site-packages", "dist-packages")


def users_line(error: BaseException) -> str | None:
    """The last line of the user's code that the exception passed, as "FILE, line N: CODE".

    Libraries that the user called are passed over. A protocol may be installed among them, so the
    first package that is neither ours nor Python's counts as the user's too.
    """
    frames = [f for f in traceback.extract_tb(error.__traceback__) if _is_foreign(f.filename)]
    if not frames:
        return None
    users = (None, _package(frames[0].filename))
    last = next(frame for frame in reversed(frames) if _package(frame.filename) in users)
    return f"{last.filename}, line {last.lineno}: {last.line}".removesuffix(": ")


def describe(error: BaseException, called: object = None) -> str:
    """The exception's type and message, and the user's line below them.

    A call with the wrong arguments fails before any such line, so then `called` is pointed at.
    """
    line = users_line(error)
    what = f"{type(error).__name__}: {error}".removesuffix(": ")
    return f"{what}\n  {line}" if line else what + definition(called)


def definition(code: Any) -> str:
    """Where a function or class is defined, as a line to add to a message. It may be empty."""
    try:
        filename = inspect.getfile(code)
        lines, number = inspect.getsourcelines(code)
    except (OSError, TypeError):
        return ""
    return f"\n  {filename}, line {number}: {lines[0].strip()}" if _is_foreign(filename) else ""


@contextlib.contextmanager
def blaming(
    subject: str, kind: type[Exception] = RunError, called: object = None
) -> Iterator[None]:
    """Round a call of the user's code. `subject` is the start of a sentence: "The referee"."""
    try:
        yield
    except (InputError, RunError):
        raise
    except (Exception, SystemExit) as error:
        raise kind(f"{subject} failed with {describe(error, called)}") from error


def _is_foreign(filename: str) -> bool:
    if not filename.lower().endswith(".py"):  # compiled or generated code, or else a prompt
        return filename.startswith(("<stdin", "<python-input", "<ipython-input"))
    path = Path(filename)
    is_pythons = path.is_relative_to(sysconfig.get_path("stdlib")) and not _package(filename)
    return not (is_pythons or path.is_relative_to(_OURS))


def _package(filename: str) -> str | None:
    """The installed package that holds a file, if any."""
    parts = Path(filename).parts
    return next((name for folder, name in pairwise(parts) if folder in _LIBRARY_FOLDERS), None)
