"""Reading a SUMO configuration: which files it loads, and from when."""

import math
import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote

from bridge.errors import InputError
from bridge.maps.content import byte_chunks, xml_events

_SYNONYMS = {
    **dict.fromkeys(("n", "net"), "net-file"),
    **dict.fromkeys(("r", "routes"), "route-files"),
    **dict.fromkeys(("a", "additional"), "additional-files"),
    "b": "begin",
    "e": "end",
}
# What shapes the configuration's own traffic and names no file.
_DEMAND_OPTIONS = (
    *("scale", "ignore-route-errors", "max-depart-delay", "max-num-vehicles", "eager-insert"),
    *("route-steps", "lateral-resolution", "lanechange.duration", "ignore-junction-blocker"),
    *("default.carfollowmodel", "default.speeddev", "default.departspeed", "default.departlane"),
    *("routing-algorithm", "device.rerouting.probability", "device.rerouting.period"),
    *("device.rerouting.pre-period", "pedestrian.model"),
)
READS_FILE = ("rerouter", "variableSpeedSign")
_REFERENCE = re.compile(rf"<include\s|<({'|'.join(READS_FILE)})\s[^<>]*\bfile\s*=".encode())
_MAX_INCLUDED_FILES = 1000


@dataclass
class Configuration:
    """A network with what is loaded beside it. A bare network has nothing else."""

    network: Path
    additional_files: list[Path] = field(default_factory=list)
    route_files: list[Path] = field(default_factory=list)
    begin_s: float = 0.0
    end_s: float | None = None
    demand_options: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def files(self) -> list[Path]:
        """Every file that is loaded, directly or by another file."""
        files = list(dict.fromkeys([*self.additional_files, *self.route_files]))
        for file in files:  # grows as it goes
            files += [found for found in dict.fromkeys(_included(file)) if found not in files]
            if len(files) > _MAX_INCLUDED_FILES:
                raise InputError(f"{file}: includes more than {_MAX_INCLUDED_FILES} files.")
        return [self.network, *files]


def read_configuration(path: Path) -> Configuration:
    options: dict[str, str] = {}
    as_text = ("net-file", "route-files", "additional-files", "begin")
    for _, tag, attributes, _ in xml_events(path, text_of=as_text):
        value = attributes.get("value") or attributes.get("v") or attributes.get("", "")
        if value.strip():
            options[_SYNONYMS.get(tag, tag)] = value.strip()
    networks = _files(options.get("net-file", ""), path)
    if len(networks) != 1:
        raise InputError(f"{path}: a SUMO configuration must name one net-file.")
    begin_s = seconds(options.get("begin", "0"))
    if begin_s is None:
        raise InputError(f"{path}: begin is {options['begin']!r}, which is not a time.")
    for key in _DEMAND_OPTIONS:
        if re.match(r"-[^0-9.]", options.get(key, "")):  # SUMO would take it for another option
            raise InputError(f"{path}: {key} is {options[key][:80]!r}, which is no value.")
    return Configuration(
        networks[0],
        _files(options.get("additional-files", ""), path),
        _files(options.get("route-files", ""), path),
        begin_s,
        seconds(options.get("end", "")),
        [word for key in _DEMAND_OPTIONS if key in options for word in (f"--{key}", options[key])],
        ["The configuration's saved state is not loaded."] if "load-state" in options else [],
    )


def seconds(text: str) -> float | None:
    """A SUMO time, which is seconds or [days:]hours:minutes:seconds."""
    try:
        parts = [float(part) for part in text.split(":")]
    except ValueError:
        return None
    total = sum(part * unit for part, unit in zip(parts[::-1], (1, 60, 3600, 86400), strict=False))
    return total if len(parts) in (1, 3, 4) and 0 <= total < math.inf else None


def referenced_file(name: str, referrer: Path) -> Path:
    """The file that `referrer` means by `name`, even if it was written on another system."""
    if (found := _find(name, referrer.parent)) is None:
        raise InputError(f"{referrer}: names {name}, but there is no such file.")
    return found


def _find(name: str, folder: Path) -> Path | None:
    portable = unquote(os.path.expandvars(name)).replace("\\", "/")
    for candidate in (folder / name, folder / portable, folder / Path(portable).name):
        if os.path.isfile(candidate):  # noqa: PTH113 (Path.is_file raises on an overlong name)
            return candidate.resolve()
        if os.path.isdir(candidate.parent):  # noqa: PTH112
            for file in sorted(candidate.parent.iterdir()):
                if file.name.lower() == candidate.name.lower() and file.is_file():
                    return file.resolve()
    return None


def _files(listed: str, referrer: Path) -> list[Path]:
    if "," in listed and (whole := _find(listed, referrer.parent)):
        return [whole]
    names = [name.strip() for name in re.split("[,;]", listed) if name.strip()]
    if len(names) == 1 and _find(names[0], referrer.parent) is None and ".xml " in names[0]:
        names = names[0].split()  # as SUMO once allowed
    if len(names) > _MAX_INCLUDED_FILES:
        raise InputError(f"{referrer}: names more than {_MAX_INCLUDED_FILES} files.")
    return [referenced_file(name, referrer) for name in names]


def _included(path: Path) -> list[Path]:
    """Parsing is slow, and this runs on every load, so search the bytes first."""
    unfinished_tag = b""
    for chunk in byte_chunks(path):
        text = unfinished_tag + chunk.replace(b"\0", b"")  # which makes UTF-16 searchable
        if _REFERENCE.search(text):
            break
        unfinished_tag = text[text.rfind(b"<") :][: 1 << 20]
    else:
        return []
    names = dict.fromkeys(
        attributes.get("href" if tag == "include" else "file")
        for _, tag, attributes, _ in xml_events(path)
        if tag == "include" or tag in READS_FILE
    )
    return [referenced_file(name, path) for name in names if name]
