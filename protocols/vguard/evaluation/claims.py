"""From the measured points to the rows of scenarios/papers/vguard/published.toml."""

import math
from typing import Any

import pandas as pd

from bridge import Estimate, Reproduction
from protocols.vguard.evaluation.plan import PAPER_BATCH, PROTOCOLS

RATE, LATENCY = "committed_per_s", "latency_median_ms"
_BASELINES = PROTOCOLS[1:]
_USUAL = {
    **{"protocol": "vguard", "scheme": "list", "nodes": 4, "entry_bytes": 32, "delay_ms": 0},
    **{"instances": 1, "changing": 0, "reconfiguration": "booths"},
}
_OURS = "our own implementation of the baseline"


def select(table: pd.DataFrame, item: str, mode: str, *free: str, **fixed: Any) -> pd.DataFrame:
    """The points of one figure whose settings are the usual ones, but for those named."""
    wanted = {"item": item, "mode": mode, **_USUAL, **fixed}
    for column, value in wanted.items():
        if column not in free:
            table = table[table[column] == value]
    return table


class _Item:
    """The points of one figure, and its rows. A row whose points were not run is left out."""

    def __init__(self, lab: Reproduction, table: pd.DataFrame, item: str) -> None:
        self._lab, self._table, self._item = lab, table, item

    def points(self, mode: str, *free: str, **fixed: Any) -> pd.DataFrame:
        return select(self._table, self._item, mode, *free, **fixed)

    def value(self, column: str, mode: str, **fixed: Any) -> float:
        return float(self.points(mode, **fixed)[column].mean())

    def change(self, column: str, mode: str, to: dict[str, Any], **fixed: Any) -> float:
        """The value with some settings changed, over the value without."""
        return self.value(column, mode, **fixed | to) / self.value(column, mode, **fixed)

    def row(self, metric: str, setting: str, measured: Estimate | float, note: str) -> None:
        estimate = measured if isinstance(measured, Estimate) else Estimate(measured)
        if not math.isnan(estimate.value):
            self._lab.compare(self._item, metric, setting, estimate, note)


def compare(lab: Reproduction, table: pd.DataFrame) -> None:
    """Each row's note begins with live or simulated."""
    steps = (_figure5, _figure6, _figure7, _figure8, _figure9, _figure10)
    for number, step in enumerate(steps, 5):
        step(_Item(lab, table, f"Figure {number}"))
    for shared in select(
        table, "Figure 7", "simulated on shared cores", "protocol", "scheme"
    ).to_dict("records"):
        same = {key: shared[key] for key in ("protocol", "scheme", "batch")}
        live = select(table, "Figure 7", "live", **same)
        setting = "{protocol}, {scheme}, batch {batch}".format(**same)
        for column, name in ((RATE, "throughput"), (LATENCY, "latency")):
            ratio = Estimate.mean(shared[column] / live[column])
            lab.compare(
                "Model check", f"{name}, simulated over live", setting, ratio, "simulated and live"
            )


def _figure5(item: _Item) -> None:
    points = item.points("live")
    for batch, rate in zip(points["batch"], points["ordered_per_s"], strict=True):
        item.row("ordered entries/s", f"batch {batch}", rate, "live")
    best = points["batch"].to_numpy()[points["ordered_per_s"].argmax()]
    item.row("batch size of the peak", "n 4", float(best), "live")


def _figure6(item: _Item) -> None:
    peaks = {p: item.points("live", protocol=p)[RATE].max() for p in PROTOCOLS}
    for protocol in _BASELINES:
        ratio = peaks["vguard"] / peaks[protocol]
        item.row("V-Guard's best over the baseline's best", protocol, ratio, f"live; {_OURS}")


