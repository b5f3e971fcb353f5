"""The import of existing SUMO work: a network, alone or with the files of its configuration."""

import contextlib
import math
import re
from collections import Counter
from pathlib import Path
from xml.etree.ElementTree import Element, tostring

import numpy as np
from numpy.typing import NDArray
from pyproj.exceptions import ProjError
from shapely import Polygon

from bridge.errors import InputError
from bridge.maps.buildings import dropped_note, ring_polygons
from bridge.maps.content import Kind, kind_of, larger_than, text_chunks
from bridge.maps.netconvert import run_sumo_program
from bridge.maps.network import Network, parse_shape, read_network
from bridge.maps.projection import projector
from bridge.maps.record import NET_FILE, POLYGON_FILE, Record
from bridge.maps.sumo_config import Configuration
from bridge.maps.sumo_files import Copier
from bridge.maps.trip_planning import plan_trips

MAX_MEGABYTES = 500
_IDLE_START_S = 60  # a longer wait for the first vehicle is skipped
_SIGNAL_LOG = re.compile(r"""<param\s(?=[^<>]*\bkey\s*=\s*["']file["'])[^<>]*?(/?)>""")


def import_sumo(path: Path, configuration: Configuration, folder: Path) -> Record:
    """Copy the files into `folder`, check that SUMO loads them, and describe them."""
    for file in configuration.files():
        if larger_than(file, MAX_MEGABYTES * 10**6):
            raise InputError(f"{file}: larger than the limit of {MAX_MEGABYTES} MB, unpacked.")
    if kind_of(configuration.network) is not Kind.SUMO_NETWORK:
        raise InputError(f"{path}: its net-file {configuration.network} is not a SUMO network.")
    network = read_network(configuration.network)
    if not network.roads:
        raise InputError(f"{configuration.network}: no car roads; no lane allows passenger cars.")
    from_osm = _copy_network(configuration.network, folder / NET_FILE)

    copier = Copier(folder, configuration.end_s)
    for file in configuration.additional_files:
        copier.copy(file, additional=True)
    for file in configuration.route_files:
        copier.copy(file, additional=False)
    buildings, dropped = _import_shapes(copier.shapes, network, folder / POLYGON_FILE)
    notes = configuration.notes + dropped_note(dropped)
    if copier.calibrators:
        notes.append(
            f"Calibrators left out, as they add and remove vehicles: {copier.calibrators}."
        )
    begin_s = configuration.begin_s
    if begin_s + _IDLE_START_S < copier.first_departure_s < math.inf:
        begin_s = float(math.floor(copier.first_departure_s))
        notes.append(f"Time starts with the first departure, at {begin_s:.0f} s.")
    record = Record(
        roads=network.roads,
        junctions=network.junctions,
        buildings_wkb=[building.wkb for building in buildings],
        trips=plan_trips(network),
        left_hand=network.left_hand,
        # No licence is named: networks made before late 2012 are under CC BY-SA.
        attribution="© OpenStreetMap contributors" if from_osm else "",
        notes=notes,
        begin_s=begin_s,
        additional_files=copier.scenery,
        route_files=copier.demand if copier.travellers else [],
        demand_options=configuration.demand_options,
    )
    _check_loads(record, folder, path, {NET_FILE: configuration.network, **copier.sources})
    return record


def _copy_network(source: Path, target: Path) -> bool:
    """Copy it as plain UTF-8, and tell whether it was made from OpenStreetMap."""
    from_osm = False
    pending = ""
    with target.open("w", encoding="utf-8", newline="") as file:
        for number, chunk in enumerate(text_chunks(source)):
            if number == 0:
                from_osm = bool(re.search(r'(?i)openstreetmap|<osm-files|id="highway\.', chunk))
                chunk = re.sub(r"^<\?xml[^>]*>\s*", "", chunk)
            whole_tags, close, pending = (pending + chunk).rpartition(">")
            text = whole_tags.replace("\r\n", "\n") + close
            file.write(_SIGNAL_LOG.sub(r'<param key="file" value="NUL"\1>', text))
    return from_osm


def _import_shapes(
    shapes: list[Element], network: Network, target: Path
) -> tuple[list[Polygon], Counter[str]]:
    """Write all polygons for sumo-gui, and return those that are buildings."""
    buildings: list[Polygon] = []
    dropped: Counter[str] = Counter()
    drawn: dict[str, str] = {}
    for shape in shapes:
        if shape.tag != "poly":
            continue
        ring_m = _ring_m(shape, network)
        if len(ring_m) > 1:
            kept = ("id", "type", "color", "fill", "layer", "lineWidth")
            look = {key: value for key, value in shape.items() if key in kept}
            outline = " ".join(f"{x:.2f},{y:.2f}" for x, y in ring_m)
            drawn[shape.get("id", "")] = tostring(Element("poly", look, shape=outline), "unicode")
        kind, _, subkind = shape.get("type", "").lower().partition(".")
        if kind != "building" or subkind == "no":
            continue
        if subkind in ("roof", "carport", "bridge"):
            dropped["roof or overhead"] += 1
        elif parts := ring_polygons(ring_m):
            buildings += parts
        else:
            dropped["degenerate"] += 1
    if drawn:
        lines = ["<additional>", *drawn.values(), "</additional>\n"]
        target.write_text("\n".join(lines), encoding="utf-8", newline="\n")
    return buildings, dropped


def _ring_m(shape: Element, network: Network) -> NDArray[np.float64]:
    """The points of a polygon in the network's coordinates; none if they make no sense."""
    try:
        points = parse_shape(shape.get("shape", ""))
    except ValueError:
        points = []
    if shape.get("geo", "").lower() not in ("1", "true", "yes", "on", "x"):
        return np.array(points).reshape(-1, 2)
    if "+proj" in network.projection:
        with contextlib.suppress(ProjError):
            ring_m = projector(network.projection, network.offset_m)(points)
            if np.isfinite(ring_m).all():
                return ring_m
    return np.empty((0, 2))


def _check_loads(record: Record, folder: Path, path: Path, sources: dict[str, Path]) -> None:
    """SUMO is the judge of its own files; better to hear it now than in the middle of a sweep."""
    arguments = ["--net-file", NET_FILE, "--no-warnings", "--no-step-log"]
    arguments += ["--xml-validation.net", "never", "--xml-validation.routes", "never"]
    arguments += ["--begin", f"{record.begin_s:.3f}", "--end", f"{record.begin_s + 1:.3f}"]
    if record.additional_files:
        arguments += ["--additional-files", ",".join(record.additional_files)]
    if record.route_files:
        arguments += ["--route-files", ",".join(record.route_files), *record.demand_options]
    before = set(folder.iterdir())
    complaint = run_sumo_program("sumo", arguments, folder)
    # An open-ended flow takes its end from --end, so that complaint may be of this check's making.
    if complaint and "ends before its begin time" not in complaint:
        complaint = re.sub(r"At line/column \S+", "", complaint)  # of the copy, so misleading
        for copy, source in sources.items():
            complaint = complaint.replace(f"'{copy}'", f"'{source}'")
        raise InputError(f"{path}: SUMO refuses it: {complaint.strip()}")
    for output in set(folder.iterdir()) - before:
        output.unlink()
