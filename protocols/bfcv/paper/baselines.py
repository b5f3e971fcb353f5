"""Figure 6 and Table 3: BFCV against PoR and DC, measured from the logs and the trips."""

import json

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bridge import Estimate, Reproduction
from protocols.bfcv.paper import common
from protocols.bfcv.paper.common import SHARE, STYLES, percent

PROTOCOL = "protocol.name"
NAMES = {"bfcv": "BFCV", "por": "PoR", "dc": "DC"}
STUCK_S = 300.0  # what the paper counts for a vehicle that never arrives
TIMES_S = np.arange(0.0, 121.0)
_STUDY = "comparison"
_COMMUTE = "arrival time of trips under way at time zero"
_NOBODY_WARNED = 1.0  # the share of the case in which every vehicle is silent


def figure_6(lab: Reproduction) -> None:
    """The honest vehicles on the road that hold the correct decision, over time."""
    acting = _acting(lab)
    figure, grid = common.panels(1, 2)
    for axes, share in zip(grid, (0.05, 0.15), strict=True):
        curves = {name: acting.loc[(share, protocol), :] for protocol, name in NAMES.items()}
        for (colour, marker), (name, curve) in zip(STYLES, curves.items(), strict=False):
            value, low, high, _ = np.array([Estimate.mean(curve[t]) for t in TIMES_S]).T
            axes.plot(TIMES_S, value, color=colour, marker=marker, markevery=10, ms=4, label=name)
            axes.fill_between(TIMES_S, low, high, color=colour, alpha=0.13, lw=0)
        axes.set(title=f"{percent(share)} compromised", xlabel="time since the collision (s)")
        axes.set(ylabel="honest vehicles taking action (%)", ylim=(0, 100))
        for rival in ("PoR", "DC"):
            lead = Estimate.mean((curves["BFCV"] - curves[rival]).mean(axis=1))
            metric = "more vehicles act under BFCV (percentage points, mean over time)"
            lab.compare("Figure 6", metric, f"{percent(share)}, against {rival}", lead)
    common.legend_below(figure, grid[0], 3)
    lab.save("figure6", figure)


def table_3(lab: Reproduction) -> None:
    """When the vehicles that were under way at time zero arrived."""
    trips = lab.table(_STUDY, "trips")
    trips = trips[trips["depart_s"] <= 0].fillna({"arrive_s": STUCK_S})
    commute_s = trips.pivot_table("arrive_s", "seed", [SHARE, PROTOCOL], aggfunc="mean")
    shares = sorted(set(trips[SHARE]) - {_NOBODY_WARNED})
    published = lab.published("Table 3", "commute time (s)")
    figure, (axes,) = common.panels(1, 1)
    for style, (protocol, name) in enumerate(NAMES.items()):
        points = {100 * s: Estimate.mean(commute_s[s, protocol]) for s in shares}
        for x, estimate in points.items():
            lab.compare(
                "Table 3", "commute time (s)", f"{percent(x / 100)}, {name}", estimate, _COMMUTE
            )
        common.draw_curve(axes, points, style, f"{name} measured", shift=0.3 * (style - 1))
        theirs = {float(k.split("%")[0]): v for k, v in published.items() if k.endswith(name)}
        common.draw_published(axes, theirs, style, f"{name} published")
    axes.set(
        xlabel="compromised vehicles (%)", ylabel="mean commute time (s)", xticks=[5, 10, 15, 20]
    )
    common.legend_below(figure, axes, 2)
    lab.save("table3", figure)

    def mean_s(protocol: str) -> pd.Series:
        return commute_s[[(share, protocol) for share in shares]].mean(axis=1)

    rivals = {"against PoR": mean_s("por"), "against DC": mean_s("dc")}
    if _NOBODY_WARNED in set(trips[SHARE]):
        rivals["against no warning"] = commute_s[_NOBODY_WARNED, "bfcv"]
    for setting, theirs_s in rivals.items():
        saved_s = theirs_s - mean_s("bfcv")
        lab.compare("Table 3", "BFCV shortens commutes (s)", setting, Estimate.mean(saved_s))
        saved = Estimate.mean(100 * saved_s / theirs_s)
        lab.compare("Table 3", "BFCV shortens commutes by at least (%)", setting, saved)


def _acting(lab: Reproduction) -> pd.DataFrame:
    """Percentages: a row a run, indexed by share, protocol and seed, and a column a time."""
    events, trips, nodes = (lab.table(_STUDY, name) for name in ("events", "trips", "nodes"))
    accepted = events[events["event"] == "accepted"]
    honest = nodes.loc[~nodes["compromised"], ["run", "node"]].rename(columns={"node": "vehicle"})
    trips = trips.merge(honest)
    rows = {}
    for run in lab.table(_STUDY, "results").to_dict("records"):
        if run[SHARE] != _NOBODY_WARNED:
            own_trips, own = (
                trips[trips["run"] == run["run"]],
                accepted[accepted["run"] == run["run"]],
            )
            shares = percent_acting(own_trips, own, run["collision_s"] + TIMES_S)
            rows[run[SHARE], run[PROTOCOL], run["seed"]] = shares
    index = pd.MultiIndex.from_tuples(list(rows))
    return pd.DataFrame(list(rows.values()), index, TIMES_S).sort_index()


def percent_acting(
    trips: pd.DataFrame, accepted: pd.DataFrame, times_s: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Of the vehicles on the road at each time, those whose last decision is "it is there"."""
    on_road = (trips[["depart_s"]].to_numpy() <= times_s) & ~(
        trips[["arrive_s"]].to_numpy() <= times_s
    )
    row_of = {vehicle: row for row, vehicle in enumerate(trips["vehicle"])}
    acts = np.zeros_like(on_road)
    in_order = accepted.sort_values("time_s", kind="stable")[["node", "time_s", "details"]]
    for node, time_s, details in in_order.itertuples(index=False):
        if node in row_of:
            acts[row_of[node], times_s >= time_s] = json.loads(details)["present"]
    return np.asarray(100 * (acts & on_road).sum(axis=0) / np.maximum(on_road.sum(axis=0), 1))
