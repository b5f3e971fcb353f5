"""Copying a user's route and additional files so that they write nothing and load in two parts.

The scenery (signal programs, stops, detectors) is always loaded. The demand is loaded unless the
user asks for a fleet. Polygons are kept apart, because only sumo-gui needs them.
"""

import contextlib
import math
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO
from xml.etree.ElementTree import Element, SubElement, tostring

from bridge.errors import InputError
from bridge.maps.content import xml_events
from bridge.maps.sumo_config import READS_FILE, referenced_file, seconds

_TRAVELLERS = {"vehicle", "trip", "flow", "person", "personFlow", "container", "containerFlow"}
_FLOW_RATES = {"end", "period", "probability", "vehsPerHour", "perHour"}
_ONLY_OUTPUT = {"edgeData", "laneData", "timedEvent", "vTypeProbe"}
_WRITES_FILE = {
    *("e1Detector", "inductionLoop", "instantInductionLoop", "e2Detector", "laneAreaDetector"),
    *("e3Detector", "entryExitDetector", "routeProbe"),
}
_OUTPUT_DEVICES = ("has.ssm.device", "device.ssm.", "has.fcd.device", "device.toc.file")
_DISCARD = "NUL"  # SUMO's name for no output, on every system
_MAX_DEPTH = 20
MAX_REPEATED_ELEMENTS = 1_000_000
_ELEMENTS_PER_OPENING = 50  # what opening a file costs


class Copier:
    """Sorts top-level elements into files in `folder`."""

    def __init__(self, folder: Path, end_s: float | None) -> None:
        self.folder = folder
        self.end_s = end_s
        self.scenery: list[str] = []
        self.demand: list[str] = []
        self.shapes: list[Element] = []
        self.first_departure_s = math.inf
        self.travellers = 0
        self.calibrators = 0
        self.sources: dict[str, Path] = {}  # of each copy
        self._includer = _Includer()

    def copy(self, source: Path, additional: bool) -> None:
        """SUMO reads an additional file whole, but a route file bit by bit in order of time."""
        early: list[tuple[float, str]] = []
        with contextlib.ExitStack() as stack:
            files: dict[bool, TextIO] = {}

            def write(text: str, scenery: bool) -> None:
                if scenery not in files:
                    files[scenery] = stack.enter_context(self._new_file(source, scenery))
                files[scenery].write(text)

            for element in self._includer.top_level(source):
                if element.tag in ("poly", "poi", "location"):
                    self.shapes.append(element)
                elif element.tag == "calibrator":
                    self.calibrators += 1
                elif element.tag not in _ONLY_OUTPUT:
                    _silence(element)
                    self._keep_rate(element)
                    depart_s = self._departure_s(element)
                    text = tostring(element, encoding="unicode") + "\n"
                    if additional and depart_s is not None:
                        early.append((depart_s, text))
                    else:
                        write(text, scenery=additional)
            for _, text in sorted(early, key=lambda traveller: traveller[0]):
                write(text, scenery=False)

    def _keep_rate(self, element: Element) -> None:
        """A flow that gives only a number is spread up to the configuration's end."""
        if element.tag == "flow" and self.end_s and _FLOW_RATES.isdisjoint(element.attrib):
            element.set("end", f"{self.end_s:.3f}")

    def _departure_s(self, element: Element) -> float | None:
        """When the element sends someone off; None if it sends nobody."""
        if element.tag not in _TRAVELLERS and element.tag != "interval":
            return None
        depart_s = seconds(element.get("depart") or element.get("begin") or "0")
        if depart_s is not None:
            self.first_departure_s = min(self.first_departure_s, depart_s)
        self.travellers += element.tag in ("vehicle", "trip", "flow", "interval")
        return depart_s or 0.0

    @contextlib.contextmanager
    def _new_file(self, source: Path, scenery: bool) -> Iterator[TextIO]:
        names, root = (self.scenery, "additional") if scenery else (self.demand, "routes")
        names.append(f"{len(names) + 1}.{root[:3]}.xml")
        self.sources[names[-1]] = source
        with (self.folder / names[-1]).open("w", encoding="utf-8", newline="\n") as file:
            file.write(f"<{root}>\n")
            yield file
            file.write(f"</{root}>\n")


class _Includer:
    """Reads files with those that they refer to written in."""

    def __init__(self) -> None:
        self._seen: set[Path] = set()
        self._repeated = 0

    def top_level(self, path: Path, includers: tuple[Path, ...] = ()) -> Iterator[Element]:
        """The children of the root, one at a time."""
        if path in includers or len(includers) > _MAX_DEPTH:
            raise InputError(f"{path}: includes itself.")
        is_repeat = path in self._seen
        self._seen.add(path)
        open_elements, lift = [Element("root")], 0
        for depth, tag, attributes, _ in xml_events(path):
            if is_repeat:
                self._count_repeat(path, 1 if depth else _ELEMENTS_PER_OPENING)
            if depth == 0:
                lift = int(bool(includers) and tag == "interval")  # a rerouter's needs no wrapper
            if depth + lift == 1:
                yield from self._expanded(open_elements[0], path, includers)
                open_elements[0].clear()
            if depth + lift:
                del open_elements[depth + lift :]
                plain = {key: value for key, value in attributes.items() if ":" not in key}
                open_elements.append(SubElement(open_elements[-1], tag, plain))
        yield from self._expanded(open_elements[0], path, includers)

    def _expanded(
        self, parent: Element, path: Path, includers: tuple[Path, ...]
    ) -> Iterator[Element]:
        chain = (*includers, path)
        for child in parent:
            if child.tag == "include":
                yield from self.top_level(referenced_file(child.get("href", ""), path), chain)
                continue
            child[:] = list(self._expanded(child, path, includers))
            if child.tag in READS_FILE and (name := child.attrib.pop("file", "")):
                for inner in self.top_level(referenced_file(name, path), chain):
                    child.extend(inner if inner.tag == child.tag else [inner])
            yield child

    def _count_repeat(self, path: Path, elements: int) -> None:
        """Ten files that each include the next ten times would otherwise never end."""
        self._repeated += elements
        if self._repeated > MAX_REPEATED_ELEMENTS:
            raise InputError(
                f"{path}: is included over and over, beyond the limit of "
                f"{MAX_REPEATED_ELEMENTS:,} repeated elements."
            )


def _silence(element: Element) -> None:
    for inner in list(element.iter()):
        if inner.tag in _WRITES_FILE:
            inner.set("file", _DISCARD)
        for parameter in inner.findall("param"):
            if parameter.get("key", "").startswith(_OUTPUT_DEVICES):
                inner.remove(parameter)
            elif inner.tag == "tlLogic" and parameter.get("key") == "file":
                parameter.set("value", _DISCARD)
