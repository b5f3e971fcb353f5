"""The cache of imported maps: one folder for each content, made once and checked on every use."""

import functools
import hashlib
import json
import shutil
from collections.abc import Callable
from pathlib import Path

from bridge.errors import InputError, RunError
from bridge.folders import cache
from bridge.sumo_install import sumo_binary

_MANIFEST = "manifest.json"
_FORMAT = 1
_REMEMBER_ABOVE_BYTES = 20 << 20


def entry(ingredients: list[str], build: Callable[[Path], None]) -> tuple[Path, dict[str, str]]:
    """The folder that `build` fills from these ingredients, and the hash of each file in it."""
    folder = cache("maps") / text_hash([_importer_version(), *ingredients])[:24]
    if "," in str(folder):
        raise InputError(
            f"The cache {folder.parent} has a comma in its path, where SUMO would split it. "
            "Set V2X_CACHE to another folder."
        )
    if hashes := intact_files(folder):
        return folder, hashes

    from filelock import FileLock

    draft = folder.with_suffix(".draft")
    try:
        with FileLock(folder.with_suffix(".lock")):
            if hashes := intact_files(folder):  # another process made it while this one waited
                return folder, hashes
            _remove(draft)
            try:
                draft.mkdir()
                build(draft)
                hashes = {file.name: _hash(file) for file in sorted(draft.iterdir())}
                (draft / _MANIFEST).write_text(json.dumps({"format": _FORMAT, "files": hashes}))
                _remove(folder)
                draft.rename(folder)
            finally:
                _remove(draft)
    except OSError as error:
        raise RunError(
            f"Cannot write the map cache in {folder.parent} ({error.strerror or error}). "
            "V2X_CACHE moves it."
        ) from None
    return folder, hashes


def content_hash(path: Path) -> str:
    """The hash of a user's file. That of a large one is remembered until the file changes."""
    status = path.stat()
    if status.st_size < _REMEMBER_ABOVE_BYTES:
        return _hash(path)
    stamp = (path.resolve(), status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    memo = cache("map-hashes") / text_hash([repr(stamp)])[:24]
    if memo.is_file() and len(known := memo.read_bytes()) == 32:
        return known.hex()
    digest = _hash(path)
    memo.write_bytes(bytes.fromhex(digest))
    return digest


def text_hash(words: list[str]) -> str:
    return hashlib.sha256(json.dumps(words).encode()).hexdigest()


def _hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def intact_files(folder: Path) -> dict[str, str] | None:
    """The hash of each file of an entry; None if it is missing or damaged."""
    try:
        listed = json.loads((folder / _MANIFEST).read_bytes())["files"]
        actual = {name: _hash(folder / name) for name in listed}
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return actual if actual == listed else None


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


@functools.cache
def _importer_version() -> str:
    """Changes with this package and with SUMO, so that no entry outlives the code that made it."""
    here = Path(__file__).parent
    code = [_hash(file) for file in sorted(here.iterdir()) if file.suffix in (".py", ".csv")]
    netconvert = sumo_binary("netconvert")
    return text_hash([*code, str(netconvert.stat().st_size if netconvert.exists() else 0)])
