"""Agreement against loss, churn, speed and attacks: the simulation that the paper left open."""

from itertools import product
from typing import Any

import pandas as pd

from bridge import Estimate, Protocol, Reproduction, RunError
from protocols.rtap.paper.highway import SPEEDS_MPS, highway
from protocols.rtap.paper.traffic_figure import Column, shares, traffic_figure

_MEMBERSHIP = "protocol.membership"
_SPEED_EDGES_MPS = (-1, 1, 3, 6, 100)


def study_traffic(protocol: type[Protocol[Any]], lab: Reproduction) -> None:
    """A row of each study is one cluster."""
    loss, churn, attacks = (_clusters(lab, name) for name in ("loss", "churn", "attacks"))
    road = _highway(protocol, lab)
    loss.loc[loss["protocol.retries"] == 0, "series"] = "radio, no retries"
    columns = [
        Column("loss at each receiver (%)", loss.assign(x=(100 * loss["radio.loss"]).round())),
        Column("joins and leaves per cluster\n(from longer rounds)", _by_churn(churn)),
        Column("members' mean speed (m/s)\nin the city", _by_speed(churn)),
        Column("speed (m/s)\npast a roadside unit", road.assign(x=road["road_speed_mps"])),
    ]
    lab.save("traffic", traffic_figure(columns))
    _tabulate(lab, "Loss", loss, "radio.loss")
    _tabulate(lab, "Churn", churn, "protocol.round_s")
    _tabulate(lab, "Speed", road, "road_speed_mps")
    _tabulate(lab, "Attacks", attacks, "attack.strategy")
    everything = pd.concat([loss, churn, attacks, road])
    inside = everything[everything["in_bound"].astype(bool)]
    broken = Estimate(inside["violation"].sum(), runs=len(inside))
    lab.compare("Theorem 4", "clusters inside the bound that fail", "sound, in traffic", broken)
    misled = Estimate(inside["late_misled"].sum(), runs=int(inside["late_joiners"].sum()))
    lab.compare("Section 3", "late joiners misled inside the bound", "sound, in traffic", misled)


def _clusters(lab: Reproduction, study: str) -> pd.DataFrame:
    results = lab.study(study).dropna(subset="outcome")
    if results.empty:
        raise RunError(f"No cluster formed in {lab.out / study}. The map has too little traffic.")
    return results.assign(series=results[_MEMBERSHIP])


def _highway(protocol: type[Protocol[Any]], lab: Reproduction) -> pd.DataFrame:
    speeds_mps, seeds = (SPEEDS_MPS[::2], 2) if lab.quick else (SPEEDS_MPS, 5)
    todo = list(product(speeds_mps, ("radio", "oracle", "frozen"), range(1, seeds + 1)))
    frames = []
    with lab.progress("highway") as progress:
        for speed_mps, membership, seed in todo:
            clusters = highway(protocol, speed_mps, membership, seed)
            frames.append(clusters.assign(road_speed_mps=speed_mps, series=membership, seed=seed))
            progress(len(frames) / len(todo))
    table = pd.concat([frame for frame in frames if len(frame)], ignore_index=True)
    table.to_parquet(lab.out / "highway.parquet")
    return table


def _by_churn(clusters: pd.DataFrame) -> pd.DataFrame:
    """Each length of round stands at the churn that the oracle saw, which misses none."""
    seen = clusters[(clusters["series"] == "oracle") & (clusters["outcome"] != "dissolved")]
    changes = (seen["joins"] + seen["leaves"]).groupby(seen["protocol.round_s"]).mean()
    return clusters.assign(x=clusters["protocol.round_s"].map(changes))


def _by_speed(clusters: pd.DataFrame) -> pd.DataFrame:
    bins = pd.cut(clusters["speed_mps"], _SPEED_EDGES_MPS)
    return clusters.assign(x=clusters.groupby(bins, observed=True)["speed_mps"].transform("mean"))


def _tabulate(lab: Reproduction, item: str, clusters: pd.DataFrame, key: str) -> None:
    for (series, value), group in clusters.groupby(["series", key]):
        setting = f"{series}, {key.rpartition('.')[2]} = {value}"
        for metric, estimate in shares(group).items():
            lab.compare(item, metric, setting, estimate)
