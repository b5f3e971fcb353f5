"""Where bundled files and the cache live."""

import functools
import os
import tempfile
from pathlib import Path

from bridge.errors import InputError


def bundled(folder: str) -> Path:
    """`scenarios` or `osm_maps`: inside the package when installed, beside it in a checkout."""
    package = Path(__file__).resolve().parent
    installed = package / "bundled" / folder
    return installed if installed.is_dir() else package.parent / folder


def cache(folder: str) -> Path:
    """A writable folder for things that can be made again. V2X_CACHE moves it."""
    chosen = os.environ.get("V2X_CACHE")
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    path = Path(chosen or Path(home, "v2x-bridge"), folder)
    if not _writable(path):
        if chosen:
            raise InputError(f"V2X_CACHE={chosen}: cannot write to this folder.")
        # A container started under an arbitrary user id has no home.
        path = Path(_temporary_cache().name, folder)
        path.mkdir(exist_ok=True)
    return path.resolve()


@functools.cache
def _temporary_cache() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="v2x-cache-")


def _writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(folder, os.W_OK)
