"""Rounds and bytes against the size of a cluster, with no faults and no loss."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from bridge import SECOND, Estimate, Protocol, Reproduction, Run, sandbox
from protocols.rtap.pe import MIN_SIZE
from protocols.rtap.schedule import Schedule
from protocols.rtap.settings import LARGEST_CLUSTER, RtapSettings


def one_cluster(protocol: type[Protocol[Any]], size: int) -> Run:
    """One epoch of so many vehicles that stand together."""
    epoch_s = Schedule(RtapSettings(max_size=size)).epoch_ns / SECOND
    vehicles = {f"PE{number}": (2.0 * number, 0.0) for number in range(1, size + 1)}
    return sandbox(protocol, vehicles, settings={"duration_s": epoch_s, "protocol.max_size": size})


def measure_costs(protocol: type[Protocol[Any]], lab: Reproduction) -> None:
    """Writes costs.parquet and its figure."""
    rows = []
    for size in range(MIN_SIZE, LARGEST_CLUSTER + 1):
        run = one_cluster(protocol, size)
        sent, rounds = run.messages, int(run.outcomes["rounds"].item())
        total = int(sent["bytes"].sum())
        rows.append((size, rounds, len(sent), total, int(sent["bytes"].max())))
        if f"n = {size}" in lab.published("Theorem 6", "rounds"):
            lab.compare("Theorem 6", "rounds", f"n = {size}", Estimate(rounds))
            lab.compare("Cost", "bytes on the air", f"n = {size}", Estimate(total))
    table = pd.DataFrame(rows, columns=["n", "rounds", "messages", "bytes", "largest_bytes"])
    table.to_parquet(lab.out / "costs.parquet")
    lab.save("costs", _figure(table, lab.published("Theorem 6", "rounds")))


def _figure(table: pd.DataFrame, published: dict[str, float]) -> Figure:
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    left, right = figure.subplots(1, 2, sharex=True)
    sizes = [int(setting.removeprefix("n = ")) for setting in published]
    left.plot(table["n"], table["rounds"], "o", color="#0072b2", label="measured")
    hollow = {"color": "black", "markersize": 10, "markerfacecolor": "none"}
    left.plot(sizes, list(published.values()), "s", label="the paper's t + 1", **hollow)
    left.set(ylabel="rounds", ylim=(0, 6.6))
    right.semilogy(table["n"], table["bytes"], "o-", color="#0072b2", label="whole cluster")
    right.semilogy(
        table["n"], table["largest_bytes"], "^-", color="#d55e00", label="largest message"
    )
    right.set(ylabel="bytes on the air for one decision")
    for axes in (left, right):
        axes.set(xlabel="PEs in the cluster, n", xticks=table["n"][::2])
        axes.legend(frameon=False)
        axes.grid(alpha=0.25)
    return figure
