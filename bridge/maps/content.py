"""Opening a file by what is in it: its compression, its text encoding and its kind."""

import bz2
import codecs
import contextlib
import enum
import gzip
import itertools
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, cast
from xml.parsers import expat

from bridge.errors import InputError
from bridge.textfiles import BYTE_ORDER_MARKS

Attributes = dict[str, str]

_CHUNK_BYTES = 1 << 18
_MAX_TAG_CHARACTERS = 16 << 20
_MAX_DEPTH = 20
_WANTED = "A map is OSM data (XML, PBF or Overpass JSON), a SUMO .net.xml or a SUMO configuration."
_WIDE_ENCODINGS = (
    *BYTE_ORDER_MARKS,
    (b"<\0", "utf-16-le"),
    (b"{\0", "utf-16-le"),
    (b"\0<", "utf-16-be"),
    (b"\0{", "utf-16-be"),
)
# Python knows these too. They ignore the fallback, or yield what is no character.
_NO_CODE_PAGES = ("idna", "punycode", "unicode-escape", "raw-unicode-escape", "utf-7")
_FALLBACK = "v2x-windows-1252"


class Kind(enum.Enum):
    OSM_XML = enum.auto()
    OSM_JSON = enum.auto()
    OSM_PBF = enum.auto()
    SUMO_NETWORK = enum.auto()
    SUMO_CONFIGURATION = enum.auto()


_ROOTS = {"osm": Kind.OSM_XML, "net": Kind.SUMO_NETWORK}
_USUAL_CONFIGURATION_ROOTS = ("configuration", "sumoConfiguration")


def kind_of(path: Path) -> Kind:
    """What sort of map `path` holds, whatever it is called."""
    with open_bytes(path) as stream:
        if stream.read(16)[6:15] == b"OSMHeader":
            return Kind.OSM_PBF
    head = _head(path)
    if head.startswith("{"):
        return Kind.OSM_JSON
    if not head.startswith("<"):
        raise InputError(f"{path}: not a map; it starts with {head[:80]!r}. {_WANTED}")
    root, *tags = (event[1] for event in itertools.islice(xml_events(path), 50))
    if root in _ROOTS:
        return _ROOTS[root]
    # SUMO ignores the name of a configuration's root.
    if root in _USUAL_CONFIGURATION_ROOTS or not {"net-file", "net", "n"}.isdisjoint(tags):
        return Kind.SUMO_CONFIGURATION
    raise InputError(f"{path}: this XML file holds <{root}>, not a map. {_WANTED}")


def _head(path: Path) -> str:
    """The start of a text file, unless that shows the file to be a failed download."""
    head = next(text_chunks(path), "")
    if not head:
        raise InputError(f"{path}: the file is empty.")
    if head.startswith("version https://git-lfs"):
        raise InputError(
            f"{path}: this is a Git LFS pointer, not the file itself. "
            "Run `git lfs pull` in its repository."
        )
    if re.match(r"(?is)(<\?xml[^>]*>|<!--.*?-->|\s)*+<(!doctype\s+html|html|head|body)[\s>]", head):
        raise InputError(
            f"{path}: this is an HTML page, not a map; the download probably failed. "
            f"It says: {page_summary(head)}"
        )
    return head


def page_summary(html: str) -> str:
    """The words of an error page that say most."""
    words = " ".join(re.sub(r"<[^<>]*>", " ", html[:20_000]).split())
    return repr(words[max(words.find("Error"), 0) :][:200])


