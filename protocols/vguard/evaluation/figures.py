"""Figures 5 to 10. A filled marker is a live point, and a hollow one is simulated."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, NullFormatter

from bridge import Estimate, Reproduction
from protocols.vguard.evaluation.claims import LATENCY, RATE, select
from protocols.vguard.evaluation.plan import PAPER_BATCH, PROTOCOLS

_STYLES = {
    "vguard": ("V-Guard", "#0072b2", "o"),
    "pbft": ("PBFT (ours)", "#e69f00", "s"),
    "hotstuff": ("HotStuff (ours)", "#009e73", "^"),
    "threshold": ("V-Guard, threshold", "#56b4e9", "D"),
    "booths": ("V-Guard", "#0072b2", "o"),
    "dyno": ("Dyno (ours)", "#cc79a7", "s"),
    "mc": ("MC (ours)", "#d55e00", "^"),
    "32": ("32 bytes", "#0072b2", "o"),
    "64": ("64 bytes", "#e69f00", "s"),
    "128": ("128 bytes", "#009e73", "^"),
}
_LABELS = {RATE: "committed entries/s", LATENCY: "median latency (ms)"}
_PAPER: dict[str, Any] = {"color": "black", "marker": "x", "ls": "", "label": "published"}


def draw(lab: Reproduction, table: pd.DataFrame) -> dict[str, Figure]:
    """Each figure by its file name."""
    return {
        "figure5": _figure5(lab, table),
        "figure6": _figure6(table),
        "figure7": _figure7(lab, table),
        "figure8": _figure8(table),
        "figure9": _figure9(table),
        "figure10": _figure10(table),
    }


def _figure5(lab: Reproduction, table: pd.DataFrame) -> Figure:
    figure, ((rate, latency),) = _panels(1, 2, "Ordering by batch size (live, n = 4)")
    points = select(table, "Figure 5", "live")
    _line(rate, points, "batch", "ordered_per_s", "vguard")
    _line(latency, points, "batch", "ordering_median_ms", "vguard")
    published = lab.published("Figure 5", "ordered entries/s")
    rate.plot([int(name.split()[1]) for name in published], list(published.values()), **_PAPER)
    for axes, label in ((rate, "ordered entries/s"), (latency, "median ordering latency (ms)")):
        axes.set(xscale="log", xlabel="entries in a batch")
        _log_axis(axes, label)
    latency.set(yscale="linear", ylim=(0, None))
    return _with_legend(figure)


def _figure6(table: pd.DataFrame) -> Figure:
    points = select(table, "Figure 6", "live", "protocol")
    batches, windows = points["batch"].unique(), ", ".join(map(str, points["window"].unique()))
    title = f"Throughput and latency (live, n = 4), window {windows}"
    figure, (row,) = _panels(1, len(batches), title, sharex=True, sharey=True)
    for axes, batch in zip(row, batches, strict=True):
        for protocol in PROTOCOLS:
            chosen = points[(points["batch"] == batch) & (points["protocol"] == protocol)]
            _line(axes, chosen, RATE, LATENCY, protocol)
        axes.set(title=f"batches of {batch:,}", xlabel=_LABELS[RATE])
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    row[0].set(ylabel=_LABELS[LATENCY], ylim=(0, None))
    return _with_legend(figure)


def _figure7(lab: Reproduction, table: pd.DataFrame) -> Figure:
    figure, (row,) = _panels(1, 2, "Peak performance (n = 4), with 95% intervals", sharey=True)
    cases = select(table, "Figure 7", "live", "protocol", "scheme").groupby(
        ["protocol", "scheme", "batch"], sort=False
    )
    names = []
    for place, (_, live) in enumerate(cases):
        protocol, scheme, batch = live.iloc[0][["protocol", "scheme", "batch"]]
        model = select(
            table,
            "Figure 7",
            "simulated on shared cores",
            protocol=protocol,
            scheme=scheme,
            batch=batch,
        )
        name, colour, _marker = _STYLES["threshold" if scheme == "threshold" else protocol]
        names.append(f"{name}, {batch:,}")
        for axes, column, metric in zip(row, _LABELS, ("entries/s", "latency (ms)"), strict=True):
            value, _, high, _ = Estimate.mean(live[column])
            axes.barh(place, value, xerr=np.nan_to_num(high - value), color=colour, label="live")
            axes.plot(model[column], [place], "o", mfc="white", mec="black", label="simulated")
            if batch == PAPER_BATCH[protocol]:
                axes.plot(lab.published("Figure 7", metric)[protocol], place, **_PAPER)
            axes.set(xlabel=_LABELS[column])
    row[0].set_yticks(range(len(names)), names)
    row[0].invert_yaxis()
    row[0].xaxis.set_major_formatter(EngFormatter(sep=""))
    row[1].set_xscale("log")
    figure.set_figwidth(9)
    return _with_legend(figure)


def _figure8(table: pd.DataFrame) -> Figure:
    simulated = select(table, "Figure 8", "simulated", "entry_bytes", "delay_ms")
    cases = (
        simulated[["delay_ms", "entry_bytes"]]
        .drop_duplicates()
        .sort_values(["delay_ms", "entry_bytes"])
    )
    title = "Scale. Simulated nodes have a machine each; the live ones share this machine's cores"
    figure, rows = _panels(2, len(cases), title, sharex=True, sharey="row")
    for index, (delay_ms, size) in enumerate(cases.to_numpy()):
        fixed = {"entry_bytes": size, "delay_ms": delay_ms}
        rows[0][index].set_title(f"{size:g} bytes, delay {delay_ms:g} ms")
        for row, column in zip(rows, _LABELS, strict=True):
            for mode in ("simulated", "live"):
                for style in (*PROTOCOLS, "threshold"):
                    kind = {"scheme" if style == "threshold" else "protocol": style}
                    points = select(table, "Figure 8", mode, "nodes", **fixed | kind)
                    _line(row[index], points, "nodes", column, style)
        sizes = table["nodes"][table["item"] == "Figure 8"].unique()
        rows[1][index].set(xlabel="nodes, n", xticks=sizes)
    for row, label in zip(rows, _LABELS.values(), strict=True):
        _log_axis(row[0], label)
    return _with_legend(figure)


def _figure9(table: pd.DataFrame) -> Figure:
    figure, rows, cases = _by_cluster(table, "Figure 9", "Many instances at once")
    for index, (nodes, mode) in enumerate(cases):
        for size in (32, 64, 128):
            points = select(table, "Figure 9", mode, "instances", nodes=nodes, entry_bytes=size)
            for row, column in zip(rows, _LABELS, strict=True):
                _line(row[index], points, "instances", column, str(size))
        ticks = select(table, "Figure 9", mode, "instances", nodes=nodes)["instances"]
        rows[1][index].set(xlabel="catering factor, gamma", xticks=ticks)
    return _from_zero(figure)


def _figure10(table: pd.DataFrame) -> Figure:
    figure, rows, cases = _by_cluster(table, "Figure 10", "Changing members")
    for index, (nodes, mode) in enumerate(cases):
        points = select(table, "Figure 10", mode, "changing", "reconfiguration", nodes=nodes)
        for how in ("mc", "dyno", "booths"):
            chosen = points[(points["reconfiguration"] == how) | (points["changing"] == 0)]
            for row, column in zip(rows, _LABELS, strict=True):
                _line(row[index], chosen, "changing", column, how)
        rows[1][index].set(
            xlabel="members replaced at each commit", xticks=points["changing"].unique()
        )
    return _from_zero(figure)


def _by_cluster(
    table: pd.DataFrame, item: str, title: str
) -> tuple[Figure, Sequence[Sequence[Axes]], list[tuple[int, str]]]:
    points = table[table["item"] == item]
    cases = sorted(set(zip(points["nodes"], points["mode"], strict=True)))
    figure, rows = _panels(2, len(cases), title, sharex="col")
    for axes, (nodes, mode) in zip(rows[0], cases, strict=True):
        axes.set_title(f"n = {nodes}, {mode}")
        axes.yaxis.set_major_formatter(EngFormatter(sep=""))
    for row, label in zip(rows, _LABELS.values(), strict=True):
        row[0].set_ylabel(label)
    return figure, rows, cases


def _panels(
    rows: int, columns: int, title: str, **shared: Any
) -> tuple[Figure, Sequence[Sequence[Axes]]]:
    width = max(7.5, columns * (3 if columns < 5 else 2.2))
    figure = Figure(figsize=(width, 1.2 + 2.4 * rows), layout="constrained")
    figure.suptitle(title)
    panels = figure.subplots(rows, columns, squeeze=False, **shared)
    for axes in panels.flat:
        axes.grid(alpha=0.25)
        axes.set_axisbelow(True)
    return figure, panels.tolist()


def _line(axes: Axes, points: pd.DataFrame, x: str, y: str, style: str) -> None:
    if not points.empty:
        name, colour, marker = _STYLES[style]
        mode = points["mode"].iloc[0]
        face, dashes = (colour, "-") if mode == "live" else ("white", "--")
        axes.plot(
            points[x],
            points[y],
            dashes,
            color=colour,
            marker=marker,
            mfc=face,
            ms=5,
            label=f"{name}, {mode}",
        )


def _log_axis(axes: Axes, label: str) -> None:
    axes.set(yscale="log", ylabel=label)
    axes.yaxis.set_major_formatter(EngFormatter(sep="") if "/s" in label else "{x:g}")
    axes.yaxis.set_minor_formatter(NullFormatter())


def _from_zero(figure: Figure) -> Figure:
    for axes in figure.axes:
        axes.set_ylim(0, 1.08 * axes.get_ylim()[1])
    return _with_legend(figure)


def _with_legend(figure: Figure) -> Figure:
    handles: dict[str, Any] = {}
    for axes in figure.axes:
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            handles.setdefault(label, handle)
    columns = 3 if len(handles) == 6 else 4
    figure.legend(
        handles.values(), handles, loc="outside lower center", ncols=columns, frameon=False
    )
    return figure
