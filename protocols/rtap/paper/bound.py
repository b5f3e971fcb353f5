"""The map of where each rule holds, against the paper's bound."""

from collections.abc import Iterator
from typing import get_args

import pandas as pd

import bridge
from bridge import Estimate, Reproduction, RunError
from protocols.rtap.decision import RULES, Rule
from protocols.rtap.paper.bound_figure import bound_figure
from protocols.rtap.paper.lockstep import broken_condition, play
from protocols.rtap.paper.replay import shows_failure, write_scenario
from protocols.rtap.paper.search import Cell, Change, cells, counterexamples
from protocols.rtap.settings import Script

# The sizes searched for each kind of change, and the attacks tried on each cell.
_FULL = {"none": range(4, 14), "join": range(4, 10), "leave": range(5, 11)}, 100
_QUICK = {"none": range(4, 9), "join": range(5, 7), "leave": range(6, 8)}, 60


def map_bound(lab: Reproduction) -> None:
    """Writes bound.parquet, a figure for each kind of change, and counterexamples/."""
    sizes, trials = _QUICK if lab.quick else _FULL
    todo = [cell for change in get_args(Change) for n in sizes[change] for cell in cells(n, change)]
    (lab.out / "counterexamples").mkdir(exist_ok=True)
    rows: list[dict[str, object]] = []
    with lab.progress("bound") as progress:
        for done, cell in enumerate(todo, 1):
            rows += _search(lab, cell, trials)
            progress(done / len(todo))
    table = pd.DataFrame(rows)
    table.to_parquet(lab.out / "bound.parquet")
    for change, part in table.groupby("change"):
        lab.save("bound" if change == "none" else f"bound-{change}", bound_figure(part))
    _compare(lab, table)


def _search(lab: Reproduction, cell: Cell, trials: int) -> Iterator[dict[str, object]]:
    found = counterexamples(cell, trials)
    for rule in RULES:
        script = found.get(rule)
        yield {
            **cell._asdict(),
            "rule": rule,
            "exhaustive": cell.is_exhaustible,
            "in_paper_bound": cell.in_paper_bound,
            "within_sound_bound": cell.within_sound_bound,
            "fails": script is not None,
            "counterexample": script and _keep(lab, cell, rule, script),
        }


def _keep(lab: Reproduction, cell: Cell, rule: Rule, script: Script) -> str:
    """Write a counterexample, and run the file to be sure of it."""
    n, m, d, change = cell
    name = f"counterexamples/{rule}-n{n}-m{m}-d{d}{'' if change == 'none' else f'-{change}'}.toml"
    comment = (
        f"The {rule} rule breaks {broken_condition(script, play(script), rule)} among {n} PEs, {m} "
        f"Byzantine and {d} dormant: {'inside' if cell.in_paper_bound else 'outside'} the "
        "paper's bound."
    )
    write_scenario(lab.out / name, script, rule, comment)
    if not shows_failure(bridge.run(lab.out / name), script):
        raise RunError(f"{lab.out / name} failed in the search, but not over the radio.")
    return name


def _compare(lab: Reproduction, table: pd.DataFrame) -> None:
    def count(item: str, metric: str, setting: str, among: pd.DataFrame, flags: str) -> None:
        hits = among.query(flags)
        first = hits["counterexample"].dropna().head(1).tolist()
        estimate = Estimate(len(hits), runs=len(among))
        lab.compare(item, metric, setting, estimate, f"first: {first[0]}" if first else "")

    for rule in RULES:
        own = table[table["rule"] == rule]
        inside, outside = own[own["in_paper_bound"]], own[~own["in_paper_bound"]]
        for change, part in inside.groupby("change"):
            setting = rule if change == "none" else f"{rule}, one {change}"
            count("Theorem 5", "cells inside the bound that fail", setting, part, "fails")
        proven = outside[outside["exhaustive"]]
        count("Theorem 7", "cells outside the bound that hold", rule, proven, "not fails")
    sound = table[(table["rule"] == "sound") & table["within_sound_bound"]]
    count("n > t + 2m + d", "cells inside the bound that fail", "sound", sound, "fails")
