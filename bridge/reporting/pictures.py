"""Taking the figures that lie in a folder into a page."""

from pathlib import Path

from bridge.reporting.markup import Content, Html, picture

MAX_BYTES = 20 << 20  # for all the figures of a page
_PNG_MARK = b"\x89PNG\r\n\x1a\n"


class Pictures:
    """Only real PNG files, so that a folder cannot make a page carry some other file away."""

    def __init__(self, notes: list[str]) -> None:
        self._notes = notes
        self._room_bytes = MAX_BYTES

    def take(self, file: Path, description: str, caption: Content = None) -> Html | None:
        """The figure; None, with a note, if it cannot be shown."""
        data = b""
        try:
            if file.is_file() and not file.is_symlink():
                with file.open("rb") as source:
                    data = source.read(self._room_bytes + 1)
        except OSError:
            pass
        if len(data) > self._room_bytes:
            self._notes.append(f"{file.name} is left out: a page takes 20 MB of figures.")
        elif not data.startswith(_PNG_MARK):
            self._notes.append(f"The figure {file.name} is missing, or is no plain PNG file.")
        else:
            self._room_bytes -= len(data)
            return picture(data, "image/png", description, caption)
        return None
