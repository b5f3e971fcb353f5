"""How clusters fare in traffic: a column for each cause, a row for each share."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bridge import Estimate

_STYLES = {
    "radio": ("#0072b2", "o"),
    "oracle": ("#009e73", "s"),
    "frozen": ("#e69f00", "^"),
    "radio, no retries": ("#cc79a7", "v"),
}
_ROWS = {
    "agreed": "agreed\n(% of deciding clusters)",
    "within the bound": "faults within the bound\n(% of deciding clusters)",
    "dissolved": "dissolved\n(% of all clusters)",
}


class Column(NamedTuple):
    """Clusters with the columns `x` and `series`, and what x means."""

    label: str
    clusters: pd.DataFrame


def shares(clusters: pd.DataFrame) -> dict[str, Estimate]:
    """The three rows, for one group of clusters."""
    dissolved = clusters["outcome"] == "dissolved"
    return {
        "agreed": Estimate.share(clusters["outcome"][~dissolved] == "agreed"),
        "within the bound": Estimate.share(clusters["in_bound"][~dissolved]),
        "dissolved": Estimate.share(dissolved),
    }


def traffic_figure(columns: list[Column]) -> Figure:
    """Bars are 95% intervals over clusters."""
    figure = Figure(figsize=(11, 7.2), layout="constrained")
    grid = figure.subplots(len(_ROWS), len(columns), sharex="col", sharey="row")
    for row, (metric, label) in zip(grid, _ROWS.items(), strict=True):
        row[0].set(ylabel=label)
        for axes, column in zip(row, columns, strict=True):
            _curves(axes, column.clusters, metric)
    for axes, column in zip(grid[-1], columns, strict=True):
        axes.set_xlabel(column.label)
    drawn = {
        name: handle
        for axes in grid[0]
        for handle, name in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    title = "protocol.membership (bars: 95% intervals)"
    figure.legend(
        drawn.values(), drawn, loc="outside upper center", ncols=4, title=title, frameon=False
    )
    return figure


def _curves(axes: Axes, clusters: pd.DataFrame, metric: str) -> None:
    nudge = 0.008 * (clusters["x"].max() - clusters["x"].min())  # so that no series hides another
    for number, (series, (colour, marker)) in enumerate(_STYLES.items()):
        groups = dict(iter(clusters[clusters["series"] == series].groupby("x")))
        if groups:
            value, low, high = 100 * np.array([shares(g)[metric][:3] for g in groups.values()]).T
            errors = np.maximum((value - low, high - value), 0)
            x = np.array(list(groups), float) + (number - 1) * nudge
            axes.errorbar(
                x, value, errors, color=colour, marker=marker, ms=4, capsize=2, label=series
            )
    axes.grid(alpha=0.25)
