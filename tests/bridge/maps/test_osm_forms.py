"""However an extract was saved, it gives the same map."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile

import osmium
import pytest

from tests.bridge.maps.towns import as_json, as_xml, grid

TOWN = grid()
XML = TOWN.xml()


def zipped(text):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("town.osm", text)
    return packed.getvalue()


FORMS = {
    "gzip": gzip.compress(XML.encode()),
    "gzip twice": gzip.compress(gzip.compress(XML.encode())),
    "bzip2": bz2.compress(XML.encode()),
    "xz": lzma.compress(XML.encode()),
    "zip": zipped(XML),
    "BOM, CRLF and a blank line": codecs.BOM_UTF8 + f"\n{XML}".replace("\n", "\r\n").encode(),
    "UTF-16 that says UTF-8": XML.encode("utf-16"),
    "UTF-16 without a BOM": as_xml(TOWN.elements(), "UTF-16").encode("utf-16-be"),
    "Latin-1": as_xml(TOWN.elements(), "ISO-8859-1").encode("latin-1"),
    "code page 850": as_xml(TOWN.elements(), "IBM850").encode("cp850"),
    "Windows-1252 that says UTF-8": XML.encode("cp1252"),
    "UTF-8 that says Latin-1": as_xml(TOWN.elements(), "ISO-8859-1"),
    "decimal commas": re.sub(r'((?:lat|lon)="\d+)\.', r"\1,", XML),
    "ways before nodes": as_xml(TOWN.elements()[::-1]),
    "nodes repeated bare": as_xml(TOWN.elements() + [n | {"tags": {}} for n in TOWN.nodes]),
    "XML out geom": as_xml(TOWN.with_geometry()),
    "JSON": as_json(TOWN.elements()),
    "JSON out geom": as_json(TOWN.with_geometry()),
    "JSON in UTF-16": as_json(TOWN.elements()).encode("utf-16"),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_map(load, form):
    assert load(FORMS[form], "Zoë's 1,2 maps/a, b.PBF").digest == load(XML).digest


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_pbf_gives_the_same_map(load, tmp_path, pack):
    clean = load(XML)
    with osmium.SimpleWriter(tmp_path / "town.pbf") as writer:
        for item in osmium.FileProcessor(tmp_path / "town.osm"):
            writer.add(item)
    assert load(pack((tmp_path / "town.pbf").read_bytes()), "é, x.osm").digest == clean.digest


def test_the_clean_form_is_read_correctly(load):
    town = load(XML)
    assert {road.name for road in town.roads.values()} == {"", "Mühlgäßchen & Co"}
    assert town.lane_km == pytest.approx(2 * 6 * 0.4, rel=0.06)
    assert (town.name, town.signals, len(town.buildings)) == ("town", 1, 2)
    assert "OpenStreetMap" in town.attribution


def test_geometry_without_node_ids_still_joins_up(load):
    ways = [{k: v for k, v in e.items() if k != "nodes"} for e in TOWN.with_geometry()[1:]]
    assert load(as_json(ways)).trips.lane_km == pytest.approx(load(XML).lane_km, rel=0.01)


def test_josm_edits_are_honoured(load):
    town = grid()
    town.way((400, 400), (600, 400), highway="residential", name="New")
    town.way((0, 0), (-200, 0), highway="residential", name="Deleted")
    town.way((0, 400), (-200, 400), highway="residential", name="Historic")
    town.ways[-3]["action"], town.ways[-2]["action"] = "modify", "delete"
    town.ways[-1]["visible"] = "false"
    edited = load(re.sub(r' (id|ref)="', r' \1="-', town.xml()))
    assert {road.name for road in edited.roads.values()} == {"", "Mühlgäßchen & Co", "New"}
    assert edited.trips.lane_km == pytest.approx(edited.lane_km)
    assert (edited.signals, len(edited.buildings)) == (1, 2)


def test_a_road_is_cut_and_not_bridged_where_nodes_are_missing(load):
    town = grid()
    points = (0, 0), (-100, 0), (-300, 200), (-100, 400), (0, 400)
    town.way(*points, highway="residential", name="Loop")
    town.nodes.remove(town.at[-300, 200])
    clipped = load(as_xml(town.elements()))
    loop_m = sum(road.length_m for road in clipped.roads.values() if road.name == "Loop")
    assert loop_m == pytest.approx(4 * 100, rel=0.1)
    assert "Roads cut where the file lacks their nodes: 1." in clipped.notes


def test_bbox_cuts_roads_at_its_edge_in_any_order_or_form(load):
    box = TOWN.box(100, 100, 350, 350)
    clipped = load(XML, bbox=box)
    west, south, east, north = clipped.bounds_m
    assert (east - west, north - south) == pytest.approx((250, 250), abs=2)
    assert len(clipped.buildings) == 1
    for form in ("ways before nodes", "JSON out geom"):
        assert load(FORMS[form], bbox=box).digest == clipped.digest
