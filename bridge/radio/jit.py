"""Compiles the radio's hot loops with numba, and keeps the machine code between runs."""

import functools
import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from bridge.folders import cache

Function = TypeVar("Function", bound=Callable[..., Any])

# Nothing divides by zero, and a check for it would keep loops from being vectorised.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


def entry(function: Function) -> Function:
    """Compile a function that Python calls."""
    # numba reads this setting as it decorates, so other users of numba are left alone.
    before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache_folder())
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = before


def inner(function: Function) -> Function:
    """Compile a function into those that call it."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


@functools.cache
def cache_folder() -> Path:
    """Beside the source if that is writable, else in the user's cache.

    numba notices a change to a function's own file but not to those of the functions it calls,
    so the folder is named after all the compiled source.
    """
    package = Path(__file__).resolve().parent
    sources = [package / "jit.py", package / "walls.py", *sorted(package.glob("wave/*.py"))]
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    name = f"numba-{digest[:16]}"
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen, name)
    beside = package / "__pycache__"
    if os.access(beside if beside.exists() else package, os.W_OK):
        return beside / name
    return cache(name)
