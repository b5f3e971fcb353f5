"""A run's pictures: the clusters on the map and one of them round by round, or a script's trees."""

import math

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure, FigureBase
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Patch

from bridge import Run
from protocols.rtap.settings import RtapSettings, Script
from protocols.rtap.tree_picture import draw_tree, symbol

_VERMILION, _GREY = "#d55e00", "#6b7280"
_STATES = {
    "congested": "#e69f00",
    "clear": "#0072b2",
    "no report": "#999999",
    "failed or dissolved": "#cc79a7",
}
_HEARINGS = {"heard by all": "#009e73", "by some": "#f0e442", "by none": "#444444"}


def pictures(run: Run, settings: RtapSettings) -> dict[str, Figure]:
    """By file name."""
    clusters = run.outcomes
    if clusters.empty:
        return {}
    if settings.script:
        trees = normal_trees(run, settings.script)
        if trees.empty:
            return {}
        width = max(2.8, 0.5 * len(settings.script.cast))
        figure = Figure(figsize=(width * min(4, len(trees)), 2.2 * math.ceil(len(trees) / 4)))
        figure.set_layout_engine("constrained")
        draw_trees(figure, trees)
        return {"trees": figure}
    return {"clusters": _clusters_picture(run, clusters, settings.radius_m)}


def normal_trees(run: Run, script: Script) -> pd.DataFrame:
    """Each normal PE's tree and decision in the first epoch of a scripted run."""
    trees, decided = run.logged("tree"), run.logged("decided")
    if decided.empty:
        return decided
    both = trees.merge(decided[["node", "cluster", "value"]]).drop_duplicates("node")
    return both[~both["node"].isin([*script.byzantine, *script.dormant])].sort_values("node")


def draw_trees(figure: FigureBase, trees: pd.DataFrame) -> None:
    """A panel for each row of `normal_trees`."""
    for number, tree in enumerate(trees.to_dict("records"), 1):
        axes = figure.add_subplot(math.ceil(len(trees) / 4), min(4, len(trees)), number)
        depth = len(tree["layers"])
        cut = f" (2 of {depth} layers)" if depth > 2 else ""
        title = f"{tree['node']}: DEC(c) = {symbol(tree['value'])}{cut}"
        draw_tree(axes, title, tree["lieutenants"], tree["layers"])


def _clusters_picture(run: Run, clusters: pd.DataFrame, radius_m: float) -> Figure:
    """The epoch of the most eventful cluster."""
    troubles = clusters[["byzantine", "dormant", "joins", "leaves"]].gt(0).sum(axis=1)
    chosen = clusters.loc[[(100 * troubles + clusters["members"]).idxmax()]].iloc[0]
    shown = clusters[clusters["time_s"] == chosen["time_s"]]
    figure = Figure(figsize=(11, 7.6), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(5, 2))
    _draw_map(left, run, shown, radius_m)
    left.add_patch(Circle((chosen["x_m"], chosen["y_m"]), radius_m, fill=False, lw=2, zorder=4))
    _draw_rounds(right, run, chosen["cluster"], chosen["decision"] or chosen["outcome"])
    return figure


def _draw_map(axes: Axes, run: Run, clusters: pd.DataFrame, radius_m: float) -> None:
    time_s, margin_m = clusters["time_s"].iloc[0], 2 * radius_m
    low, high = clusters[["x_m", "y_m"]].min() - margin_m, clusters[["x_m", "y_m"]].max() + margin_m
    run.draw_map(axes, (low["x_m"], low["y_m"], high["x_m"], high["y_m"]))
    nodes = run.nodes.set_index("node")
    vehicles = run.vehicles_at(time_s).set_index("vehicle")
    units = nodes[nodes["kind"] == "roadside"]
    places = pd.concat([vehicles[["x_m", "y_m"]], units[["x_m", "y_m"]].astype(float)])
    founders = run.logged("entered").drop_duplicates("cluster").set_index("cluster")["members"]
    for cluster in clusters.to_dict("records"):
        colour = _STATES[
            cluster["decision"] if cluster["outcome"] == "agreed" else "failed or dissolved"
        ]
        centre = (cluster["x_m"], cluster["y_m"])
        axes.add_patch(Circle(centre, radius_m, color=colour, alpha=0.3, lw=0, zorder=1))
        for x_m, y_m in places.reindex(founders[cluster["cluster"]]).dropna().to_numpy():
            axes.plot((centre[0], x_m), (centre[1], y_m), color=colour, lw=0.8, zorder=2)
    attacks = nodes["compromised"].reindex(vehicles.index).to_numpy(bool)
    handles: list[Patch | Line2D] = [Patch(color=c, alpha=0.5, label=s) for s, c in _STATES.items()]
    for label, group, marker, colour, size in (
        ("vehicle", vehicles[~attacks], "o", _GREY, 2.5),
        ("attacker", vehicles[attacks], "^", _VERMILION, 5),
        ("roadside unit", units, "s", "black", 3),
    ):
        style = {"marker": marker, "color": colour, "markersize": size, "linestyle": ""}
        handles += axes.plot(group["x_m"], group["y_m"], label=label, zorder=3, **style)  # type: ignore[arg-type]
    axes.legend(
        handles=handles, loc="upper center", bbox_to_anchor=(0.5, -0.07), ncols=4, frameon=False
    )
    axes.set(title=f"What each cluster decided, from {time_s:g} s", xlabel="x (m)", ylabel="y (m)")


def _draw_rounds(axes: Axes, run: Run, cluster: str, verdict: str) -> None:
    """Who spoke in each round, by what the honest members heard."""
    nodes = run.nodes
    attackers = set(nodes["node"][nodes["compromised"]])
    rounds = run.logged("round")
    if rounds.empty or not (mine := rounds["cluster"] == cluster).any():
        axes.set_axis_off()
        return
    rounds = rounds[mine & ~rounds["node"].isin(attackers)]
    names = list(dict.fromkeys(name for members in rounds["members"] for name in members))
    numbers = sorted(set(rounds["round"]))
    grid = [[_hearing(rounds[rounds["round"] == r], name, r) for r in numbers] for name in names]
    colours = ListedColormap(list(_HEARINGS.values()))
    axes.pcolormesh(grid, cmap=colours, vmin=0, vmax=2, edgecolors="white", linewidth=3)
    labels = [f"{name} ▲" if name in attackers else name for name in names]
    labels[0] = f"{labels[0]}\n(commander)"
    axes.set_yticks([row + 0.5 for row in range(len(names))], labels, parse_math=False)
    axes.set_xticks([column + 0.5 for column in range(len(numbers))], map(str, numbers))
    axes.set(xlabel="round", title=f"The ringed cluster: {verdict}", ylim=(len(names), 0))
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    handles = [Patch(color=colour, label=label) for label, colour in _HEARINGS.items()]
    handles.append(Patch(facecolor="white", edgecolor=_GREY, label="not its turn, or away"))
    axes.legend(
        handles=handles, loc="upper center", bbox_to_anchor=(0.4, -0.07), ncols=2, frameon=False
    )


def _hearing(logs: pd.DataFrame, speaker: str, round_: int) -> float:
    missed = [
        speaker in log["silent"]
        for log in logs.to_dict("records")
        if speaker != log["node"]
        and speaker in (log["members"][1:], log["members"][:1])[round_ == 1]
    ]
    return any(missed) + all(missed) if missed else math.nan
