"""Tables as bytes, on their way from a worker to a study's folder."""

import pyarrow as pa


def to_bytes(table: pa.Table) -> bytes:
    """A compressed Arrow IPC stream."""
    sink = pa.BufferOutputStream()
    options = pa.ipc.IpcWriteOptions(compression="zstd", use_threads=False)
    with pa.ipc.new_stream(sink, table.schema, options=options) as writer:
        writer.write_table(table)
    return bytes(sink.getvalue())


def from_bytes(data: bytes) -> pa.Table:
    """The table again."""
    return pa.ipc.open_stream(data).read_all()


def schema_of(data: bytes) -> pa.Schema:
    """Its columns, without reading its rows."""
    return pa.ipc.open_stream(data).schema
