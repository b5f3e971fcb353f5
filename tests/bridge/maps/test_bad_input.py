"""What cannot be a map is refused with its cause."""

import bz2
import gzip
import io
import zipfile

import osmium
import pytest

from bridge.errors import InputError
from bridge.maps import extract, osm_formats, osm_import
from bridge.maps.content import Kind
from bridge.maps.loading import load_map
from bridge.maps.settings import MapSettings
from tests.bridge.maps.towns import Town, as_json, as_xml, grid

TOWN = grid()
XML = TOWN.xml()
SWAPPED_BOUNDS = '<bounds minlat="10.9" minlon="47.9" maxlat="11.1" maxlon="48.1"/>'
TIMED_OUT = 'runtime error: Query timed out in "query" at line 1 after 2 seconds.'


def race_track():
    town = Town()
    town.square(0, 0, 300, highway="raceway")
    return town.xml()


def with_stray_road():
    town = grid()
    town.way((0, 900_000), (0, 900_100), highway="residential")
    return town.xml()


def zipped(place, byte):
    """With one byte of its directory changed."""
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as file:
        file.writestr("ä.osm", XML)
    data = archive.getvalue()
    place += data.index(b"PK\1\2")
    return data[:place] + byte + data[place + 1 :]


CASES = {
    "empty": (b"", "is empty"),
    "blank": (b" \r\n", "is empty"),
    "empty archive": (gzip.compress(b""), "is empty"),
    "cut XML": (XML[:-300], "truncated"),
    "cut gzip": (gzip.compress(XML.encode())[:-30], "truncated"),
    "cut bzip2": (bz2.compress(XML.encode())[:-30], "truncated"),
    "cut JSON": (as_json(TOWN.elements())[:-30], "truncated"),
    "damaged gzip": (gzip.compress(XML.encode())[:20] + bytes(range(200)), "damaged"),
    "bare ampersand": (XML.replace("&amp;", "&"), r"line \d+: the XML is damaged"),
    "HTML": ("<!DOCTYPE html><html><h1>504 Gateway Time-out</h1>", "HTML page.*504 Gateway"),
    "XHTML": ('<?xml version="1.0"?><html><p>Error: rate_limited</p></html>', "HTML.*rate_limited"),
    "API refusal": ("You requested too many nodes (limit is 50000).", "too many nodes"),
    "LFS": ("version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 9\n", "Git LFS"),
    "picture": (b"\x89PNG\r\n\x1a\n" + bytes(50), "not a map"),
    "GPX": ("<gpx></gpx>", "holds <gpx>"),
    "GeoJSON": ('{"type": "FeatureCollection", "features": []}', "GeoJSON"),
    "entities": ('<!DOCTYPE osm [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><osm>&b;</osm>', "entity"),
    "XML remark": (as_xml(TOWN.elements(), end=f"<remark>{TIMED_OUT}</remark>"), "timed out"),
    "JSON remark": (as_json(TOWN.elements(), remark=TIMED_OUT), "timed out"),
    "race track": (race_track(), "no car roads.*1 highway=raceway"),
    "no nodes": (as_xml(TOWN.ways), "6 roads come without their nodes"),
    "nothing": ("<osm/>", "no car roads"),
    "swapped": ('<osm><node id="1" lat="139.7" lon="35.6"/></osm>', "look swapped"),
    "swapped New York": (grid(lon=40.75, lat=-73.98).xml(), "Antarctica.*look swapped"),
    "swapped against the bounds": (as_xml(TOWN.elements(), end=SWAPPED_BOUNDS), "look swapped"),
    "metres": ('<osm><node id="1" lat="5491786" lon="644465"/></osm>', "OSM uses degrees"),
    "NaN": ('<osm><node id="1" lat="nan" lon="1"/></osm>', "not on the globe"),
    "bad number": ('<osm>\n<node id="1" lat="north" lon="1"/></osm>', "line 2.*bad number"),
    "deep XML": ("<osm>" + "<a>" * 99, "line 1: elements nest more than 20 deep"),
    "ZIP of a later version": (zipped(6, b"\xff"), "unpack this ZIP archive first"),
    "ZIP with a garbled name": (zipped(46, b"\xff"), "damaged"),
    "stray road": (with_stray_road(), "span 900 km.*limit of 300 km"),
}


@pytest.mark.parametrize("case", CASES)
def test_the_file_and_the_cause_are_named(load, case):
    content, cause = CASES[case]
    with pytest.raises(InputError, match=rf"town\.osm.*{cause}"):
        load(content)


