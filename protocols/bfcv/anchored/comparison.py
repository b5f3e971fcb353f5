"""BFCV against bfcv-anchored under every attack: run the study, print its tables, draw it.

python -m protocols.bfcv.anchored.comparison DIR [JOBS]
"""

import json
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import bridge
from bridge import Estimate
from protocols.bfcv.paper.common import SHARE, STYLES, legend_below, over_seeds, percent

PROTOCOL, LIE = "protocol.name", "attack.beacons.lie"
PROTOCOLS = ("bfcv", "bfcv-anchored")
RESULTS = {
    "minority": "False decision, under a third of\nits witnesses compromised",
    "beyond": "False decision, only with\na third or more",
    "warned": "Correct warning,\nand nobody misled",
}
COSTS = {
    "warning_time_s": "from the impact until the members hold the warning (s)",
    "consensus_time_s": "the same from the report (s)",
    "messages": "messages a run",
    "kilobytes": "kB a run",
    "signatures": "opinions in a decision",
    "decision_kilobytes": "kB a decision",
}


def study_file() -> Path:
    """Inside the package once it is installed, and beside it in a checkout."""
    package = Path(bridge.__file__).parent
    homes = (package / "bundled" / "scenarios", package.parent / "scenarios")
    return next(home for home in homes if home.is_dir()) / "studies" / "bfcv-anchored.toml"


def classified(results: pd.DataFrame) -> pd.DataFrame:
    """With a name for each attack, and a flag for each of `RESULTS`."""
    strategy, lie = results["attack.strategy"], results[LIE].fillna("none")
    minority, misled = results["misled_by_minority"] > 0, results["misled"] > 0
    return results.assign(
        attack=strategy.where(lie == "none", strategy + " + " + lie),
        minority=minority,
        beyond=misled & ~minority,
        warned=results["warning_time_s"].notna() & ~misled,
    )


def counts(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs with each result: a row an attack, and in each cell one number a share."""
    sums = runs.groupby(["attack", PROTOCOL, SHARE], sort=False)[list(RESULTS)].sum().astype(str)
    cells = sums.groupby(["attack", PROTOCOL], sort=False).agg(", ".join).unstack(sort=False)
    return pd.DataFrame(cells)


def costs(runs: pd.DataFrame, messages: pd.DataFrame, events: pd.DataFrame) -> pd.DataFrame:
    """Under the default attack, on the collisions where both protocols gave a correct warning."""
    runs = runs[runs["attack"] == "mixed"]
    runs = runs[runs.groupby([SHARE, "seed"])["warned"].transform("all")].set_index("run")
    accepted = events[(events["event"] == "accepted") & events["run"].isin(runs.index)]
    signatures = accepted["details"].map(lambda text: json.loads(text)["signatures"])
    decisions = messages[messages["kind"] == "decision"]
    runs = runs.assign(
        messages=messages.groupby("run").size(),
        kilobytes=messages.groupby("run")["bytes"].sum() / 1000,
        signatures=signatures.groupby(accepted["run"]).mean(),
        decision_kilobytes=decisions.groupby("run")["bytes"].mean() / 1000,
    )

    def row(column: str) -> Iterator[str]:
        pairs = runs.pivot(index=[SHARE, "seed"], columns=PROTOCOL, values=column).reset_index()
        for protocol in PROTOCOLS:
            yield _shown(over_seeds(pairs[protocol], pairs))
        logs = over_seeds((pairs[PROTOCOLS[1]] / pairs[PROTOCOLS[0]]).map(np.log), pairs)
        yield _shown(Estimate(*np.exp(logs[:3]).tolist()))
        yield f"{len(pairs)} of {logs.runs} seeds"

    rows = {meaning: list(row(column)) for column, meaning in COSTS.items()}
    return pd.DataFrame.from_dict(rows, "index", columns=[*PROTOCOLS, "ratio", "pairs"])


def figure(runs: pd.DataFrame) -> Figure:
    """A row of panels for each share, with Wilson's intervals."""
    attacks, shares = list(runs["attack"].unique()), sorted(runs[SHARE].unique())
    drawing = Figure(figsize=(10, 0.8 + 0.23 * len(attacks) * len(shares)), layout="constrained")
    grid = drawing.subplots(len(shares), len(RESULTS), sharex=True, sharey=True, squeeze=False)
    for (row, column), axes in np.ndenumerate(grid):
        result, title = list(RESULTS.items())[column]
        for number, protocol in enumerate(PROTOCOLS):
            cells = runs[(runs[SHARE] == shares[row]) & (runs[PROTOCOL] == protocol)]
            found = [Estimate.share(cells[result][cells["attack"] == a])[:3] for a in attacks]
            value, low, high = 100 * np.array(found).T
            colour, marker = STYLES[1 - number]
            y, bars = np.arange(len(attacks)) + 0.36 * number - 0.18, [value - low, high - value]
            style = {"color": colour, "ms": 4, "elinewidth": 0.6, "label": protocol}
            axes.errorbar(value, y, xerr=np.abs(bars), fmt=marker, **style)
        for stripe in range(0, len(attacks), 2):
            axes.axhspan(stripe - 0.5, stripe + 0.5, color="#f1f1f1", zorder=0)
        axes.spines[["top", "right"]].set_visible(False)
        axes.set_title(title if row == 0 else "", size=10)
        axes.set_yticks(range(len(attacks)), attacks, size=8.5)
        axes.set(xlim=(-4, 104), ylim=(len(attacks) - 0.5, -0.5))
        axes.set_ylabel("" if column else f"{percent(shares[row])} of the fleet compromised")
        axes.set_xlabel("runs (%)" if row == len(shares) - 1 else "")
    legend_below(drawing, grid[0, 0], 2)
    return drawing


def main(out: str, jobs: str | None = None) -> None:
    """It resumes, as a sweep does."""
    results = bridge.sweep(study_file(), out=out, jobs=int(jobs) if jobs else None)
    if (results["status"] == "failed").any():
        sys.exit(f"Some runs failed: see {Path(out, 'runs.parquet')}.")
    report(results, Path(out))


def report(results: pd.DataFrame, folder: Path) -> None:
    """Print the tables of a finished study, and put its figure in its folder."""
    runs = classified(results)
    shares = ", ".join(map(percent, runs[SHARE].unique()))
    print(f"Runs of {runs['seed'].nunique()}, at {shares} compromised")
    print(counts(runs).to_string(), end="\n\n")
    tables = (pd.read_parquet(folder / f"{name}.parquet") for name in ("messages", "events"))
    print(costs(runs, *tables).to_string(), end="\n\n")
    print(f"Violations: {runs['violation'].sum()}")
    figure(runs).savefig(folder / "comparison.png", dpi=110)


def _shown(estimate: Estimate) -> str:
    digits = 0 if estimate.value >= 100 else 1 if estimate.value >= 10 else 2
    return "{:.{d}f} ({:.{d}f} to {:.{d}f})".format(*estimate[:3], d=digits)


if __name__ == "__main__":
    main(*sys.argv[1:])
