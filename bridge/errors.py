"""The two ways an operation fails. The command line prints either without a traceback."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A file, setting or argument is wrong. The message names the place and cause. Exit 2."""


class RunError(RuntimeError):
    """The input was good but the work could not be finished. Exit 1."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest of `known`, or lists them when none is near."""
    choices = sorted(known)
    nearest = difflib.get_close_matches(word.lower(), choices, n=1)
    if nearest:
        return f"Did you mean {nearest[0]}?"
    return f"Choose from: {', '.join(choices)}." if choices else "There are none to choose from."


def unwritable(folder: object, error: OSError) -> InputError:
    """The error for an output folder that cannot be made or written to."""
    message = f"{folder}: cannot write there: {error.strerror or error}."
    if isinstance(error, PermissionError):
        message += ' In Docker, make the folder on the host first, and add --user "$(id -u)".'
    return InputError(message)
