"""Rank the candidates for BFCV's open parameters by their distance from the paper's Table 2.

python scripts/fit_bfcv.py DIR [JOBS]
"""

import sys

import bridge
from bridge.folders import bundled
from bridge.studies.published import read_published

DATA = bundled("scenarios") / "papers" / "bfcv"
OPEN_KEYS = ["sensors.range_m", "protocol.silent_share"]


def main(out: str, jobs: str = "") -> None:
    table = read_published(DATA / "published.toml")
    runs = bridge.sweep(DATA / "fit.toml", out=out, jobs=int(jobs) if jobs else None)
    runs["CC"], runs["FC"] = runs["first_outcome"] == "CC", runs["first_outcome"] == "FC"
    runs["time_s"] = runs["consensus_time_s"].where(runs["CC"])
    cells = runs.groupby([*OPEN_KEYS, "attack.share"])[["CC", "FC", "time_s"]].mean()
    shares = cells.index.get_level_values("attack.share")

    def published(metric: str) -> list[float]:
        return [table["Table 2", metric].published[f"{share:.0%}"] for share in shares]

    # The errors in both shares and the relative error in time count the same.
    cells["error"] = (
        (cells["CC"] - published("CC (share of runs)")).abs()
        + (cells["FC"] - published("FC (share of runs)")).abs()
        + (cells["time_s"] / published("consensus time (s)") - 1).abs().fillna(1)
    )
    ranking = cells.drop(columns="error").unstack()
    ranking["error", ""] = cells["error"].groupby(OPEN_KEYS).mean()
    print(ranking.sort_values(("error", "")).round(3).to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])
