"""A study's folder.

Each finished run is one whole file in a journal, so a sweep that is killed loses only the runs in
progress. The tables are always made afresh from the journal, so no run can be counted twice.
"""

import json
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import msgspec

from bridge.errors import InputError
from bridge.report_files import remove_stale
from bridge.results.folder import whole_file
from bridge.results.tables import SCHEMAS
from bridge.studies.worker import Result

FORMAT_VERSION = 1
MANIFEST = "study.json"
_CHANGES = {
    "code": "The code",
    "protocol_files": "The protocol's file",
    "study": "The study",
    "inputs": "A map or positions file",
}


class StudyFolder:
    """Starts a study in a folder, or takes up the same study where it was left."""

    def __init__(self, path: Path, fingerprints: Mapping[str, str], overwrite: bool) -> None:
        self.path = path
        self._journal = path / ".journal"
        self.manifest: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "status": "incomplete",
            "fingerprints": dict(fingerprints),
        }
        if not (path / MANIFEST).exists():
            if any(not entry.name.startswith(".") for entry in path.iterdir()):
                raise InputError(f"{path} is not empty and holds no study. Choose another folder.")
            self._clear()
            return
        found = _read_manifest(path / MANIFEST)
        if overwrite:
            self._clear()
            return
        for part, subject in _CHANGES.items():
            if found["fingerprints"].get(part) != fingerprints.get(part):
                raise InputError(
                    f"{subject} has changed since the study in {path} was begun, so its runs "
                    "cannot be mixed with new ones. Choose another folder, or --overwrite."
                )
        self.manifest = found

    @property
    def complete(self) -> bool:
        """Whether every run succeeded and the tables are written."""
        return bool(self.manifest["status"] == "complete")

    def update(self, **entries: object) -> None:
        """Change study.json. A complete study needs its journal no more."""
        self.manifest.update(entries)
        with whole_file(self.path / MANIFEST) as draft:
            draft.write_text(json.dumps(self.manifest, indent=2) + "\n", encoding="utf-8")
        if self.complete:
            shutil.rmtree(self._journal, ignore_errors=True)

    def add(self, result: Result) -> None:
        """Note a finished run, in place of an earlier failure of it."""
        self._journal.mkdir(exist_ok=True)
        with whole_file(self._journal / f"{result.run:07}.run") as draft:
            draft.write_bytes(msgspec.msgpack.encode(result))

    def results(self) -> Iterator[Result]:
        """The finished runs in order. One that a power cut left damaged counts as not run."""
        for file in sorted(self._journal.glob("*.run")):
            try:
                yield msgspec.msgpack.decode(file.read_bytes(), type=Result)
            except msgspec.DecodeError:
                continue

    def _clear(self) -> None:
        shutil.rmtree(self._journal, ignore_errors=True)
        for name in ("results", "runs", *SCHEMAS):
            (self.path / f"{name}.parquet").unlink(missing_ok=True)
        remove_stale(self.path)


def _read_manifest(file: Path) -> dict[str, Any]:
    try:
        manifest = dict(json.loads(file.read_bytes()))
        is_newer = manifest["format_version"] > FORMAT_VERSION
        manifest["fingerprints"] = dict(manifest["fingerprints"])
    except (ValueError, TypeError, KeyError):
        raise InputError(
            f"{file}: damaged, or not written by v2x-bridge. It is left as it is."
        ) from None
    if is_newer:
        raise InputError(f"{file}: format {manifest['format_version']} needs a newer v2x-bridge.")
    return manifest
