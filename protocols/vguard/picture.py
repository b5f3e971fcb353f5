"""One vehicle's ledger: its route, who sat in its booths, and how long its commits took."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bridge import Run

_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00")
_GREY = "#6b7280"
_MAX_BOOTHS = 12


def ledger_picture(run: Run) -> Figure | None:
    """The honest vehicle that used the most booths, up to its twelfth."""
    booths, nodes = run.logged("booth"), run.nodes
    booths = booths[booths["node"].isin(nodes["node"][~nodes["compromised"]])]
    if booths.empty:
        return None
    proposer = str(booths["node"].value_counts(sort=False).idxmax())
    spells = _spells(run, booths[booths["node"] == proposer], proposer)
    figure = Figure(figsize=(11, 5.6), layout="constrained")
    panels = figure.subplot_mosaic([["map", "seats"], ["map", "latency"]], height_ratios=(3, 2))
    _draw_route(run, panels["map"], proposer, spells)
    _draw_seats(panels["seats"], spells)
    _draw_latency(run, panels["latency"], proposer, spells["end_s"].max())
    panels["seats"].sharex(panels["latency"])
    figure.suptitle(f"The ledger of {proposer}: one colour for each booth", parse_math=False)
    return figure


def _spells(run: Run, booths: pd.DataFrame, proposer: str) -> pd.DataFrame:
    events = run.events
    own = events[events["node"] == proposer]
    ends_s = own["time_s"][own["event"].isin(["booth", "booth_lost", "recorded"])].to_numpy()
    spells = booths.head(_MAX_BOOTHS).reset_index(drop=True)
    later = np.searchsorted(ends_s, spells["time_s"], side="right").clip(max=len(ends_s) - 1)
    colours = [_COLOURS[number % len(_COLOURS)] for number in spells.index]
    return spells.assign(end_s=ends_s[later], colour=colours)


def _draw_route(run: Run, axes: Axes, proposer: str, spells: pd.DataFrame) -> None:
    samples = run.vehicles
    samples = samples[samples["time_s"] <= spells["end_s"].max()]
    route = samples[samples["vehicle"] == proposer]
    places = [route[["x_m", "y_m"]]]
    axes.plot(route["x_m"], route["y_m"], ":", color="black", label="no booth", zorder=3)
    for spell in spells.to_dict("records"):
        part = route[route["time_s"].between(spell["time_s"] - 0.5, spell["end_s"])]
        if part.empty:
            continue
        axes.plot(part["x_m"], part["y_m"], color=spell["colour"], lw=5, zorder=4)
        start = part.iloc[0]
        then = samples[samples["time_s"] == start["time_s"]]
        members = then[then["vehicle"].isin(spell["vehicles"])][["x_m", "y_m"]]
        for x_m, y_m in members.to_numpy():
            line = [start["x_m"], x_m], [start["y_m"], y_m]
            axes.plot(*line, "o-", color=spell["colour"], lw=0.8, ms=5, markevery=[1], zorder=3)
        places.append(members)
    axes.plot([], [], "o-", color=_GREY, lw=0.8, ms=5, label="a validator, when its booth began")
    axes.plot([], [], color=_GREY, lw=5, label="the proposer's route")
    seen_m = pd.concat(places).to_numpy().reshape(-1, 2)
    if len(seen_m):
        (x_m, y_m), half_m = (
            (seen_m.min(0) + seen_m.max(0)) / 2,
            np.ptp(seen_m, axis=0).max() / 2 + 60,
        )
        run.draw_map(axes, (x_m - half_m, y_m - half_m, x_m + half_m, y_m + half_m))
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.legend(loc="upper left", fontsize="small")


def _draw_seats(axes: Axes, spells: pd.DataFrame) -> None:
    rows: dict[str, int] = {}
    for spell in spells.to_dict("records"):
        for name in (f"{spell['pivot']} (pivot)", *spell["vehicles"]):
            row = rows.setdefault(name, len(rows))
            length_s = spell["end_s"] - spell["time_s"]
            axes.barh(row, length_s, 0.7, spell["time_s"], color=spell["colour"])
    axes.set_yticks(list(rows.values()), list(rows), fontsize="x-small", parse_math=False)
    axes.invert_yaxis()
    axes.set_ylabel("validator")


def _draw_latency(run: Run, axes: Axes, proposer: str, end_s: float) -> None:
    proposed, committed = (
        [row for row in run.logged(event).to_dict("records") if row["node"] == proposer]
        for event in ("proposed", "committed")
    )
    committed = [row for row in committed if row["proposer"] == proposer]
    oldest_s = {row["batch"]: row["first_ns"] / 1e9 for row in proposed}
    times_s = [row["time_s"] for row in committed if row["time_s"] <= end_s]
    ages_s = [row["time_s"] - oldest_s[row["first_batch"]] for row in committed[: len(times_s)]]
    axes.plot(times_s, ages_s, ".", color="black", ms=4)
    axes.set(xlabel="time of a commit (s)", ylabel="age of its oldest entry (s)", ylim=(0, None))
