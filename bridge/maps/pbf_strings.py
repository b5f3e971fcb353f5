"""A look at a PBF file's strings before libosmium reads it.

libosmium ends each key and value of a tag with a zero byte. One inside a string makes it read
past the end of the tags, which crashes the process.
"""

import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

_MAX_BLOCK_BYTES = 32 << 20  # the format's own limit
_DATA_SIZE = 3  # a field of BlobHeader
_RAW, _RAW_SIZE, _ZLIB, _LZ4 = 1, 2, 3, 6  # of Blob
_STRING_TABLE = _STRING = 1  # of PrimitiveBlock, and of StringTable


def check_strings(path: Path) -> None:
    """Raise ValueError if a string holds a zero byte, or the blocks cannot be followed."""
    with path.open("rb") as file:
        blobs = _blobs(file)
        next(blobs, None)  # the header has no string table
        for block in (block for blob in blobs for block in _unpacked(blob)):
            for table in _parts(block, _STRING_TABLE):
                if any(b"\0" in string for string in _parts(table, _STRING)):
                    raise ValueError("a string holds a zero byte")


def _blobs(file: BinaryIO) -> Iterator[bytes]:
    while size := int.from_bytes(file.read(4)):
        yield _read(file, _number(_read(file, size), _DATA_SIZE))


def _read(file: BinaryIO, size: int) -> bytes:
    if size > _MAX_BLOCK_BYTES or len(data := file.read(size)) < size:
        raise ValueError("a block is cut short or too long")
    return data


def _unpacked(blob: bytes) -> Iterator[bytes]:
    yield from _parts(blob, _RAW)
    for packed in _parts(blob, _ZLIB):
        try:
            yield zlib.decompressobj().decompress(packed, _MAX_BLOCK_BYTES)
        except zlib.error as error:
            raise ValueError(error) from None
    for packed in _parts(blob, _LZ4):
        import pyarrow

        size = min(_number(blob, _RAW_SIZE), _MAX_BLOCK_BYTES)
        try:
            yield pyarrow.decompress(packed, size, "lz4_raw", asbytes=True)
        except OSError as error:
            raise ValueError(error) from None


def _parts(message: bytes, field: int) -> Iterator[bytes]:
    return (v for number, v in _fields(message) if number == field and isinstance(v, bytes))


def _number(message: bytes, field: int) -> int:
    values = [v for number, v in _fields(message) if number == field and isinstance(v, int)]
    return values[-1] if values else 0


def _fields(message: bytes) -> Iterator[tuple[int, int | bytes]]:
    """A protocol buffer's numbers and strings of bytes, each after its field's number."""
    at = 0
    while at < len(message):
        key, at = _varint(message, at)
        field, wire_type = divmod(key % 2**32, 8)
        if wire_type in (1, 5):
            at += 8 if wire_type == 1 else 4
            continue
        value, at = _varint(message, at)
        if wire_type == 0:
            yield field, value
        elif wire_type == 2 and at + value <= len(message):
            yield field, message[at : at + value]
            at += value
        else:
            raise ValueError("a field is cut short or of an unknown type")


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    for place, byte in enumerate(data[at : at + 10]):
        value |= (byte & 127) << 7 * place
        if byte < 128:
            return value, at + place + 1
    raise ValueError("a number is cut short")
