"""Figure 4: outcomes and consensus time by least group size and fleet."""

import pandas as pd

from bridge import Estimate, Reproduction
from protocols.bfcv.paper import common
from protocols.bfcv.paper.common import FLEET, U_MIN
from protocols.bfcv.paper.compromised import first_round_time_s


def figure_4(lab: Reproduction, results: pd.DataFrame) -> None:
    """Draw the four panels, and compare with what the paper says of them."""
    runs = results.assign(time_s=first_round_time_s(results))
    _draw(lab, runs)
    rises = "Figure 4a", "consensus time rises (s for each step)"
    lab.compare(*rises, "1 more in u_min", common.slope(runs, "time_s", U_MIN, 1))
    lab.compare(*rises, "100 more vehicles", common.slope(runs, "time_s", FLEET, 100))

    item, u_min, fleet = "Figure 4b-d", runs[U_MIN], runs[FLEET]
    false, none = runs["first_outcome"] == "FC", runs["first_outcome"] == "NC"
    small = common.seeds_with(false[u_min == 4], runs)
    lab.compare(item, "FC occurs with small groups (share of runs)", "u_min 4", small)
    large = common.seeds_with(false[u_min >= 7], runs)
    lab.compare(item, "no FC with larger groups (share of runs)", "u_min 7 to 10", large)
    by_fleet = none.groupby([runs["seed"], fleet]).mean().unstack()
    more = Estimate.mean(by_fleet[50] - by_fleet[250])
    lab.compare(
        item, "more NC at low density (difference in share)", "50 against 250 vehicles", more
    )
    usual = common.seeds_with(none[u_min.between(6, 8) & (fleet >= 250)], runs)
    metric = "NC is very low over a wide range (share of runs)"
    lab.compare(item, metric, "u_min 6-8, 250-450 vehicles", usual)


def _draw(lab: Reproduction, runs: pd.DataFrame) -> None:
    figure, (times, *outcomes) = common.panels(2, 2)
    fleets = sorted(runs[FLEET].unique())
    for style, fleet in enumerate(fleets):
        cells = {u: runs[(runs[FLEET] == fleet) & (runs[U_MIN] == u)] for u in runs[U_MIN].unique()}
        label, shift = f"{fleet} vehicles", 0.07 * (style - len(fleets) // 2)
        points = {u_min: Estimate.mean(cell["time_s"]) for u_min, cell in cells.items()}
        # The interval of two or three runs would fill the panel.
        shown = {u: e if e.runs >= 4 else Estimate(e.value) for u, e in points.items()}
        common.draw_curve(times, shown, style, label, shift=shift)
        for axes, outcome in zip(outcomes, ("CC", "FC", "NC"), strict=True):
            points = {u: Estimate.share(c["first_outcome"] == outcome) for u, c in cells.items()}
            common.draw_curve(axes, points, style, label, 100, shift)
    times.set(title="(a) Consensus time", ylabel="mean over CC runs (s)")
    titles = ("(b) Correct consensus", "(c) False consensus", "(d) No consensus")
    for axes, title in zip(outcomes, titles, strict=True):
        axes.set(title=title, ylabel="share of runs (%)", ylim=(-3, 103))
    for axes in (times, *outcomes):
        axes.set(xlabel="least group size $u_{min}$", xticks=sorted(runs[U_MIN].unique()))
    common.legend_below(figure, times, 5)
    lab.save("figure4", figure)
