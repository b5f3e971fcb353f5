"""The two files of a run's folder that serve its report: the protocol's view, and the page."""

from pathlib import Path

import msgspec

from bridge.agents.view import View
from bridge.errors import InputError
from bridge.results.folder import whole_file
from bridge.textfiles import read_text

FORMAT_VERSION = 1
VIEW_FILE = "view.json"
PAGE_FILE = "report.html"
PAGE_MARK = '<meta name="generator" content="v2x-bridge">'
MAX_VIEW_BYTES = 256 << 20


class _Versioned(msgspec.Struct):
    format_version: int


class _Stored(_Versioned):
    view: View


def plain_view(view: View) -> View:
    """The view as it would be read back: checked, and with numpy's values made Python's."""
    return msgspec.json.decode(msgspec.json.encode(view, enc_hook=_plain), type=View)


def write_view(folder: Path, view: View) -> None:
    """Store a plain view, so that the report needs none of the protocol's code."""
    with whole_file(folder / VIEW_FILE) as draft:
        draft.write_bytes(msgspec.json.encode(_Stored(FORMAT_VERSION, view)) + b"\n")


def read_view(folder: Path) -> View | None:
    """The stored view, if there is one."""
    file = folder / VIEW_FILE
    if not file.is_file():
        return None
    text = read_text(file, MAX_VIEW_BYTES)
    try:
        version = msgspec.json.decode(text, type=_Versioned).format_version
        if version > FORMAT_VERSION:
            raise InputError(f"{VIEW_FILE}: format {version} needs a newer v2x-bridge.")
        return msgspec.json.decode(text, type=_Stored).view
    except (msgspec.DecodeError, RecursionError) as error:
        raise InputError(f"{VIEW_FILE}: damaged: {error}.") from None


def is_page(path: Path) -> bool:
    """Whether a file is a report, and so may be replaced."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return PAGE_MARK.encode() in file.read(512)


def remove_stale(folder: Path) -> None:
    """Remove the view and the page of a run that has been overwritten."""
    (folder / VIEW_FILE).unlink(missing_ok=True)
    if is_page(folder / PAGE_FILE):
        (folder / PAGE_FILE).unlink()


def _plain(value: object) -> object:
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"a view holds numbers, text and lists, and no {type(value).__name__}")
