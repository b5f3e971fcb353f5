"""What the tags of an OSM way or node mean to a car."""

import re
from typing import NamedTuple

from bridge.maps.osm_elements import Tags


class RoadClass(NamedTuple):
    """Right of way, and what holds where the map does not say."""

    priority: int
    lanes: int  # in each direction
    speed_kmh: int


ROAD_CLASSES = {
    "motorway": RoadClass(14, 2, 110),
    "trunk": RoadClass(13, 2, 80),
    "primary": RoadClass(12, 2, 50),
    "secondary": RoadClass(11, 1, 50),
    "tertiary": RoadClass(10, 1, 50),
    "motorway_link": RoadClass(9, 1, 70),
    "trunk_link": RoadClass(8, 1, 50),
    "primary_link": RoadClass(7, 1, 50),
    "secondary_link": RoadClass(6, 1, 50),
    "tertiary_link": RoadClass(5, 1, 50),
    "unclassified": RoadClass(4, 1, 50),
    "road": RoadClass(4, 1, 50),
    "residential": RoadClass(3, 1, 40),
    "living_street": RoadClass(2, 1, 15),
    "service": RoadClass(1, 1, 20),
}
_CLOSED = {"no", "private", "bus", "psv", "taxi", "emergency", "delivery", "military", "permit"}
_CLOSED |= {"agricultural", "forestry"}
_MAX_LANES = 16


def is_road(tags: Tags) -> bool:
    """Whether a car could drive here, if it were let in."""
    return tags.get("highway") in ROAD_CLASSES and tags.get("area") != "yes"


def is_public_road(tags: Tags) -> bool:
    """Whether everyday traffic drives here."""
    if not is_road(tags) or tags["highway"] == "service":
        return False
    for key in ("motorcar", "motor_vehicle", "vehicle", "access"):  # the most specific decides
        if key in tags:
            return not _CLOSED.issuperset(_values(tags[key]))
    return True


def is_tunnel(tags: Tags) -> bool:
    """Whether a road passes below what the map shows there. An archway does not."""
    return tags.get("tunnel", "no") not in ("no", "building_passage")


def width_m(tags: Tags) -> float:
    """The width that SUMO will give the carriageway."""
    clean = clean_road_tags(tags)
    directions = 2 if clean["oneway"] == "no" else 1
    lanes = int(clean.get("lanes", ROAD_CLASSES[tags["highway"]].lanes * directions))
    return 3.2 * max(lanes, directions)


def clean_road_tags(tags: Tags) -> Tags:
    """The tags that shape the network, in the one spelling that netconvert is sure to read."""
    clean = {"highway": tags["highway"], "oneway": _oneway(tags)}
    if name := " ".join((tags.get("name") or tags.get("ref", "")).split()):
        clean["name"] = "".join(filter(str.isprintable, name))
    if tags.get("junction") in ("roundabout", "circular"):
        clean["junction"] = tags["junction"]
    for suffix in ("", ":forward", ":backward"):
        lanes = re.match(r"\s*([0-9]{1,3})", tags.get(f"lanes{suffix}", ""))
        if lanes and 1 <= int(lanes[1]) <= _MAX_LANES:
            clean[f"lanes{suffix}"] = str(int(lanes[1]))
        speed = re.match(
            r"\s*([0-9]{1,4}(?:\.[0-9]+)?)\s*(mph)?", tags.get(f"maxspeed{suffix}", "")
        )
        if speed and 5 <= float(speed[1]) <= 300:
            clean[f"maxspeed{suffix}"] = f"{float(speed[1]) * (1.609344 if speed[2] else 1):.2f}"
    one_side = max(int(clean.get(key, 0)) for key in ("lanes:forward", "lanes:backward"))
    if clean["oneway"] != "no" or one_side >= int(clean.get("lanes", _MAX_LANES + 1)):
        # Otherwise a contraflow bus lane, or a slip of the mapper, closes one direction.
        own = clean.get("lanes:backward" if clean["oneway"] == "-1" else "lanes:forward")
        if own and clean["oneway"] != "no":
            clean["lanes"] = own
        clean.pop("lanes:forward", None)
        clean.pop("lanes:backward", None)
    return clean


def is_signal(tags: Tags) -> bool:
    """Whether a node holds traffic lights that cars meet in everyday driving."""
    return "traffic_signals" in _values(tags.get("highway", "")) and tags.get(
        "traffic_signals"
    ) not in ("emergency", "blinker", "bridge")


def _oneway(tags: Tags) -> str:
    value = tags.get("oneway", "").lower()
    if value in ("-1", "reverse"):
        return "-1"
    if value in ("yes", "true", "1", "reversible"):
        return "yes"
    if value in ("no", "false", "0", "alternating"):
        return "no"
    implied = tags["highway"] in ("motorway", "motorway_link")
    return "yes" if implied or tags.get("junction") in ("roundabout", "circular") else "no"


def _values(text: str) -> list[str]:
    return [value.strip() for value in text.split(";")]
