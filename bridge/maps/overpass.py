"""Downloading the roads and buildings of a box from an Overpass server."""

import gzip
import http.client
import math
import os
import shutil
import time
import urllib.error
import urllib.parse
import urllib.request
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

from bridge.errors import InputError, RunError
from bridge.maps.content import Kind, kind_of, page_summary
from bridge.maps.extract import MAX_MEGABYTES
from bridge.maps.osm_elements import Way
from bridge.maps.osm_formats import read_elements
from bridge.maps.road_tags import ROAD_CLASSES, is_road
from bridge.maps.settings import Box, box_text, swapped

MAX_AREA_KM2 = 100
ATTEMPTS = 4
FIRST_WAIT_S = 5.0
_LONGEST_WAIT_S = 120.0
_WORTH_RETRYING = (408, 429, 500, 502, 503, 504)


class _TemporaryError(Exception):
    def __init__(self, cause: str, wait_s: float = 0.0) -> None:
        super().__init__(cause)
        self.wait_s = wait_s


def fetch(
    box: Box, target: Path, server: str, timeout_s: float, report: Callable[[str], None]
) -> None:
    """Save the box as OSM XML, whole or not at all. A name ending in .gz compresses it."""
    _check_area(box)
    request = _request(box, server, timeout_s)
    draft = target.with_name(f".{target.name}.{os.getpid()}.part")
    try:
        draft.touch()  # so that a bad folder costs the server nothing
        for attempt in range(1, ATTEMPTS + 1):
            try:
                _download(request, draft, timeout_s)
                _check_reply(draft, box)
                break
            except _TemporaryError as error:
                if attempt == ATTEMPTS:
                    raise RunError(
                        f"{server} failed {ATTEMPTS} times. The last time: {error} "
                        "Try again later, or a smaller box, or another --server."
                    ) from None
                wait_s = min(max(error.wait_s, FIRST_WAIT_S * 2 ** (attempt - 1)), _LONGEST_WAIT_S)
                report(f"{error} Trying again in {wait_s:g} s.")
                time.sleep(wait_s)
        if target.suffix.lower() == ".gz":
            draft.write_bytes(gzip.compress(draft.read_bytes(), compresslevel=6, mtime=0))
        draft.replace(target)
    except OSError as error:
        raise InputError(f"{target}: cannot be written ({error.strerror}).") from None
    finally:
        if os.path.exists(draft):  # noqa: PTH110 (Path.exists raises on an overlong name)
            draft.unlink()


def _check_area(box: Box) -> None:
    west, south, east, north = box
    area_km2 = 111.2**2 * (north - south) * (east - west) * math.cos(math.radians(south))
    if area_km2 > MAX_AREA_KM2:
        raise InputError(
            f"bbox {box_text(box)} covers {area_km2:,.0f} km², more than the limit of "
            f"{MAX_AREA_KM2}. For a whole region, download a .pbf extract and clip it."
        )


def _request(box: Box, server: str, timeout_s: float) -> urllib.request.Request:
    if not server.startswith(("http://", "https://")):
        raise InputError(f"--server {server}: expected an address that starts with https://.")
    # Overpass wants south, west, north, east.
    area = ",".join(f"{degrees:.7f}" for degrees in swapped(box))
    query = (
        f"[out:xml][timeout:{math.ceil(timeout_s)}];"
        f'way["highway"~"^({"|".join(ROAD_CLASSES)})$"]({area})->.roads;'
        f'(way["building"]({area});relation["building"]["type"="multipolygon"]({area});.roads;);'
        '(._;>;relation(bw.roads)["type"="restriction"];);out body;'
    )
    agent = f"v2x-bridge/{version('v2x-bridge')} (traffic simulation; v2x map fetch)"
    try:
        body = urllib.parse.urlencode({"data": query}).encode()
        return urllib.request.Request(server, body, {"User-Agent": agent})
    except ValueError as error:
        raise InputError(f"--server {server}: not a valid address ({error}).") from None


def _download(request: urllib.request.Request, draft: Path, timeout_s: float) -> None:
    # The server may think for all of its time-out before it sends the first byte.
    deadline = time.monotonic() + 3 * timeout_s
    limit_mb = MAX_MEGABYTES[Kind.OSM_XML]
    try:
        with (
            urllib.request.urlopen(request, timeout=1.25 * timeout_s) as reply,
            draft.open("wb") as file,
        ):
            while chunk := reply.read1(1 << 16):
                file.write(chunk)
                if file.tell() > limit_mb * 10**6:
                    raise InputError(f"The reply passed {limit_mb} MB. Choose a smaller box.")
                if time.monotonic() > deadline:
                    raise TimeoutError("timed out")
    except urllib.error.HTTPError as error:
        with error:
            raise _refusal(error) from None
    except http.client.InvalidURL as error:
        raise InputError(f"--server {request.full_url}: not a valid address ({error}).") from None
    except (OSError, http.client.HTTPException) as error:
        if shutil.disk_usage(draft).free == 0:
            raise RunError(f"{draft.parent}: the disk is full.") from None
        raise _TemporaryError(f"No complete reply ({getattr(error, 'reason', error)}).") from None


def _refusal(error: urllib.error.HTTPError) -> Exception:
    status = f"The server answered {error.code} {error.reason}"
    if error.code in _WORTH_RETRYING:
        asked = error.headers.get("Retry-After", "")
        return _TemporaryError(f"{status}.", float(asked) if asked.isdecimal() else 0.0)
    try:
        page = error.read(20_000).decode(errors="replace")
    except (OSError, http.client.HTTPException):
        page = ""
    return RunError(f"{status}: {page_summary(page)}")


def _check_reply(draft: Path, box: Box) -> None:
    try:
        elements = read_elements(draft, Kind.OSM_XML) if kind_of(draft) is Kind.OSM_XML else None
        if elements is None:
            raise _TemporaryError("The reply is not OSM XML.")
        roads = sum(isinstance(item, Way) and is_road(item.tags) for item in elements)
    except InputError as error:
        cause = str(error).replace(str(draft), "Bad reply")
        if "out of memory" in cause:
            raise RunError(cause) from None  # asking again would end the same way
        raise _TemporaryError(cause) from None
    if not roads:
        hint = ""
        if max(abs(box[0]), abs(box[2])) <= 90:
            hint = f" If latitude and longitude are swapped, try {box_text(swapped(box))}."
        raise InputError(f"There are no car roads in bbox {box_text(box)}.{hint}")