@contextlib.contextmanager
def open_bytes(path: Path) -> Iterator[IO[bytes]]:
    """The file's bytes with every layer of compression taken off."""
    try:
        with contextlib.ExitStack() as stack:
            stream: IO[bytes] = stack.enter_context(path.open("rb"))
            for _ in range(3):  # browsers sometimes compress a download again
                inner = _unpacked(stream, path)
                if inner is None:
                    break
                stream = stack.enter_context(inner)
            yield stream
    except EOFError:
        raise InputError(f"{path}: the compressed file is truncated. Download it again.") from None
    except (OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
        raise InputError(
            f"{path}: the compressed file is damaged or truncated ({error})."
        ) from None


def _unpacked(stream: IO[bytes], path: Path) -> IO[bytes] | None:
    magic = stream.read(6)
    stream.seek(0)
    if magic.startswith(b"\x1f\x8b"):
        return cast(IO[bytes], gzip.GzipFile(fileobj=stream, mode="rb"))
    if magic.startswith(b"BZh"):
        return bz2.BZ2File(stream)
    if magic.startswith(b"\xfd7zXZ"):
        return lzma.LZMAFile(stream)
    if not magic.startswith(b"PK\3\4"):
        return None
    try:
        archive = zipfile.ZipFile(stream)
        names = [name for name in archive.namelist() if not re.search(r"^__MACOSX/|/$", name)]
        if len(names) == 1:
            return archive.open(names[0])
    except RuntimeError as error:  # a password, or an unusual method or version
        raise InputError(f"{path}: unpack this ZIP archive first ({error}).") from None
    except (ValueError, OverflowError) as error:  # a garbled name or offset
        raise zipfile.BadZipFile(error) from None
    raise InputError(f"{path}: this ZIP archive holds {len(names)} files. Unpack it first.")


def byte_chunks(path: Path) -> Iterator[bytes]:
    """The unpacked file, piece by piece."""
    with open_bytes(path) as stream:
        while chunk := stream.read(_CHUNK_BYTES):
            yield chunk


def larger_than(path: Path, limit_bytes: int) -> bool:
    """Whether the unpacked file passes the limit. It is unpacked no further than that."""
    size = 0
    return any((size := size + len(chunk)) > limit_bytes for chunk in byte_chunks(path))


def text_chunks(path: Path) -> Iterator[str]:
    """The unpacked file as text, from its first visible character."""
    decoder = None
    try:
        for chunk in byte_chunks(path):
            if decoder is None:
                decoder = codecs.getincrementaldecoder(_encoding(chunk))(_FALLBACK)
                yield decoder.decode(chunk).lstrip("\ufeff \t\r\n")
            else:
                yield decoder.decode(chunk)
    except UnicodeError as error:
        raise InputError(f"{path}: cannot be read as text ({error}). Save it as UTF-8.") from None


def _encoding(head: bytes) -> str:
    """Editors re-save a file without changing its declaration, so the bytes come first."""
    for mark, encoding in _WIDE_ENCODINGS:
        if head.startswith(mark):
            return encoding
    declared = re.match(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""", head)
    if declared is None:
        return "utf-8"
    with contextlib.suppress(UnicodeError):
        if not codecs.getincrementaldecoder("utf-8")().decode(head).isascii():
            return "utf-8"
    with contextlib.suppress(LookupError, UnicodeError):
        name = codecs.lookup(declared[1].decode()).name
        if name not in _NO_CODE_PAGES and b"<?xml ?>".decode(name) == "<?xml ?>":
            return name
    return "utf-8"


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_FALLBACK, _as_windows_1252)


def xml_events(
    path: Path, text_of: tuple[str, ...] = ()
) -> Iterator[tuple[int, str, Attributes, int]]:
    """Depth, tag, attributes and line of each element, in constant memory.

    A bare element named in `text_of` is given when it closes, with its text as attribute "".
    """
    _head(path)
    parser = expat.ParserCreate("utf-8")
    events: list[tuple[int, str, Attributes, int]] = []
    depth = 0
    text: list[str] = []

    def start(tag: str, attributes: Attributes) -> None:
        nonlocal depth
        if depth > _MAX_DEPTH:
            line = parser.CurrentLineNumber
            raise InputError(f"{path}, line {line}: elements nest more than {_MAX_DEPTH} deep.")
        if tag in text_of and not attributes:
            parser.CharacterDataHandler = text.append
        else:
            events.append((depth, tag, attributes, parser.CurrentLineNumber))
        depth += 1

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        if tag in text_of and parser.CharacterDataHandler:
            events.append((depth, tag, {"": "".join(text)}, parser.CurrentLineNumber))
            parser.CharacterDataHandler = None
            text.clear()

    def refuse_entity(name: str, *_: object) -> None:
        raise InputError(
            f"{path}, line {parser.CurrentLineNumber}: declares the XML entity {name!r}. "
            "Maps need none, and entity expansion can exhaust memory, so the file is refused."
        )

    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.EntityDeclHandler = refuse_entity
    unfinished = 0
    try:
        for chunk in text_chunks(path):
            parser.Parse(chunk)
            unfinished = 0 if events and not text else unfinished + len(chunk)
            if unfinished > _MAX_TAG_CHARACTERS:
                raise InputError(f"{path}, line {parser.CurrentLineNumber}: no XML tag for 16 MB.")
            yield from events
            events.clear()
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        raise InputError(f"{path}, line {error.lineno}: the XML is damaged ({cause}).") from None
    try:
        parser.Parse("", True)
    except expat.ExpatError as error:
        raise InputError(
            f"{path}: the file is truncated; it breaks off at line {error.lineno}. "
            "Download or save it again."
        ) from None
    yield from events
