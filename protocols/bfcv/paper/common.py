"""What the paper's figures share: statistics over seeds, and a look."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bridge import Estimate

SHARE, FLEET, U_MIN = "attack.share", "traffic.vehicles", "protocol.u_min"
# Okabe and Ito's colours, each with a marker of its own, for colour-blind readers and for print.
STYLES = (("#0072b2", "o"), ("#d55e00", "s"), ("#009e73", "^"), ("#cc79a7", "D"), ("#e69f00", "v"))


def percent(share: float) -> str:
    """A share as the name of a setting."""
    return f"{share:.0%}"


def over_seeds(values: pd.Series, runs: pd.DataFrame) -> Estimate:
    """A mean over cells that share their seeds: only the seeds are independent."""
    return Estimate.mean(values.groupby(runs["seed"]).mean())


def seeds_with(flags: pd.Series, runs: pd.DataFrame) -> Estimate:
    """A rare event's share of the runs, with an interval that counts only seeds as independent."""
    by_seed = flags.groupby(runs["seed"])
    seeds_hit = Estimate.share(by_seed.any())
    if not flags.any():
        return seeds_hit
    value, low, high, seeds = Estimate.mean(by_seed.mean())
    # Student's interval can reach below zero, but a seed that was hit has at least one such run.
    return Estimate(value, max(low, seeds_hit.low / by_seed.size().max()), high, seeds)


def slope(runs: pd.DataFrame, of: str, along: str, step: float) -> Estimate:
    """The change in a column for each step along a setting: the mean of each seed's own slope."""
    slopes = [
        np.polyfit(rows[along], rows[of], 1)[0] * step
        for _, rows in runs.dropna(subset=of).groupby("seed")
        if rows[along].nunique() > 1
    ]
    return Estimate.mean(slopes)


def panels(rows: int, columns: int) -> tuple[Figure, list[Axes]]:
    """A figure about as wide as a page, or as a column if it has one panel."""
    figure = Figure(figsize=(4.2 * columns + 0.6, 3.2 * rows + 0.6), layout="constrained")
    grid = list(figure.subplots(rows, columns, squeeze=False).flat)
    for axes in grid:
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, grid


def draw_curve(
    axes: Axes,
    points: Mapping[float, Estimate],
    style: int,
    label: str,
    scale: float = 1,
    shift: float = 0,
) -> None:
    """Estimates with their 95% intervals. `shift` keeps the bars of several curves apart."""
    value, low, high = (np.array([point[:3] for point in points.values()]) * scale).T
    colour, marker = STYLES[style % len(STYLES)]
    x = np.array(list(points)) + shift
    bars = np.nan_to_num([value - low, high - value])
    axes.errorbar(
        x, value, bars, color=colour, marker=marker, ms=4, lw=1.2, elinewidth=0.7, label=label
    )


def draw_published(axes: Axes, points: Mapping[float, float], style: int, label: str) -> None:
    """The paper's values: hollow and dashed."""
    colour, marker = STYLES[style]
    x, y = list(points), list(points.values())
    axes.plot(x, y, color=colour, marker=marker, ms=6, mfc="none", ls="--", lw=1, label=label)


def legend_below(figure: Figure, axes: Axes, columns: int) -> None:
    """One legend for all panels."""
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False)
