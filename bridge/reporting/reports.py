"""Telling what a folder holds, and writing its page."""

import math
import os
from pathlib import Path

from bridge.errors import InputError, unwritable
from bridge.report_files import PAGE_FILE, is_page
from bridge.reporting.reproduction_page import reproduction_page
from bridge.reporting.run_page import run_page
from bridge.reporting.sweep_page import sweep_page
from bridge.results.folder import MANIFEST as RUN
from bridge.results.folder import whole_file
from bridge.studies.folder import MANIFEST as SWEEP
from bridge.studies.reproduction import MANIFEST as REPRODUCTION

_MANIFESTS = (RUN, SWEEP, REPRODUCTION)


def report(
    folder: str | os.PathLike[str],
    *,
    out: str | os.PathLike[str] | None = None,
    map: str | os.PathLike[str] | None = None,
    span_s: tuple[float, float] | None = None,
) -> Path:
    """Write one HTML file about a run, a sweep or a reproduction, as `v2x report` does.

    Returns its path, which is `out` or else report.html in the folder. For a run, `map` says where
    its map is now, and `span_s` limits the replay to the time between two moments.
    """
    path = Path(folder)
    target = Path(out) if out is not None else path / PAGE_FILE
    try:
        manifest = _manifest_in(path)
        if target.exists() and not is_page(target):
            what = "a folder" if target.is_dir() else "there already, and is no report"
            raise InputError(f"{target} is {what}. Name another file with --out.")
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be read: {error.strerror}.") from None
    if span_s is not None and not 0 <= span_s[0] < span_s[1] < math.inf:
        raise InputError("--span-s takes two times in seconds, from 0, the earlier one first.")
    if manifest == RUN:
        page = run_page(path, None if map is None else os.fspath(map), span_s)
    elif map is not None or span_s is not None:
        raise InputError(f"{path} holds a study, and --map and --span-s are for a run's replay.")
    else:
        page = sweep_page(path) if manifest == SWEEP else reproduction_page(path)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with whole_file(target) as draft:
            draft.write_bytes(page.encode("utf-8", "replace"))
    except OSError as error:
        raise InputError(f"{unwritable(target, error)} --out names another file.") from None
    return target


def _manifest_in(path: Path) -> str:
    if not path.is_dir():
        hint = f" Did you mean {path.parent}?" if _holds(path.parent) and path.exists() else ""
        raise InputError(f"{path}: no such folder.{hint}")
    if manifest := _holds(path):
        return manifest
    near = next((p for p in (*sorted(path.iterdir()), path.resolve().parent) if _holds(p)), None)
    hint = f" Did you mean {near}?" if near else ""
    raise InputError(
        f"{path} holds no run, sweep or reproduction: it has none of {', '.join(_MANIFESTS)}.{hint}"
    )


def _holds(path: Path) -> str | None:
    return next((name for name in _MANIFESTS if os.path.isfile(path / name)), None)  # noqa: PTH113
