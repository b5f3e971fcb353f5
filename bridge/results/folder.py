"""A run's folder, which can be opened at any moment, whatever ends the run.

A parquet file is unreadable until its footer is written. So while a run lasts, each table is a
folder of small whole files, which parquet readers take as one table; they are joined at the end.
"""

import contextlib
import json
import shutil
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from bridge.errors import InputError, unwritable
from bridge.results.tables import SCHEMAS

FORMAT_VERSION = 1
MANIFEST = "run.json"
# Dictionaries only pay for text; on coordinates they cost time and save nothing.
_TEXT_COLUMNS = sorted({f.name for s in SCHEMAS.values() for f in s if f.type == pa.string()})


@contextlib.contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Write to the path given; it takes `path`'s place only when it is complete."""
    draft = path.with_name(f".{path.name}.draft")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def check_free(path: Path, overwrite: bool, manifest: str = MANIFEST, what: str = "run") -> None:
    """Refuse a folder that holds anything but a run, or the like, which may be replaced."""
    if path.exists() and not path.is_dir():
        raise InputError(f"{path} is a file, and the output needs a folder.")
    if (path / manifest).exists():
        if not overwrite:
            raise InputError(
                f"{path} already holds a {what}. Choose another folder, or --overwrite."
            )
    elif path.is_dir() and any(not entry.name.startswith(".") for entry in path.iterdir()):
        raise InputError(f"{path} is not empty and holds no {what}. Choose a new or empty folder.")


class RunFolder:
    """Writes one run."""

    def __init__(
        self, path: Path, tables: Collection[str], manifest: Mapping[str, object], overwrite: bool
    ) -> None:
        self.path = path
        self._parts = dict.fromkeys(tables, 0)
        try:
            check_free(path, overwrite)
            path.mkdir(parents=True, exist_ok=True)
            if (path / MANIFEST).exists():
                self._clear()
            # Of two runs that start at once, only one gets the folder.
            (path / MANIFEST).touch(exist_ok=False)
        except OSError as error:
            raise unwritable(path, error) from None
        try:
            self.write_manifest(manifest)
        except OSError:
            (path / MANIFEST).unlink()
            raise
        for name in tables:
            self._table(name).mkdir()
            self._write_part(name, 0, SCHEMAS[name].empty_table())

    def store(self, name: str, chunk: pa.Table) -> None:
        """Add a chunk to a table. The first takes the place of the empty one."""
        self._write_part(name, self._parts[name], chunk)
        self._parts[name] += 1

    def write_manifest(self, manifest: Mapping[str, object]) -> None:
        """Replace run.json."""
        with whole_file(self.path / MANIFEST) as draft:
            draft.write_text(json.dumps(manifest, indent=2) + "\n", encoding="utf-8")

    def join(self) -> None:
        """Make each table one file."""
        for name in self._parts:
            table = self._table(name)
            if table.is_dir():
                self._join(table, sorted(table.glob("part-*.parquet")))

    def _join(self, table: Path, parts: list[Path]) -> None:
        aside = table.with_name(f".{table.name}.parts")
        try:
            with whole_file(table) as draft:
                if len(parts) == 1:
                    shutil.copyfile(parts[0], draft)
                else:
                    _concatenate(parts, draft)
                table.rename(aside)
        finally:
            if aside.exists() and not table.exists():
                aside.rename(table)
        shutil.rmtree(aside)

    def _write_part(self, name: str, number: int, chunk: pa.Table) -> None:
        path = self._table(name) / f"part-{number:08}.parquet"
        with whole_file(path) as draft, draft.open("wb") as file:
            pq.write_table(chunk, file, use_dictionary=_TEXT_COLUMNS)

    def _clear(self) -> None:
        """Remove what the old run wrote, and nothing that the user put beside it."""
        try:
            figures = [Path(name).name for name in read_manifest(self.path).get("figures", [])]
        except InputError as error:
            raise InputError(f"{error} It is left as it is.") from None
        for entry in [*map(self._table, SCHEMAS), *(self.path / name for name in figures)]:
            if entry.is_dir() and entry.suffix == ".parquet":
                shutil.rmtree(entry)
            else:
                entry.unlink(missing_ok=True)
        (self.path / MANIFEST).unlink()

    def _table(self, name: str) -> Path:
        return self.path / f"{name}.parquet"


def read_manifest(path: Path) -> dict[str, Any]:
    """The contents of a folder's run.json."""
    file = path / MANIFEST
    try:
        manifest = json.loads(file.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: not a run's folder ({MANIFEST}: {error.strerror}).") from None
    except ValueError as error:
        raise InputError(f"{file}: damaged: {error}.") from None
    version = manifest.get("format_version") if isinstance(manifest, dict) else None
    if not isinstance(version, int):
        raise InputError(f"{file}: not written by v2x-bridge: it has no format_version.")
    if version > FORMAT_VERSION:
        raise InputError(f"{file}: format {version} needs a newer v2x-bridge.")
    return dict(manifest)


def _concatenate(parts: list[Path], target: Path) -> None:
    with target.open("wb") as file:
        schema = pq.read_schema(parts[0])
        with pq.ParquetWriter(file, schema, use_dictionary=_TEXT_COLUMNS) as writer:
            for part in parts:
                with pq.ParquetFile(part) as source:
                    writer.write_table(source.read(use_threads=False))
