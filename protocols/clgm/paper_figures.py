"""The figures of the reproduction."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bridge import Estimate

_PLATOON = "protocol.platoon"
_BLUE, _ORANGE, _GREEN, _SKY, _GREY = "#0072b2", "#e69f00", "#009e73", "#56b4e9", "#b8b8b8"
_PHASES = (
    ("approach_s", "approach", _GREY),
    ("formation_s", "batch formation", _BLUE),
    ("scheduling_s", "scheduling", _ORANGE),
    ("agreement_s", "agreement and dissemination", _GREEN),
    ("cross_s", "crossing", _SKY),
)
_CONTROLS = (
    ("clgm", "CLGM", _BLUE, "o"),
    ("lights", "traffic light", _ORANGE, "s"),
    ("stop", "all-way stop", _GREEN, "^"),
)


def time_to_cross(phases: pd.DataFrame) -> Figure:
    """Figure 3: the whole way, and the protocol's part of it."""
    figure = Figure(figsize=(9, 4), layout="constrained")
    whole, zoom = figure.subplots(1, 2)
    for axes, shown in ((whole, _PHASES), (zoom, _PHASES[1:4])):
        means = phases.groupby(_PLATOON)[[column for column, _, _ in shown]].mean()
        for (column, label, colour), bottom in zip(
            shown, (means.T.cumsum() - means.T).to_numpy(), strict=True
        ):
            axes.bar(means.index, means[column], 1.3, bottom, color=colour, label=label)
        total_s = phases[list(means.columns)].sum(axis=1, skipna=False)
        _plot_means(axes, total_s, phases[_PLATOON], "", "black", "")
        _label_batches(axes, phases, "mean time (s), with 95% interval")
    whole.set_title("From the extended zone to beyond the junction")
    zoom.set_title("The protocol's phases")
    handles, labels = whole.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=5, frameon=False)
    return figure


def variation(phases: pd.DataFrame) -> Figure:
    """Figure 4: each phase's mean, best and worst time."""
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    for place, (column, label, colour) in enumerate(_PHASES[1:4]):
        times = (1000 * phases[column]).groupby(phases[_PLATOON]).agg(["mean", "min", "max"])
        spread = [times["mean"] - times["min"], times["max"] - times["mean"]]
        places = times.index + (place - 1) * 0.5
        axes.bar(places, times["mean"], 0.5, yerr=spread, capsize=3, color=colour, label=label)
    _label_batches(axes, phases, "time (ms): mean, best and worst")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def rates(phases: pd.DataFrame) -> Figure:
    """Figure 5: what all vehicles together send, over the length of each phase."""
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    _plot_means(axes, phases["formation_mbps"], phases[_PLATOON], "batch formation", _BLUE, "o")
    label = "scheduling, agreement and dissemination"
    _plot_means(axes, phases["agreement_mbps"], phases[_PLATOON], label, _GREEN, "s")
    _label_batches(axes, phases, "data sent (Mbit/s), with 95% interval")
    axes.set_ylim(bottom=0)
    axes.legend(frameon=False)
    return figure


def table(runs: pd.DataFrame, published: Mapping[str, float]) -> Figure:
    """Table I as a figure, with the rate counted in two ways."""
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    c = runs["protocol.c"]
    _plot_means(axes, runs["agreement_mbps"], c, "measured: each broadcast once", _GREEN, "s")
    label = "measured: summed over receivers"
    _plot_means(axes, runs["agreement_received_mbps"], c, label, _BLUE, "o")
    values = [int(setting.removeprefix("c=")) for setting in published]
    axes.plot(values, list(published.values()), "x--", color="black", label="published")
    axes.set(
        xticks=values, yscale="log", xlabel="c", ylabel="agreement (Mbit/s), with 95% interval"
    )
    axes.legend(frameon=False)
    return figure


def traffic(runs: pd.DataFrame) -> Figure:
    """Delay and throughput of the same arrivals under each kind of control."""
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    delay, throughput = figure.subplots(1, 2)
    for control, *style in _CONTROLS:
        chosen = runs[runs["protocol.control"] == control]
        for axes, column in ((delay, "delay_s"), (throughput, "throughput_per_h")):
            if len(chosen):
                _plot_means(axes, chosen[column], chosen["protocol.flow_per_h"], *style)
    for axes, label in ((delay, "mean delay (s)"), (throughput, "throughput (vehicles/h)")):
        axes.set(xlabel="demand (vehicles/h)", ylabel=f"{label}, with 95% interval", ylim=(0, None))
        axes.set_xticks(runs["protocol.flow_per_h"].unique())
    delay.legend(frameon=False)
    return figure


def _plot_means(
    axes: Axes,
    values: "pd.Series[float]",
    by: "pd.Series[float]",
    label: str,
    colour: str,
    marker: str,
) -> None:
    groups = values.groupby(by.to_numpy())
    mean, low, _, _ = np.array([Estimate.mean(group) for _, group in groups]).T
    line = "-" if marker else "none"
    axes.errorbar(
        np.unique(by),
        mean,
        mean - low,
        color=colour,
        marker=marker,
        ls=line,
        capsize=3,
        label=label,
    )


def _label_batches(axes: Axes, phases: pd.DataFrame, label: str) -> None:
    faults = phases.groupby(_PLATOON)["f"].median()
    axes.set_xticks(faults.index, [f"{count}\nF = {f:.0f}" for count, f in faults.items()])
    axes.set(xlabel="vehicles in the batch zone", ylabel=label)
