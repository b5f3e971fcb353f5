"""Damage to bytes, to decoded values and to XML. All of it follows from a random stream."""

import bz2
import copy
import gzip
import io
import lzma
import zipfile
from xml.etree import ElementTree

NUMBERS = [0, 1, -1, 2, 127, 255, 65_536, 2**31, 2**62, 2**63 - 1, -(2**63)]
FLOATS = [0.0, -0.0, 0.5, 1e-320, 90.0, -180.0, 1e9, 1e308, float("inf"), float("nan")]
WORDS = [
    *map(str, NUMBERS + FLOATS),
    *(
        "",
        " ",
        "-1e308",
        "1e999",
        "9" * 5000,
        "1,5",
        "1_0",
        "\u0663",
        "\u00b2",
        "%00",
        "a\nb",
        "\u00e9",
    ),
    *("0,0", "0,0 0,0", "1,2,3,4", "1e308,1e308 -1e308,5 7,-1e308", "true", "x" * 300, "1:2:3"),
]
SPLINTERS = [
    *(
        b"\0",
        b"\xff",
        b"\xef\xbb\xbf",
        b"\xff\xfe",
        b"\xed\xa0\x80",
        b"\r",
        b"\n",
        b'"',
        b"<",
        b"&",
    ),
    *(
        b"\xdd\xff\xff\xff\xff",
        b"\xdd\x0f\xff\xff\xff",
        b"\xdf\xff\xff\xff\xff",
        b"\xc6\xff\xff\xff\xff",
    ),
    *(
        b"\xd6\xff\xff\xff\xff\xff",
        b"\xc7\x0c\xff",
        b"\\ud800",
        b"+2AA-",
        b"&#0;",
        b",",
        b";",
        b"\x1a",
    ),
]
ENCODINGS = [
    *("utf-8", "utf-16", "utf-32", "latin-1", "cp1252", "shift_jis", "utf-7", "idna", "punycode"),
    *("unicode_escape", "raw_unicode_escape", "hex", "rot13", "undefined", "iso2022_jp", "none"),
]


def few(random):
    """How many changes to make: mostly one, so that the input gets far."""
    return range(random.choice((1, 1, 1, 2, 3, 6)))


def spoil_bytes(data, random):
    data = bytearray(data)
    for _ in few(random):
        at, size = random.randrange(len(data) + 1), random.choice((1, 2, 4, 16, 200))
        match random.randrange(9):
            case 0 | 1 | 2 if at < len(data):
                data[at] ^= 1 << random.randrange(8)
            case 3:
                data[at : at + size] = random.randbytes(size)
            case 4:
                del data[at : at + size if random.random() < 0.7 else None]
            case 5:
                data[at:at] = data[at : at + size] * random.choice((1, 2, 500))
            case 6:
                data[at:at] = random.choice(SPLINTERS)
            case 7:
                splinter = random.choice(SPLINTERS)
                data[at : at + len(splinter)] = splinter
            case _:
                run = random.choice((b"9", b" ", b"[", b"\x91", b"<a>", b","))
                data[at:at] = run * random.choice((50, 3000, 100_000))
    return bytes(data)


def spoil_value(value, random, words=WORDS):
    """The same lists and dictionaries with one part changed."""
    if isinstance(value, list | dict) and value and random.random() < 0.95:
        value = copy.copy(value)
        keys = list(value) if isinstance(value, dict) else range(len(value))
        key, how = random.choice(keys), random.random()
        if how < 0.06:
            del value[key]
        elif how < 0.1:
            value[key] = value[random.choice(keys)]
        elif how < 0.15 and isinstance(value, list):
            value.insert(random.choice((key, len(value))), value[key])
        else:
            value[key] = spoil_value(value[key], random, words)
        return value
    if random.random() < 0.8:
        if isinstance(value, bytes):
            return spoil_bytes(value, random)
        if isinstance(value, int):
            return random.choice([*NUMBERS, value // 2, value ^ 1])
        if isinstance(value, float):
            return random.choice([*FLOATS, value + random.gauss(0, 0.001), -value, value + 90])
        if isinstance(value, str):
            return random.choice([*words, value + "\x01"])
    return random.choice([None, True, [], {}, b"", *NUMBERS, *FLOATS, *words])


def spoil_xml(text, random, words=()):
    """Well-formed XML with other values, or with elements lost, repeated, moved or renamed."""
    root = ElementTree.fromstring(text)
    for _ in few(random):
        elements = list(root.iter())
        # By tag first, or the one <location> would be lost among the lanes.
        tag = random.choice(sorted({element.tag for element in elements}))
        alike = [element for element in elements if element.tag == tag]
        element, other, how = random.choice(alike), random.choice(elements), random.random()
        if how < 0.7 and element.attrib:
            key = random.choice(list(element.attrib))
            value = _other_word(element.get(key), [*other.attrib.values(), *words], random)
            for each in alike if how < 0.15 else [element]:
                each.set(key, value)
            if how > 0.62:
                del element.attrib[key]
        elif how < 0.8 and len(element):
            element.remove(random.choice(element))
        elif how < 0.85:
            element[:] = random.sample(list(element), len(element))
        elif how < 0.95:
            other.insert(random.randrange(len(other) + 1), copy.deepcopy(element))
        else:
            element.tag = other.tag
    return ElementTree.tostring(root, encoding="unicode")


def _other_word(word, known, random):
    how = random.random()
    if how < 0.3 and known:
        return random.choice(known)
    if how < 0.5 and (parts := word.split()):
        parts[random.randrange(len(parts))] = random.choice(WORDS + parts)
        return " ".join(parts)
    return random.choice(WORDS)


def saved(text, random):
    """Text as a file: usually plain, but also in other encodings, packed, or damaged."""
    how = random.random()
    if how < 0.65:
        return text.encode()
    if how < 0.8:
        return spoil_bytes(text.encode(), random)
    if how < 0.9:
        declared = f'<?xml version="1.0" encoding="{random.choice(ENCODINGS)}"?>'
        text = declared + text if text.startswith("<") else text
        data = text.encode(random.choice(("ascii", "ascii", "utf-8", "utf-16", "utf-32")), "ignore")
        return spoil_bytes(data, random) if random.random() < 0.7 else data
    data = _packed(text.encode(), random)
    at = random.choice((0, max(0, len(data) - 90)))  # a ZIP file keeps its directory at the end
    return data[:at] + spoil_bytes(data[at:], random) if random.random() < 0.8 else data


def _packed(data, random):
    how = random.randrange(6)
    if how == 0:
        return gzip.compress(data, mtime=0)
    if how == 1:
        return bz2.compress(data, 1)
    if how == 2:
        return lzma.compress(data, preset=0)
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as file:
        method = random.choice((zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2))
        file.writestr(zipfile.ZipInfo("k\u00e4rtchen"), data, method)
    return archive.getvalue()
