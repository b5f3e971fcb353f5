"""A batch crossing: the zones at its closure, the junction in use, and every vehicle's way."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import NDArray

from bridge import Run
from protocols.clgm.motion import LENGTH_M

_LANE_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#000000")
_ATTACK_COLOUR = "#d55e00"
_ZONES = (
    ("extended", "extended_m", "batch_m", "#ececec"),
    ("batch", "batch_m", "exit_m", "#cfe3f3"),
    ("scheduling", "exit_m", "agreement_m", "#f8efb8"),
    ("agreement", "agreement_m", "braking_m", "#cdeadf"),
)
_SHOWN_S = 75.0


def crossing_picture(run: Run) -> Figure | None:
    """The first minute or so of a run in SUMO."""
    if run.info["map"] is None or run.logged("entered").empty:
        return None
    junction, tracks = run.logged("junction").iloc[0], _tracks(run)
    closures, collisions = run.logged("closed"), run.logged("collision")
    entries_s = run.logged("entered")["at_s"]
    closed_s = closures["time_s"].iloc[0] if len(closures) else entries_s.iloc[0]
    inside = tracks[tracks["distance_m"].between(-15, 0)]
    busiest_s = collisions["time_s"].iloc[0] if len(collisions) else inside["time_s"].mode().iloc[0]

    figure = Figure(figsize=(9, 8.6), layout="constrained")
    panels = figure.subplot_mosaic([["zones", "junction"], ["ways", "ways"]], height_ratios=[5, 4])
    zones_m = junction["zones_m"]
    _draw_scene(panels["zones"], run, junction, tracks, closed_s, zones_m["extended_m"] + 15)
    _draw_scene(panels["junction"], run, junction, tracks, busiest_s, zones_m["hold_m"] + 28)
    what = "The first batch closes" if len(closures) else "The first vehicle enters"
    panels["zones"].set_title(f"{what} ({closed_s:.1f} s)")
    what = "The first collision" if len(collisions) else "The junction at its busiest"
    panels["junction"].set_title(f"{what} ({busiest_s:.1f} s)")
    _draw_ways(panels["ways"], run, tracks, zones_m)
    handles = [
        *(Patch(color=colour, label=f"{name} zone") for name, _, _, colour in _ZONES),
        Line2D([], [], color="black", label="vehicle, coloured by approach"),
        Line2D([], [], color=_ATTACK_COLOUR, ls=":", label="attacker"),
        Line2D([], [], color="black", marker="v", ls="", label="schedule certified"),
        Line2D([], [], color="black", marker="|", ls="", label="agreed time of entry"),
    ]
    figure.legend(handles=handles, loc="outside lower center", ncols=4, frameon=False)
    return figure


def _tracks(run: Run) -> pd.DataFrame:
    """The early samples, with each vehicle's approach and its distance to the junction."""
    junction, vehicles = run.logged("junction").iloc[0], run.vehicles
    start_s = vehicles["time_s"].min()
    arrivals = run.logged("approaching").rename(columns={"node": "vehicle"})
    tracks: pd.DataFrame = vehicles[vehicles["time_s"] <= start_s + _SHOWN_S].merge(
        arrivals[["vehicle", "lane", "movement"]], on="vehicle"
    )
    tracks["attacks"] = tracks["vehicle"].isin(run.logged("attacker")["node"])
    tracks["distance_m"] = 0.0
    for _, rows in tracks.groupby("movement"):
        approach = np.array(junction["lanes"][rows["lane"].iloc[0]])[::-1, :2]
        path = np.array(junction["paths"][rows["movement"].iloc[0]])[:, :2]
        way = shapely.LineString([*approach, *path])
        driven_m = shapely.line_locate_point(way, shapely.points(rows[["x_m", "y_m"]].to_numpy()))
        distance_m = shapely.LineString(approach).length - driven_m
        tracks.loc[rows.index, "distance_m"] = np.where(driven_m < way.length, distance_m, np.nan)
    return tracks


def _draw_scene(
    axes: Axes,
    run: Run,
    junction: "pd.Series[Any]",
    tracks: pd.DataFrame,
    time_s: float,
    half_m: float,
) -> None:
    x_m, y_m = junction["centre_m"]
    run.draw_map(axes, (x_m - half_m, y_m - half_m, x_m + half_m, y_m + half_m))
    metre_pt = 125 / half_m
    for marks in map(np.array, junction["lanes"]):
        for _, far, near, colour in _ZONES:
            stretch = _stretch(marks, junction["zones_m"][near], junction["zones_m"][far])
            axes.plot(*stretch, color=colour, lw=max(9, 3 * metre_pt), solid_capstyle="butt")
    for path in map(np.array, junction["paths"]):
        axes.plot(path[:, 0], path[:, 1], color="#6b7280", lw=0.5)
    apart_s = (tracks["time_s"] - time_s).abs()
    for car in tracks[apart_s == apart_s.min()].to_dict("records"):
        heading = np.radians(car["heading_deg"])
        xs_m = car["x_m"], car["x_m"] - LENGTH_M * np.sin(heading)
        ys_m = car["y_m"], car["y_m"] - LENGTH_M * np.cos(heading)
        width_pt = max(3.5, 1.8 * metre_pt)
        axes.plot(xs_m, ys_m, color=_colour(car), lw=width_pt, solid_capstyle="butt", zorder=4)
    axes.set(xlabel="x (m)", ylabel="y (m)")


def _draw_ways(axes: Axes, run: Run, tracks: pd.DataFrame, zones_m: dict[str, float]) -> None:
    for _, far, near, colour in _ZONES:
        axes.axhspan(zones_m[near], zones_m[far], color=colour, lw=0)
    for label, distance_m in (("hold line", zones_m["hold_m"]), ("junction", 0.0)):
        axes.axhline(distance_m, color="#6b7280", lw=0.6)
        axes.text(
            0.005, distance_m, label, transform=axes.get_yaxis_transform(), va="bottom", size=8
        )
    for _, track in tracks.groupby("vehicle"):
        car = track.iloc[0].to_dict()
        style = ":" if car["attacks"] else "-"
        axes.plot(track["time_s"], track["distance_m"], style, color=_colour(car), lw=1.1)
    span_s = tracks["time_s"].min(), tracks["time_s"].max()
    for certified in run.logged("certified").to_dict("records"):
        axes.plot(certified["time_s"], zones_m["extended_m"] - 4, "v", color="black")
        entries_s = [enter_ns / 1e9 for _, _, enter_ns in certified["slots"]]
        axes.plot(entries_s, np.zeros(len(entries_s)), "|", color="black", ms=9)
    axes.set(xlim=span_s, ylim=(-20, zones_m["extended_m"]))
    axes.set(xlabel="time (s)", ylabel="distance to the junction (m)")


def _stretch(marks: NDArray[np.float64], near_m: float, far_m: float) -> list[NDArray[np.float64]]:
    along_m = np.linspace(near_m, far_m, 25)
    return [np.interp(along_m, marks[:, 2], marks[:, axis]) for axis in (0, 1)]


def _colour(car: dict[object, int]) -> str:
    return _ATTACK_COLOUR if car["attacks"] else _LANE_COLOURS[car["lane"] % len(_LANE_COLOURS)]
