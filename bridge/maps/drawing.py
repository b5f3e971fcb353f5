"""A map as the quiet background of a figure."""

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.figure import Figure
from matplotlib.path import Path

from bridge.maps.road_map import RoadMap
from bridge.maps.settings import Box

_STREET_COLOUR = "#b9bec6"
_BUILDING_COLOUR = "#ece7df"
_WALL_COLOUR = "#d9d2c7"
_SIGNAL_COLOUR = "#c0392b"
_LANE_WIDTH_M = 3.2


def draw_map(axes: Axes, road_map: RoadMap, bounds_m: Box | None = None) -> None:
    """Draw streets and buildings below zorder 1, to scale, with the map's attribution."""
    west, south, east, north = bounds_m or _padded(road_map.bounds_m)
    axes.set(xlim=(west, east), ylim=(south, north), aspect="equal")
    points_per_m = min(axes.bbox.width / (east - west), axes.bbox.height / (north - south))
    points_per_m *= 72 / axes.figure.dpi

    in_view = shapely.intersects(road_map.buildings, shapely.box(west, south, east, north))
    outlines = [_outline(building) for building in road_map.buildings[in_view]]
    axes.add_collection(
        PathCollection(
            outlines, facecolor=_BUILDING_COLOUR, edgecolor=_WALL_COLOUR, linewidth=0.4, zorder=0.1
        ),
        autolim=False,
    )
    roads = road_map.roads.values()
    widths = [max(road.lanes * _LANE_WIDTH_M * points_per_m, 0.5) for road in roads]
    lines = [road.shape_m for road in roads]
    # Roads stop short of their junctions; stubs to the middle close the gaps.
    for road, width in zip(roads, widths.copy(), strict=True):
        for end, name in ((0, road.from_junction), (-1, road.to_junction)):
            if junction := road_map.junctions.get(name):
                lines.append(np.array([road.shape_m[end], (junction.x_m, junction.y_m)]))
                widths.append(width)
    streets = LineCollection(
        lines, colors=_STREET_COLOUR, linewidths=widths, capstyle="round", zorder=0.2
    )
    axes.add_collection(streets, autolim=False)
    if road_map.attribution:
        axes.text(
            0.995,
            0.005,
            road_map.attribution,
            transform=axes.transAxes,
            ha="right",
            va="bottom",
            fontsize=7,
            color="#555555",
            bbox={"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1.5},
            parse_math=False,
            zorder=10,
        )


def map_figure(road_map: RoadMap) -> Figure:
    """The whole map with its signals, on axes in metres."""
    figure = Figure(figsize=(8, 8), dpi=150)
    axes = figure.subplots()
    draw_map(axes, road_map)
    if lights := [(at.x_m, at.y_m) for at in road_map.junctions.values() if at.signal]:
        x_m, y_m = np.array(lights).T
        axes.scatter(x_m, y_m, s=9, color=_SIGNAL_COLOUR, label="traffic signal")
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderaxespad=0)
    axes.set_title(road_map.name, loc="left", parse_math=False)
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.ticklabel_format(style="plain", useOffset=False)
    return figure


def _padded(bounds_m: Box) -> Box:
    west, south, east, north = bounds_m
    margin_m = max(0.03 * max(east - west, north - south), 20.0)
    return west - margin_m, south - margin_m, east + margin_m, north + margin_m


def _outline(building: shapely.Polygon) -> Path:
    """Courtyards wind the other way from the outer wall, which leaves them unfilled."""
    rings = shapely.get_rings(shapely.orient_polygons(building))
    return Path.make_compound_path(*(Path(np.array(ring.coords), closed=True) for ring in rings))
