"""The map of the event, with its witnesses and attackers."""

import pandas as pd
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from bridge import Run

_BLUE, _VERMILION, _GREY = "#0072b2", "#d55e00", "#6b7280"


def figures(run: Run) -> dict[str, Figure]:
    """The pictures for a run's folder."""
    picture = event_picture(run)
    return {"event": picture} if picture else {}


def event_picture(run: Run) -> Figure | None:
    """The scene at the report that led to the decision, or else at the first report."""
    collisions = run.logged("collision")
    if collisions.empty:
        return None
    crash = collisions.iloc[0]
    time_s, witnesses = _moment(run, crash["time_s"])
    vehicles = run.vehicles_at(time_s)
    sight_m = run.info["scenario"]["sensors"]["range_m"]
    x_m, y_m, half_m = crash["x_m"], crash["y_m"], 1.1 * sight_m

    figure = Figure(figsize=(7, 7.6), layout="constrained")
    axes = figure.subplots()
    run.draw_map(axes, (x_m - half_m, y_m - half_m, x_m + half_m, y_m + half_m))
    limit = f"limit of sight ({sight_m:g} m)"
    axes.add_patch(Circle((x_m, y_m), sight_m, fill=False, ls="--", color=_GREY, label=limit))
    nodes = run.nodes
    _draw_vehicles(axes, vehicles, witnesses, list(nodes["node"][nodes["compromised"]]))
    axes.scatter(
        x_m, y_m, s=420, c="#f0e442", marker="*", edgecolors="black", label="collision", zorder=2
    )
    place = f" on {crash['street']}" if _can_be_drawn(crash["street"]) else ""
    outcome = run.outcomes["outcome"].iloc[0]
    axes.set_title(f"Collision{place}, as reported at {time_s:.1f} s: {outcome}", parse_math=False)
    axes.set(xlabel="x (m)", ylabel="y (m)")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def _can_be_drawn(name: str) -> bool:
    """A name in a script that the font lacks would come out as a row of boxes."""
    font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    return bool(name) and all(font.get_char_index(ord(letter)) for letter in name)


def _moment(run: Run, crash_s: float) -> tuple[float, list[str]]:
    reports, decisions = run.logged("witnesses"), run.logged("decided")
    if reports.empty:
        return crash_s, []
    if not decisions.empty and (decided := reports["report"].isin(decisions["report"][:1])).any():
        reports = reports[decided]
    return reports["time_s"].iloc[0], reports["nodes"].iloc[0]


def _draw_vehicles(
    axes: Axes, vehicles: pd.DataFrame, witnesses: list[str], compromised: list[str]
) -> None:
    sees, attacks = vehicles["vehicle"].isin(witnesses), vehicles["vehicle"].isin(compromised)
    groups = (
        ("other vehicle", ~sees & ~attacks, "o", "white", _GREY),
        ("other attacker", ~sees & attacks, "^", "white", _VERMILION),
        (f"honest witness ({(sees & ~attacks).sum()})", sees & ~attacks, "o", _BLUE, "white"),
        (f"attacker in sight ({(sees & attacks).sum()})", sees & attacks, "^", _VERMILION, "white"),
    )
    for label, chosen, marker, face, edge in groups:
        x_m, y_m = vehicles["x_m"][chosen], vehicles["y_m"][chosen]
        size = 60 if marker == "^" else 36
        axes.scatter(
            x_m, y_m, s=size, c=face, marker=marker, edgecolors=edge, label=label, zorder=3
        )
