"""A panel for each rule and n, with a square for each count of Byzantine and dormant PEs."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle

from protocols.rtap.decision import RULES

_PROVEN, _UNBROKEN, _REFUTED, _FAILS = "#0072b2", "#9fd0ee", "#d55e00", "#e3e3e3"
_TITLES = {"none": "fixed members", "join": "one PE joins", "leave": "one PE leaves"}


def bound_figure(table: pd.DataFrame) -> Figure:
    """For the rows of bound.parquet with one kind of change."""
    widths = table.groupby("n")["byzantine"].max() + 1
    height = table["dormant"].max() + 1
    size = (max(8.2, 1.2 + 0.24 * widths.sum()), 1.7 + 0.55 * height)
    figure = Figure(figsize=size, layout="constrained")
    grid = figure.subplots(len(RULES), len(widths), sharey=True, width_ratios=list(widths))
    for row, rule in zip(grid, RULES, strict=True):
        row[0].set_ylabel(f"{rule} rule\ndormant PEs, d")
        for axes, (n, width) in zip(row, widths.items(), strict=True):
            _panel(axes, table[(table["rule"] == rule) & (table["n"] == n)])
            axes.set(xlim=(-0.5, width - 0.5), ylim=(-0.5, height - 0.5), xticks=range(width))
            axes.set_yticks(range(0, height, 2))
            axes.set_title(f"n = {n}" if rule == RULES[0] else "", fontsize=10)
    grid[-1][len(widths) // 2].set_xlabel("Byzantine PEs, m")
    figure.suptitle(f"Where agreement and validity hold: {_TITLES[table['change'].iloc[0]]}")
    handles = [
        Patch(color=_PROVEN, label="holds for every behaviour"),
        Patch(color=_UNBROKEN, label="no failure found"),
        Patch(color=_REFUTED, label="fails inside the paper's bound"),
        Patch(color=_FAILS, label="fails outside it"),
        Line2D([], [], color="black", label="n > 3m + d + a (the paper)"),
        Line2D([], [], color="black", marker=".", ls="", label="n > t + 2m + d and m ≤ t"),
    ]
    shown = handles if table["exhaustive"].any() else handles[1:]
    figure.legend(handles=shown, loc="outside lower center", ncols=3, frameon=False)
    return figure


def _panel(axes: Axes, cells: pd.DataFrame) -> None:
    for cell in cells.to_dict("records"):
        if cell["fails"]:
            colour = _REFUTED if cell["in_paper_bound"] else _FAILS
        else:
            colour = _PROVEN if cell["exhaustive"] else _UNBROKEN
        corner = (cell["byzantine"] - 0.5, cell["dormant"] - 0.5)
        axes.add_patch(Rectangle(corner, 1, 1, facecolor=colour, edgecolor="white"))
    tops = cells[cells["in_paper_bound"]].groupby("byzantine")["dormant"].max() + 0.5
    edges = [m - 0.5 for m in range(len(tops) + 1)]
    axes.stairs(tops, edges, baseline=-0.5, color="black", linewidth=1.4, zorder=3)
    sound = cells[cells["within_sound_bound"] & (cells["rule"] == "sound")]
    axes.plot(sound["byzantine"], sound["dormant"], ".", color="black", markersize=3)
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0, labelsize=8)
