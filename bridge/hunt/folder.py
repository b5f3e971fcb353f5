"""A hunt's folder: stress.json and seeds.parquet, and after a fault case.json and trace.txt."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path

import msgspec
import pyarrow as pa
import pyarrow.parquet as pq

from bridge.errors import unwritable
from bridge.hunt.case import FORMAT_VERSION
from bridge.hunt.playing import Result
from bridge.job import versions
from bridge.results.folder import check_free, whole_file

MANIFEST, SEEDS, CASE, TRACE = "stress.json", "seeds.parquet", "case.json", "trace.txt"

_SCHEMA = pa.schema(
    [
        ("seed", pa.int64()),
        *((name, pa.string()) for name in ("fault", "cause", "outcome")),
        *((name, pa.bool_()) for name in ("excused", "progress")),
        *((name, pa.int64()) for name in ("vehicles", "compromised", "tricks", "deliveries")),
        ("cpu_s", pa.float64()),
    ]
)


def table_of(results: Sequence[Result]) -> pa.Table:
    """A row a seed."""
    return pa.Table.from_pylist(list(map(msgspec.structs.asdict, results)), _SCHEMA)


def claim(path: Path, overwrite: bool) -> None:
    """Make sure, before the hunt, that its results can go here and will destroy nothing."""
    check_free(path, overwrite, MANIFEST, "hunt")
    try:
        path.mkdir(parents=True, exist_ok=True)
        probe = path / f".{MANIFEST}.draft"
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise unwritable(path, error) from None


def store(
    path: Path, manifest: Mapping[str, object], results: Sequence[Result], texts: Mapping[str, str]
) -> None:
    """Write the folder. `texts` has the contents of the case and the trace, if there is a fault."""
    with whole_file(path / SEEDS) as draft, draft.open("wb") as file:
        pq.write_table(table_of(results), file)
    for name in {CASE, TRACE}.difference(texts):
        (path / name).unlink(missing_ok=True)
    manifest = {"format_version": FORMAT_VERSION, **manifest, "versions": versions()}
    for name, text in {**texts, MANIFEST: json.dumps(manifest, indent=2) + "\n"}.items():
        with whole_file(path / name) as draft:
            draft.write_text(text, encoding="utf-8")
