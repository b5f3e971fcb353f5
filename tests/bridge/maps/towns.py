"""Small invented towns, laid out in metres and written in each form that OSM data takes."""

import json
import math
import random
import subprocess
from xml.sax.saxutils import quoteattr

from bridge.sumo_install import sumo_binary, sumo_environment


class Town:
    def __init__(self, lon=11.0, lat=48.0):
        self.lon, self.lat = lon, lat
        self.at, self.nodes, self.ways, self.relations = {}, [], [], []

    def degrees(self, x_m, y_m):
        lon = self.lon + x_m / (111_320 * math.cos(math.radians(self.lat)))
        return round((lon + 180) % 360 - 180, 7), round(self.lat + y_m / 111_200, 7)

    def box(self, west_m, south_m, east_m, north_m):
        return (*self.degrees(west_m, south_m), *self.degrees(east_m, north_m))

    def node(self, point, **tags):
        if point not in self.at:
            lon, lat = self.degrees(*point)
            self.at[point] = {
                "type": "node",
                "id": len(self.at) + 1,
                "lat": lat,
                "lon": lon,
                "tags": {},
            }
            self.nodes.append(self.at[point])
        self.at[point]["tags"].update(tags)
        return self.at[point]["id"]

    def way(self, *points, **tags):
        nodes = [self.node(point) for point in points]
        self.ways.append({"type": "way", "id": 100 + len(self.ways), "nodes": nodes, "tags": tags})
        return self.ways[-1]["id"]

    def square(self, x, y, size, **tags):
        return self.way((x, y), (x + size, y), (x + size, y + size), (x, y + size), (x, y), **tags)

    def relation(self, members, **tags):
        members = [{"type": kind, "ref": ref, "role": role} for kind, ref, role in members]
        number = len(self.relations) + 1
        self.relations.append({"type": "relation", "id": number, "members": members, "tags": tags})

    def elements(self):
        return [*self.nodes, *self.ways, *self.relations]

    def with_geometry(self):
        """As Overpass's `out geom` gives it: untagged nodes and ways only as coordinates."""
        places = {node["id"]: {"lat": node["lat"], "lon": node["lon"]} for node in self.nodes}
        lines = {way["id"]: [places[node] for node in way["nodes"]] for way in self.ways}
        ways = [{**way, "geometry": lines[way["id"]]} for way in self.ways if way["tags"]]
        relations = [
            {**each, "members": [{**m, "geometry": lines[m["ref"]]} for m in each["members"]]}
            for each in self.relations
        ]
        return [*(node for node in self.nodes if node["tags"]), *ways, *relations]

    def xml(self):
        return as_xml(self.elements())


def grid(**place):
    """Three streets by three, 200 m apart, with one signal, a house and a block with a yard."""
    town = Town(**place)
    for at in (0, 200, 400):
        town.way((0, at), (200, at), (400, at), highway="residential", name="Mühlgäßchen & Co")
        town.way((at, 0), (at, 200), (at, 400), highway="tertiary")
    town.node((200, 200), highway="traffic_signals")
    town.square(20, 20, 40, building="house")
    north = town.way((220, 220), (220, 320), (320, 320))
    south = town.way((220, 220), (320, 220), (320, 320))
    yard = town.square(250, 250, 40)
    rings = [("way", north, "outer"), ("way", yard, "inner"), ("way", south, "outer")]
    town.relation(rings, type="multipolygon", building="yes")
    return town


def as_json(elements, **more):
    return json.dumps({"version": 0.6, "elements": elements, **more}, ensure_ascii=False)


def as_xml(elements, encoding="UTF-8", end=""):
    head = f'<?xml version="1.0" encoding="{encoding}"?>\n<osm version="0.6">'
    return "\n".join([head, *map(_element, elements), f"{end}</osm>\n"])


def _element(item):
    places = item.get("geometry") or [{}] * len(item.get("nodes", []))
    refs = [{"ref": node} for node in item.get("nodes", [])] or [{}] * len(places)
    inner = [_tag("nd", ref | place) for ref, place in zip(refs, places, strict=True)]
    for member in item.get("members", []):
        points = "".join(_tag("nd", place) for place in member.get("geometry", []))
        inner.append(_tag("member", member, points))
    inner += [_tag("tag", {"k": key, "v": value}) for key, value in item.get("tags", {}).items()]
    return _tag(item["type"], {k: v for k, v in item.items() if k != "type"}, "".join(inner))


def _tag(name, attributes, inner=""):
    simple = {k: v for k, v in attributes.items() if not isinstance(v, list | dict)}
    words = "".join(f" {key}={quoteattr(str(value))}" for key, value in simple.items())
    return f"<{name}{words}>{inner}</{name}>"


def sumo(program, *arguments, folder):
    """Run a SUMO program, which must succeed."""
    command = [sumo_binary(program), *map(str, arguments)]
    done = subprocess.run(command, cwd=folder, env=sumo_environment(), capture_output=True)
    assert done.returncode == 0, done.stderr


def assert_routable(road_map, folder, count=300):
    """Have SUMO's own router confirm a sample of trips, and return them."""
    rng = random.Random(1)
    trips = [road_map.draw_trip(rng) for _ in range(count)]
    rows = (f'<trip id="{n}" depart="0" from="{a}" to="{b}"/>' for n, (a, b) in enumerate(trips))
    (folder / "trips.xml").write_text(f"<routes>{''.join(rows)}</routes>")
    sumo("duarouter", "-n", road_map.net_file, "-r", "trips.xml", "-o", "found.xml", folder=folder)
    assert (folder / "found.xml").read_text().count("<route ") == count
    return trips
