"""Lines of UTF-8 text as entries. Empty lines are skipped."""

import codecs
import io
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from bridge import InputError

# Not utf-8-sig, which takes a file that is cut off inside its mark for an empty one.
_MARKS = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}


def file_lines(path: Path, entry_bytes: int) -> Iterator[bytes]:
    """A file is checked whole first, because what is committed cannot be taken back."""
    try:
        if path.is_file():
            for _ in _lines(path.open("rb"), str(path), entry_bytes):
                pass
        return _lines(path.open("rb"), str(path), entry_bytes)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}.") from None


def stream_lines(descriptor: int, entry_bytes: int) -> Iterator[bytes]:
    """Standard input, as it comes."""
    return _lines(open(descriptor, "rb", closefd=False), "standard input", entry_bytes)


def _lines(file: BinaryIO, name: str, entry_bytes: int) -> Iterator[bytes]:
    assert isinstance(file, io.BufferedReader)
    encoding = _MARKS.get(file.peek(2)[:2], "utf-8")
    with io.TextIOWrapper(file, encoding, errors="surrogateescape") as text:
        number = 0
        try:
            while line := text.readline(entry_bytes + 2):
                number += 1
                line = line.removeprefix("\ufeff") if number == 1 else line
                entry = line.removesuffix("\n").encode()
                if b"\0" in entry:
                    raise UnicodeError
                if len(entry) > entry_bytes:
                    raise InputError(
                        f"{name}, line {number}: longer than the {entry_bytes} bytes of an entry. "
                        "Raise protocol.entry_bytes in cluster.toml."
                    )
                if entry:
                    yield entry
        except UnicodeError:
            raise InputError(
                f"{name}, line {max(number, 1)}: not text. Save it as UTF-8."
            ) from None
