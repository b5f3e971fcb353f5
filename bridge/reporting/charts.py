"""The charts that a page makes itself."""

import io
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bridge.radio.base import LINK_BIN_M
from bridge.reporting.markup import Html, folded, picture, printable, section, table, tag
from bridge.studies.estimates import Estimate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#000000", "#7a7a7a")
_MARKERS = "osD^vPX*"
MAX_SERIES = len(_COLOURS)
_MAX_LABEL = 100
_MAX_BINS = 400

Series = Mapping[str, Sequence[tuple[Any, Estimate]]]


def delivery_section(links: pd.DataFrame) -> Html | None:
    """A run's delivery against distance, with the causes of loss."""
    bins = links[links["attempts"] > 0].head(_MAX_BINS)
    if bins.empty:
        return None
    causes = [name for name in bins if str(name).startswith("lost_") and bins[name].any()]
    causes = sorted(causes, key=lambda name: -bins[name].sum())
    shares = {
        str(name).replace("lost_", "lost: ").replace("_", " "): delivery_points(bins, str(name))
        for name in ("delivered", *causes[: MAX_SERIES - 1])
    }
    attempts, delivered = int(links["attempts"].sum()), int(links["delivered"].sum())
    words = (
        f"{delivered:,} of {attempts:,} possible receptions took place "
        f"({delivered / attempts:.1%}). All radio frames count, beacons too, "
        f"in bins of {LINK_BIN_M} m."
    )
    return section(
        "Delivery against distance",
        tag("p", words),
        line_chart(shares, "distance (m)", "share of possible receptions", is_share=True),
        folded("The numbers", table(list(bins.columns), bins.itertuples(index=False))),
        id="delivery",
    )


def delivery_points(bins: pd.DataFrame, column: str) -> list[tuple[float, Estimate]]:
    """A count's share of the attempts, at the middle of each bin."""
    middles_m, shares = bins["distance_m"] + LINK_BIN_M / 2, bins[column] / bins["attempts"]
    return list(zip(middles_m, map(Estimate, shares), strict=True))


def line_chart(series: Series, x_label: str, y_label: str, is_share: bool = False) -> Html:
    """Estimates and intervals against a number. A series keeps its marker if others are empty."""
    (axes,) = _panels(1, 4.8, 3.3)
    handles = []
    for points, colour, marker in zip(series.values(), _COLOURS, _MARKERS, strict=False):
        if not points:
            continue
        xs, estimates = zip(*sorted(points, key=lambda point: point[0]), strict=True)
        values, errors = _with_errors(estimates)
        style: dict[str, Any] = {"color": colour, "marker": marker, "ms": 5, "lw": 1.4}
        handles.append(axes.errorbar(xs, values, errors, elinewidth=0.8, **style).lines[0])
    axes.set_xlabel(_label(x_label), parse_math=False)
    axes.set_ylabel(_label(y_label), parse_math=False)
    if is_share:
        axes.set_ylim(-0.03, 1.03)
    if any(series):
        labels = [_label(name) for name, points in series.items() if points]
        legend = axes.legend(
            handles, labels, loc="upper left", bbox_to_anchor=(1, 1), frameon=False
        )
        for text in legend.get_texts():
            text.set_parse_math(False)
    return _embedded(axes, f"{y_label} against {x_label}")


def dot_chart(
    names: Sequence[str], panels: Mapping[str, Sequence[Estimate]], is_share: bool
) -> Html:
    """Estimates with their intervals: a row for each name, and panels side by side."""
    every = _panels(len(panels), 2.6 * len(panels) + 0.6, 0.9 + 0.22 * len(names))
    rows = range(len(names))
    for axes, (label, estimates) in zip(every, panels.items(), strict=True):
        values, errors = _with_errors(estimates)
        axes.errorbar(values, rows, xerr=errors, fmt="o", color=_COLOURS[0], ms=5, elinewidth=1)
        axes.set_title(_label(label), size="medium", parse_math=False)
        axes.locator_params("x", nbins=4)
        axes.set_yticks(
            rows,
            list(map(_label, names)) if axes is every[0] else [""] * len(rows),
            parse_math=False,
        )
        axes.set_ylim(len(names) - 0.5, -0.5)
        if is_share:
            axes.set_xlim(-0.05, 1.05)
    return _embedded(every[0], f"{', '.join(panels)} in each cell")


def _label(text: str) -> str:
    return printable(" ".join(text.split()), _MAX_LABEL)


def _with_errors(estimates: Sequence[Estimate]) -> tuple[Any, Any]:
    values, lows, highs = np.array([estimate[:3] for estimate in estimates], float).T
    return values, np.nan_to_num([values - lows, highs - values]).clip(0)


def _panels(count: int, width_in: float, height_in: float) -> "list[Axes]":
    from matplotlib.figure import Figure  # slow to import, and a reproduction's page needs none

    figure = Figure(figsize=(width_in, height_in))
    figure.subplots(1, count)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#e6e8eb")
        axes.set_axisbelow(True)
    return figure.axes


def _embedded(axes: "Axes", description: str) -> Html:
    import matplotlib

    file, figure = io.BytesIO(), axes.get_figure(root=True)
    assert figure is not None
    # The browser sets the text, so a script that matplotlib's font lacks does no harm.
    style: Any = {"svg.fonttype": "none", "svg.hashsalt": "v2x"}
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure.savefig(file, format="svg", bbox_inches="tight", metadata={"Date": None})
    return picture(file.getvalue(), "image/svg+xml", description)
