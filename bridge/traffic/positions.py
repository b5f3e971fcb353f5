"""The positions CSV: id, x and y in metres."""

import csv
import io
import math
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from bridge.errors import InputError
from bridge.textfiles import read_text
from bridge.traffic.settings import MAX_VEHICLES

MAX_FILE_BYTES = 16 * 2**20
MAX_COORDINATE_M = 1e8
_MAX_TITLE_ROWS = 100
_END = "\0"  # no text holds it, so a cell that does has run on to the end of the file
_COLUMNS = {"id": "id", "x": "x", "xm": "x", "y": "y", "ym": "y"}
_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")

Row = tuple[int, list[str]]


def read_positions(path: Path) -> dict[str, tuple[float, float]]:
    """Each node's position, in the order of the file."""
    delimiter, header, rows = _find_table(path, read_text(path, MAX_FILE_BYTES))
    columns = [header.index(name) for name in ("id", "x", "y")]
    positions: dict[str, tuple[float, float]] = {}
    for line, cells in rows:
        place = f"{path}, line {line}"
        if _END in cells[-1]:
            raise InputError(f"{place}: a quotation mark is never closed.")
        if len(positions) == MAX_VEHICLES:
            raise InputError(f"{place}: one node too many; the limit is {MAX_VEHICLES}.")
        if any(cells[len(header) :]):
            raise InputError(
                f"{place}: more values than the header has columns. "
                "With decimal commas, separate the columns by semicolons."
            )
        node, x, y = (cells[column] if column < len(cells) else "" for column in columns)
        if not node:
            raise InputError(f"{place}: the id is empty.")
        if node in positions:
            raise InputError(f"{place}: the id {node!r} is used twice.")
        positions[node] = (
            _metres(x, f"{place}: x", delimiter),
            _metres(y, f"{place}: y", delimiter),
        )
    if not positions:
        raise InputError(f"{path}: there are no rows under the header.")
    return positions


def _find_table(path: Path, text: str) -> tuple[str, list[str], Iterator[Row]]:
    """The delimiter is the one under which some row names all three columns."""
    for delimiter in ",;\t|":
        rows = _rows(path, text, delimiter)
        for line, cells in islice(rows, _MAX_TITLE_ROWS):
            meanings = {c: _COLUMNS.get(re.sub(r"[\W_]", "", c.lower()), "") for c in set(cells)}
            header = [meanings[cell] for cell in cells]
            if {"id", "x", "y"} <= set(header):
                if sum(map(bool, header)) > 3:
                    raise InputError(f"{path}, line {line}: id, x or y is named twice.")
                return delimiter, header, (row for row in rows if row[1] != cells)
    raise InputError(f"{path}: no header row names the columns id, x and y.")


def _rows(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(f"{text}\n{_END}"), delimiter=delimiter, skipinitialspace=True)
    line = 1  # where the next row begins
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(cells) and row != [_END]:
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}.") from None


def _metres(cell: str, place: str, delimiter: str) -> float:
    text = cell.replace("\N{MINUS SIGN}", "-")
    if not _NUMBER.fullmatch(text):
        raise InputError(f"{place} is {cell[:60]!r}, not a plain number of metres such as 1234.5.")
    # 1,250 and 1.250 each mean two things, except where the delimiter tells the locale.
    doubtful, decimal = (".", ",") if delimiter == ";" else (",", ".")
    if doubtful in text and _MAYBE_THOUSANDS.fullmatch(text):
        whole, fraction = text.replace(doubtful, ""), text.replace(doubtful, decimal)
        raise InputError(f"{place} is {cell!r}. Write {whole} or {fraction}.")
    value = float(text.replace(",", "."))
    if not math.isfinite(value) or abs(value) > MAX_COORDINATE_M:
        raise InputError(f"{place} is {cell:.60}; the limit is {MAX_COORDINATE_M:g} m.")
    return value
