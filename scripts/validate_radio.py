"""Compare `v2x run beacons --set radio.model=80211p` with stored ns-3.37 results, and draw both.

    python scripts/validate_radio.py REFERENCE_FOLDER [--figure docs/images/radio-ns3.png]

The folder holds positions/, pdr_by_distance.csv, summary.csv and two_node_sweep.csv. Exits 1 if a
gap is over its limit.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import bridge

DELIVERY_LIMITS = {"road50": 0.05, "road200": 0.03, "road400": 0.03}
BUSY_LIMIT = LINK_LIMIT = 0.03
ROUNDS = 5  # a seed fixes the sending phases, whose luck a longer run does not average out
COLOURS = ("#0072B2", "#D55E00", "#009E73")


def run(positions, duration_s, seed, **radio):
    settings = {f"radio.{key}": value for key, value in {"model": "80211p", **radio}.items()}
    settings |= {"traffic.positions": str(positions), "duration_s": duration_s}
    return bridge.run("beacons", seed=seed, settings=settings)


def compare_road(folder, scenario):
    """Means over the three layouts and all rounds, and the worst delivery gap of any one round."""
    bins = pd.read_csv(folder / "pdr_by_distance.csv").query("scenario == @scenario")
    summary = pd.read_csv(folder / "summary.csv").query("scenario == @scenario")
    theirs, rounds, nodes = bins.pdr.groupby(bins.bin_lo_m + 25).mean(), [], []
    for number in range(ROUNDS):
        runs = [
            run(folder / "positions" / f"{scenario}_s{layout}.csv", 10, 3 * number + layout)
            for layout in (1, 2, 3)
        ]
        links = pd.concat(each.links for each in runs)
        rounds.append((links.delivered / links.attempts).groupby(links.distance_m + 25).mean())
        nodes += [each.nodes for each in runs]
    curves, nodes = pd.DataFrame({"ours": sum(rounds) / ROUNDS, "ns3": theirs}), pd.concat(nodes)
    unluckiest = max((ours - theirs).abs().max() for ours in rounds)
    busy = nodes.busy_ratio.mean(), summary.cbr.mean()
    delay_us = nodes.access_delay_us.mean(), summary.mean_access_delay_us.mean()
    return curves, unluckiest, busy, delay_us


def compare_link(folder, nakagami_m):
    """Delivery between two nodes at each distance."""
    sweep = pd.read_csv(folder / "two_node_sweep.csv").query("nakagami_m == @nakagami_m")
    theirs, ours = sweep.groupby("distance_m").pdr.mean(), []
    with tempfile.TemporaryDirectory() as scratch:
        positions = Path(scratch, "pair.csv")
        for distance_m in theirs.index:
            positions.write_text(f"id,x,y\n0,0,0\n1,{distance_m},0\n")
            links = run(positions, 500, int(distance_m), nakagami_m=nakagami_m).links
            ours.append(links.delivered.sum() / links.attempts.sum())
    return pd.DataFrame({"ours": ours, "ns3": theirs})


def worst_gap(curves):
    return (curves.ours - curves.ns3).abs().max(skipna=False)


def draw(path, panels):
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    for axes, (title, (reach_m, lines)) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        for colour, (label, curves) in zip(COLOURS, lines.items(), strict=False):
            axes.plot(curves.ours, color=colour, label=label)
            axes.plot(curves.ns3, "o", color=colour, markersize=4, markerfacecolor="none")
        axes.plot([], "-", color="grey", label="v2x-bridge")
        axes.plot([], "o", color="grey", markersize=4, markerfacecolor="none", label="ns-3.37")
        axes.set(title=title, xlabel="Distance (m)", ylabel="Delivery ratio", xlim=(0, reach_m))
        axes.grid(alpha=0.25)
        axes.legend(frameon=False)
    figure.savefig(path, dpi=130)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("reference", type=Path)
    parser.add_argument("--figure", type=Path)
    arguments = parser.parse_args()
    if not (arguments.reference / "summary.csv").is_file():
        parser.error(f"{arguments.reference} has no summary.csv")

    print("| case | worst delivery gap | in one round | limit | busy ratio | access delay, us |")
    print("|---|---|---|---|---|---|")
    roads, links, passed = {}, {}, True
    for scenario, limit in DELIVERY_LIMITS.items():
        curves, unluckiest, busy, delay_us = compare_road(arguments.reference, scenario)
        label = f"{scenario.removeprefix('road')} nodes"
        roads[label] = curves
        passed &= worst_gap(curves) <= limit and abs(busy[0] - busy[1]) <= BUSY_LIMIT
        pairs = "{:.3f} / {:.3f} | {:.0f} / {:.0f}".format(*busy, *delay_us)
        print(
            f"| {label} | {worst_gap(curves):.3f} | {unluckiest:.3f} | {limit} | {pairs} |",
            flush=True,
        )
    for nakagami_m, label in ((0, "no fading"), (3, "Nakagami m = 3")):
        links[label] = curves = compare_link(arguments.reference, nakagami_m)
        passed &= worst_gap(curves) <= LINK_LIMIT
        print(f"| two nodes, {label} | {worst_gap(curves):.3f} | | {LINK_LIMIT} | | |", flush=True)
    print("Pairs are ours / ns-3's.")
    if arguments.figure:
        draw(arguments.figure, {"A 2 km road": (1000, roads), "Two nodes": (1500, links)})
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