def _figure7(item: _Item) -> None:
    ours = item.points("live")
    for column, metric in (("ordered_per_s", "entries/s"), ("ordering_median_ms", "latency (ms)")):
        item.row(metric, "vguard ordering", Estimate.mean(ours[column]), "live")
    for column, metric in ((RATE, "entries/s"), (LATENCY, "latency (ms)")):
        item.row(metric, "vguard", Estimate.mean(ours[column]), "live")
        threshold = item.points("live", scheme="threshold")[column]
        item.row(metric, "vguard threshold", Estimate.mean(threshold), "live")
    for protocol in _BASELINES:
        note = f"live; {_OURS}"
        theirs = item.points("live", protocol=protocol, batch=PAPER_BATCH[protocol])
        item.row("entries/s", protocol, Estimate.mean(theirs[RATE]), note)
        item.row("latency (ms)", protocol, Estimate.mean(theirs[LATENCY]), note)
        alike = item.points("live", protocol=protocol, batch=PAPER_BATCH["vguard"])
        for setting, points in ((protocol, theirs), (f"{protocol} at batch 3000", alike)):
            ratios = ours[RATE].to_numpy() / points[RATE].to_numpy()
            item.row(
                "V-Guard's throughput over the baseline's", setting, Estimate.mean(ratios), note
            )


def _figure8(item: _Item) -> None:
    slow = {"delay_ms": 100}
    item.row("entries/s", "n 4, delay 100 ms", item.value(RATE, "live", **slow), "live")
    item.row("latency (ms)", "n 4, delay 100 ms", item.value(LATENCY, "live", **slow), "live")
    changes: dict[str, tuple[str, dict[str, Any], int]] = {
        "n 100": ("simulated", {"nodes": 100}, 4),
        "128 bytes": ("live", {"entry_bytes": 128}, 4),
        "delay 100 ms": ("live", slow, 4),
        "delay 100 ms at n 31": ("simulated", slow, 31),
    }
    for name, (mode, to, nodes) in changes.items():
        kept = {p: item.change(RATE, mode, to, protocol=p, nodes=nodes) for p in PROTOCOLS}
        for protocol in PROTOCOLS:
            item.row("throughput kept", f"{protocol}, {name}", kept[protocol], mode)
        lead = kept["vguard"] / max(kept[p] for p in _BASELINES)
        item.row("throughput kept, V-Guard over the best baseline", name, lead, mode)
    for protocol in PROTOCOLS:
        rise = item.change(LATENCY, "live", slow, protocol=protocol)
        item.row("latency with 100 ms of delay over without", protocol, rise, "live")
    for nodes in (4, 16):
        rates = [item.value(RATE, "simulated", protocol=p, nodes=nodes) for p in PROTOCOLS]
        item.row(
            "V-Guard's throughput over the best baseline's",
            f"n {nodes}",
            rates[0] / max(rates[1:]),
            "simulated",
        )


def _figure9(item: _Item) -> None:
    for mode in ("live", "simulated"):
        item.row("entries/s", f"n 4, gamma 4, {mode}", item.value(RATE, mode, instances=4), mode)
        item.row(
            "throughput gained",
            f"n 4, gamma 1 to 4, {mode}",
            item.change(RATE, mode, {"instances": 4}),
            mode,
        )
    for gamma in (31, 61):
        rate = item.value(RATE, "simulated", nodes=61, instances=gamma)
        item.row("entries/s", f"n 61, gamma {gamma}", rate, "simulated")
    change = item.change(RATE, "simulated", {"instances": 61}, nodes=61, instances=31)
    item.row("throughput past the peak", "n 61, gamma 31 to 61", change, "simulated")


def _figure10(item: _Item) -> None:
    item.row("entries/s", "n 4, 2 changing", item.value(RATE, "live", changing=2), "live")
    item.row("latency (ms)", "n 4, 2 changing", item.value(LATENCY, "live", changing=2), "live")
    for count in (0, 30):
        latency = item.value(LATENCY, "simulated", nodes=61, changing=count)
        item.row("latency (ms)", f"n 61, {count} changing", latency, "simulated")
    for mode, nodes, count in (
        ("live", 4, 1),
        ("live", 4, 2),
        ("simulated", 61, 15),
        ("simulated", 61, 30),
    ):
        kept = item.change(RATE, mode, {"changing": count}, nodes=nodes)
        item.row("throughput kept", f"n {nodes}, {count} changing", kept, mode)
    for how in ("mc", "dyno"):
        metric, to = "V-Guard's throughput over the baseline's", {"reconfiguration": "booths"}
        for mode, nodes, count in (("live", 4, 1), ("simulated", 61, 59)):
            ratio = item.change(RATE, mode, to, nodes=nodes, changing=count, reconfiguration=how)
            item.row(metric, f"{how}, n {nodes}, {count} changing", ratio, f"{mode}; {_OURS}")
