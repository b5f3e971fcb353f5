"""Run the experiments behind the explanations in docs/bfcv.md, and print a table for each.

python scripts/explain_bfcv.py DIR [STUDY...]
"""

import sys
from pathlib import Path

import pandas as pd

import bridge
from bridge.folders import bundled

DATA = bundled("scenarios") / "papers" / "bfcv"
STUDIES = ("why-attacks", "why-baselines", "why-merging", "why-small-groups", "radios")


def shown(estimate: bridge.Estimate) -> str:
    return f"{estimate.value:.2f} ({estimate.low:.2f} to {estimate.high:.2f})"


def describe(runs: pd.DataFrame, folder: Path) -> dict[str, object]:
    row: dict[str, object] = {name: (runs["outcome"] == name).sum() for name in ("CC", "FC", "NC")}
    if folder.name == "why-baselines":
        return row | runs[["informed", "misled"]].mean().round().to_dict()
    row["time_s"] = shown(bridge.Estimate.mean(runs["consensus_time_s"][runs["outcome"] == "CC"]))
    row["group"] = round(runs["group_size"][runs["group_size"] > 0].mean(), 1)
    if folder.name == "radios":
        own = [("run", "in", list(runs["run"]))]
        sent = pd.read_parquet(folder / "messages.parquet", filters=own)
        row["messages"] = round(len(sent) / len(runs))
        row["delivered"] = round(sent["delivered"].sum() / sent["in_range"].sum(), 2)
        busy = pd.read_parquet(folder / "nodes.parquet", filters=own)["busy_ratio"]
        row["busy_ratio"] = round(busy.mean(), 2)
    return row


def main(out: str, *studies: str) -> None:
    for name in studies or STUDIES:
        runs = bridge.sweep(DATA / f"{name}.toml", out=Path(out, name))
        cells = runs.groupby([column for column in runs if "." in column], sort=False)
        table = {cell: describe(rows, Path(out, name)) for cell, rows in cells}
        print(name, pd.DataFrame.from_dict(table, orient="index").to_string(), sep="\n", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