def as_pbf(folder, compression):
    (folder / "town.osm").write_text(XML, encoding="utf-8")
    file = osmium.io.File(str(folder / "town.pbf"), f"pbf,pbf_compression={compression}")
    with osmium.SimpleWriter(file) as writer:
        for item in osmium.FileProcessor(folder / "town.osm"):
            writer.add(item)
    return (folder / "town.pbf").read_bytes()


@pytest.mark.parametrize("compression", ["none", "zlib", "lz4"])
def test_a_pbf_is_read_whole_and_refused_when_truncated(load, tmp_path, compression):
    data = as_pbf(tmp_path, compression)
    assert len(extract.read_extract(tmp_path / "town.pbf", Kind.OSM_PBF, None).ways) == 10
    with pytest.raises(InputError, match="PBF file is truncated"):
        load(data[:-20])


@pytest.mark.parametrize("compression", ["none", "lz4"])
def test_a_zero_byte_in_a_pbf_tag_does_not_reach_libosmium(load, tmp_path, compression):
    with pytest.raises(InputError, match="a string holds a zero byte"):
        load(as_pbf(tmp_path, compression).replace(b"tertiary", b"ter\0iary"))


@pytest.mark.parametrize("encoding", ["idna", "punycode", "unicode_escape", "utf-7"])
def test_a_declared_encoding_that_is_no_code_page_is_read_as_utf_8(tmp_path, encoding):
    tag = r"\ud800 +2AA-"
    way = {"type": "way", "id": 1, "tags": {"name": tag}}
    (tmp_path / "a.osm").write_text(as_xml([way], encoding))
    assert extract.read_extract(tmp_path / "a.osm", Kind.OSM_XML, None).ways[1].tags["name"] == tag


def test_json_of_very_many_tiny_values_is_refused(load, monkeypatch):
    monkeypatch.setattr(osm_formats, "MAX_JSON_VALUES", 50)
    with pytest.raises(InputError, match="limit of 50 JSON values"):
        load(as_json([0] * 99))


def test_a_swapped_bbox_is_answered_with_the_right_one(load):
    with pytest.raises(InputError, match=r"look swapped: try 10\.9,47\.9,11\.1,48\.1"):
        load(XML, bbox=(47.9, 10.9, 48.1, 11.1))
    with pytest.raises(InputError, match=r"nothing lies inside.*covers 11,48,[^A-Z]*$"):
        load(XML, bbox=(1, 2, 3, 4))


@pytest.mark.parametrize(
    ("box", "cause"),
    [
        ((35.6, 139.6, 35.7, 139.7), "swapped"),
        ((11.1, 48, 11, 48.1), "west must be less"),
        ((float("nan"), 48, 11, 48.1), "not on the globe"),
    ],
)
def test_an_impossible_bbox_is_refused(box, cause):
    with pytest.raises(ValueError, match=cause):
        MapSettings(bbox=box)


def test_the_size_limit_counts_unpacked_bytes_and_a_bbox_lifts_it(load, monkeypatch):
    monkeypatch.setitem(extract.MAX_MEGABYTES, Kind.OSM_XML, 1)
    padded = gzip.compress((XML + " " * 10**6).encode())
    with pytest.raises(InputError, match=r"limit of 1 MB.*map\.bbox"):
        load(padded)
    assert load(padded, bbox=TOWN.box(100, 100, 300, 300)).signals == 1


def test_with_a_bbox_only_nearby_nodes_are_held(load, monkeypatch):
    town = grid()
    for x_m in range(5000, 6000, 10):
        town.square(x_m, 0, 5, building="yes")
    monkeypatch.setattr(extract, "MAX_NODES", 50)
    with pytest.raises(InputError, match="limit of 50 nodes"):
        load(town.xml())
    assert len(load(town.xml(), bbox=town.box(-10, -10, 410, 410)).buildings) == 2


def test_too_many_roads_are_refused(load, monkeypatch):
    monkeypatch.setattr(osm_import, "MAX_ROAD_WAYS", 5)
    with pytest.raises(InputError, match="6 roads, more than the limit of 5"):
        load(XML + "<!-- not yet in the cache -->")


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("helsinky", "Did you mean helsinki"),
        (".", "a folder"),
        ("x" * 5000, "cannot be read|no such"),
    ],
    ids=["misspelt", "folder", "overlong"],
)
def test_a_source_that_is_no_file_is_refused(source, cause):
    with pytest.raises(InputError, match=cause):
        load_map(MapSettings(source))
