"""A TOML file that can say on which line a key stands."""

import re
import tomllib
from pathlib import Path
from typing import Any

from bridge.errors import InputError
from bridge.textfiles import read_text

MAX_FILE_BYTES = 2**20
_HINTS = (
    (r"[“”‘’]", "Use straight quotes."),  # noqa: RUF001
    (r'"[^"]*\\', "Write paths with / or in single quotes."),
    (r"=\s*\d+,\d+\s*(#|$)", "Write decimals with a point."),
    (r"=\s*[\d.]+\s*%", "Write a share as a fraction: 15% is 0.15."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"=\s*[A-Za-z]", "Put text in quotes."),
)


class TomlFile:
    """The parsed `data` of a file that a user wrote."""

    def __init__(self, path: Path) -> None:
        self.path = path
        text = read_text(path, MAX_FILE_BYTES)
        self._lines = text.split("\n")
        try:
            self.data: dict[str, Any] = tomllib.loads(text)
        except RecursionError:
            raise InputError(f"{path}: nested too deeply.") from None
        except ValueError as error:
            raise InputError(f"{path}: not valid TOML: {error}.{self._hint(error)}") from None

    def place(self, key: str) -> str:
        """The file and, when it can be found, the line of a dotted key."""
        wanted = re.sub(r"\[\d+\]", "", key)
        repeats = re.search(r"\[(\d+)\]\.", key)
        table, tables_seen = "", []
        for number, line in enumerate(self._lines, start=1):
            if header := re.match(r"\s*\[+([\w. \"'-]+)\]", line):
                name = table = _bare(header[1])
                tables_seen.append(table)
            elif assignment := re.match(r"([^=#]+)=", line):
                name = ".".join(filter(None, (table, _bare(assignment[1]))))
            else:
                continue
            if name == wanted and (not repeats or tables_seen.count(table) == int(repeats[1])):
                return f"{self.path}, line {number}"
        return str(self.path)

    def _hint(self, error: ValueError) -> str:
        found = re.search(r"at line (\d+)", str(error))
        line = self._lines[int(found[1]) - 1 if found else -1]
        return next((f" {hint}" for pattern, hint in _HINTS if re.search(pattern, line)), "")


def _bare(key: str) -> str:
    return re.sub(r"[\s\"']", "", key)
