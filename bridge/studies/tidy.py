"""From the journal of runs to tables with the settings as columns."""

import json
from collections.abc import Callable, Iterable, Iterator
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from bridge.results.folder import whole_file
from bridge.results.tables import SCHEMAS
from bridge.studies.arrow_bytes import from_bytes, schema_of
from bridge.studies.folder import StudyFolder
from bridge.studies.plan import Plan
from bridge.studies.worker import Result

_ROW_GROUP_ROWS = 100_000
_RUNS = pa.schema([("error", pa.string()), ("cpu_s", pa.float64()), ("simulated_s", pa.float64())])


def write_tables(plan: Plan, folder: StudyFolder) -> None:
    """results.parquet, runs.parquet and each table that the study keeps, a few runs at a time."""
    settings = _settings(plan)

    def write(name: str, schema: pa.Schema, rows_of: Callable[[Result], pa.Table]) -> None:
        labelled = (
            _label(_conform(rows_of(result), schema), result.run, plan, settings)
            for result in folder.results()
        )
        empty = _label(schema.empty_table(), 0, plan, settings)
        with (
            whole_file(folder.path / f"{name}.parquet") as draft,
            pq.ParquetWriter(draft, empty.schema) as writer,
        ):
            for batch in _batches(labelled):
                writer.write_table(batch)

    write("runs", _RUNS, lambda r: pa.table([[r.error], [r.cpu_s], [r.simulated_s]], schema=_RUNS))
    for name in plan.tables:
        schemas = (schema_of(r.tables[name]) for r in folder.results() if name in r.tables)
        schema = pa.unify_schemas(
            list(dict.fromkeys(chain([SCHEMAS[name]], schemas))), promote_options="permissive"
        )
        if name == "outcomes":
            write("results", schema.insert(0, pa.field("status", pa.string())), _verdicts)
        else:
            write(name, schema, lambda result, name=name: _rows(result, name))  # type: ignore[misc]


def _rows(result: Result, name: str) -> pa.Table:
    return from_bytes(result.tables[name]) if name in result.tables else SCHEMAS[name].empty_table()


def _verdicts(result: Result) -> pa.Table:
    """A run with no verdict still gets a row, so that none goes missing unnoticed."""
    rows = _rows(result, "outcomes")
    status = "failed" if result.error else "complete"
    return (
        rows.append_column("status", [[status] * len(rows)])
        if len(rows)
        else pa.table({"status": [status]})
    )


def _settings(plan: Plan) -> pa.Table:
    """A row a cell. Lists, and values of mixed types, become JSON text."""
    columns = {}
    for key in dict.fromkeys(chain.from_iterable(plan.cells)):
        values = [cell.get(key) for cell in plan.cells]
        kinds = {type(value) for value in values if value is not None}
        if not (kinds <= {int, float} or kinds in ({str}, {bool})):
            values = [None if value is None else json.dumps(value) for value in values]
        columns[key] = values
    return pa.table(columns)


def _conform(rows: pa.Table, schema: pa.Schema) -> pa.Table:
    columns = [
        rows[field.name] if field.name in rows.column_names else pa.nulls(len(rows))
        for field in schema
    ]
    return pa.table(columns, names=schema.names).cast(schema)


def _label(rows: pa.Table, run: int, plan: Plan, settings: pa.Table) -> pa.Table:
    cell, seed = divmod(run, len(plan.seeds))
    labels = {
        "run": np.full(len(rows), run),
        **{key: pa.repeat(settings[key][cell], len(rows)) for key in settings.column_names},
        "seed": np.full(len(rows), plan.seeds[seed]),
    }
    return pa.table({**labels, **{n: rows[n] for n in rows.column_names if n not in labels}})


def _batches(tables: Iterable[pa.Table]) -> Iterator[pa.Table]:
    held: list[pa.Table] = []
    rows = 0
    for table in tables:
        held.append(table)
        rows += len(table)
        if rows >= _ROW_GROUP_ROWS:
            yield pa.concat_tables(held)
            held, rows = [], 0
    if rows:
        yield pa.concat_tables(held)
