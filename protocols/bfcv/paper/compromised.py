"""Table 2 and Figure 5: outcomes and times by the share of compromised vehicles."""

import pandas as pd

from bridge import Estimate, Reproduction
from protocols.bfcv.paper import common
from protocols.bfcv.paper.common import FLEET, SHARE, percent
from protocols.bfcv.settings import BfcvSettings

_X_LABEL = "compromised vehicles (%)"


def first_round_time_s(runs: pd.DataFrame) -> pd.Series:
    """Consensus time of the runs whose first round was correct; NaN for the others."""
    return runs["consensus_time_s"].where((runs["first_outcome"] == "CC") & (runs["rounds"] == 1))


def table_2(lab: Reproduction, results: pd.DataFrame) -> None:
    """Compare each cell, and draw the table as curves."""
    runs = results.assign(time_s=first_round_time_s(results))
    cells = {share: runs[runs[SHARE] == share] for share in runs[SHARE].unique()}
    figure, (outcomes, times) = common.panels(1, 2)

    def series(metric: str, estimates: dict[float, Estimate], style: int, name: str) -> None:
        axes, scale = (outcomes, 100) if name else (times, 1)
        for share, estimate in estimates.items():
            lab.compare("Table 2", metric, percent(share), estimate)
        points = {100 * share: estimate for share, estimate in estimates.items()}
        common.draw_curve(axes, points, style, f"{name} measured".strip(), scale)
        published = {float(k[:-1]): v * scale for k, v in lab.published("Table 2", metric).items()}
        common.draw_published(axes, published, style, f"{name} published".strip())

    for style, outcome in enumerate(("CC", "FC", "NC")):
        shares = {s: Estimate.share(cell["first_outcome"] == outcome) for s, cell in cells.items()}
        series(f"{outcome} (share of runs)", shares, style, outcome)
    series("consensus time (s)", {s: Estimate.mean(c["time_s"]) for s, c in cells.items()}, 0, "")
    rise = common.slope(runs, "time_s", SHARE, 0.1)
    lab.compare("Table 2", "consensus time rises (s for each 10% compromised)", "5% to 40%", rise)
    # Section 3.4 speaks of what vehicles heard, which need not be what they decided.
    decided = runs["consensus_time_s"].notna() & (runs["rounds"] == 1)
    for setting, odd in {
        "CC without a decision": (runs["first_outcome"] == "CC") & ~decided,
        "NC with a decision": (runs["first_outcome"] == "NC") & decided,
    }.items():
        lab.compare(
            "Table 2", "first rounds (share of runs)", setting, common.seeds_with(odd, runs)
        )
    outcomes.set(title="Outcome of the first round", xlabel=_X_LABEL, ylabel="share of runs (%)")
    times.set(
        title="Consensus time", xlabel=_X_LABEL, ylabel="mean over CC runs (s)", ylim=(0, None)
    )
    common.legend_below(figure, outcomes, 2)
    lab.save("table2", figure)


def figure_5(lab: Reproduction, runs: pd.DataFrame) -> None:
    """Decision time, beside the share of runs that reached a decision at all."""
    figure, (times, decided) = common.panels(1, 2)
    for style, fleet in enumerate(sorted(runs[FLEET].unique())):
        curve = runs[runs[FLEET] == fleet]
        cells = {
            100 * s: curve["decision_time_s"][curve[SHARE] == s] for s in curve[SHARE].unique()
        }
        label, shift = f"{fleet} vehicles", 0.4 * (style - 1)
        common.draw_curve(
            times, {x: Estimate.mean(c) for x, c in cells.items()}, style, label, 1, shift
        )
        shares = {x: Estimate.share(cell.notna()) for x, cell in cells.items()}
        common.draw_curve(decided, shares, style, label, 100, shift)
    times.axhline(BfcvSettings().t_c_s, color="black", ls=":", lw=1, label="$T_c$")
    times.set(
        title="Decision time", xlabel=_X_LABEL, ylabel="mean over decided runs (s)", ylim=(0, None)
    )
    decided.set(
        title="Decided within the run", xlabel=_X_LABEL, ylabel="share of runs (%)", ylim=(0, 103)
    )
    common.legend_below(figure, times, 4)
    lab.save("figure5", figure)

    done = runs.dropna(subset="decision_time_s")
    few = common.over_seeds(done["decision_time_s"][done[SHARE] == 0.05], done)
    lab.compare(
        "Figure 5", "decision time is under T_c with few attackers (s)", "5%, all fleets", few
    )
    rise = common.slope(done, "decision_time_s", SHARE, 0.1)
    lab.compare("Figure 5", "decision time rises (s for each 10% compromised)", "all fleets", rise)
    repeated = common.seeds_with(done["rounds"][done[SHARE] == 0.4] > 1, done)
    metric = "some decisions take more than one round (share of decisions)"
    lab.compare("Figure 5", metric, "40%, all fleets", repeated)
