"""`v2x reproduce clgm`: the paper's figures and table, the baselines, and the attacks."""

import numpy as np
import pandas as pd

from bridge import Estimate, Reproduction
from protocols.clgm import paper_figures

PLATOON, C = "protocol.platoon", "protocol.c"
_PHASE_OF_KIND = {"closure": "formation", "intent": "formation", "echo": "formation"}


def reproduce(lab: Reproduction) -> None:
    """Run every study, and compare."""
    _report_attacks(lab)
    phases = _batches(lab, "phases")
    _compare_times(lab, phases)
    _compare_growth(lab, phases)
    lab.save("figure3", paper_figures.time_to_cross(phases))
    lab.save("figure4", paper_figures.variation(phases))
    lab.save("figure5", paper_figures.rates(phases))

    largest = phases[phases[PLATOON] == 16].assign(**{C: 3})
    table = pd.concat([largest, _batches(lab, "table1")])
    _compare_table(lab, table)
    lab.save(
        "table1", paper_figures.table(table, lab.published("Table I", "agreement rate, Mbit/s"))
    )
    _compare_radios(lab, largest, _batches(lab, "radio"))

    traffic = lab.study("traffic")
    if traffic["has_signals"].all():  # a user's junction may have none
        traffic = pd.concat([traffic, lab.study("lights").assign(**{"protocol.control": "lights"})])
    _report_traffic(lab, traffic)
    lab.save("traffic", paper_figures.traffic(traffic))


def _batches(lab: Reproduction, study: str) -> pd.DataFrame:
    """A row a run, with the overhead, and the bytes and rates of its first batch's phases."""
    runs = lab.study(study).set_index("run")
    runs["agreeing_s"] = runs["scheduling_s"] + runs["agreement_s"]
    runs["overhead_s"] = runs["formation_s"] + runs["agreeing_s"]
    messages = lab.table(study, "messages")
    ends_s = {
        "formation": runs["closed_s"] + runs["formation_s"],
        "agreement": runs["closed_s"] + runs["overhead_s"],
    }
    # The last permits leave just after the last member has its own. Later ones are another batch's.
    messages = messages[messages["time_s"] <= messages["run"].map(ends_s["agreement"] + 0.1)]
    messages = messages.assign(received=messages["bytes"] * messages["delivered"])
    phase = messages["kind"].map(_PHASE_OF_KIND).fillna("agreement")
    for name, end_s in ends_s.items():
        sent = messages[phase == name].groupby("run")
        # Phases overlap, so a rate counts from the phase's first message.
        duration_s = end_s.clip(lower=sent["time_s"].max()) - sent["time_s"].min()
        runs[f"{name}_bytes"] = sent["bytes"].sum()
        runs[f"{name}_mbps"] = runs[f"{name}_bytes"] * 8e-6 / duration_s
        runs[f"{name}_received_mbps"] = sent["received"].sum() * 8e-6 / duration_s
    totals = messages.groupby("run")[["delivered", "in_range"]].sum()
    runs["delivery"] = totals["delivered"] / totals["in_range"]
    return runs.reset_index()


def _compare_times(lab: Reproduction, phases: pd.DataFrame) -> None:
    for count, runs in phases.groupby(PLATOON):
        spans_s = {
            "the time to cross": runs["cross_s"],
            "approach and crossing": runs["approach_s"] + runs["cross_s"],
            "the time inside the junction": runs["inside_s"],
        }
        for name, span_s in spans_s.items():
            share = Estimate.mean(runs["overhead_s"] / span_s)
            lab.compare("Figure 3", f"overhead, share of {name}", f"N={count}", share)
        lab.compare("Figure 3", "F", f"N={count}", Estimate.mean(runs["f"]))
        lab.compare("Figure 3", "overhead, s", f"N={count}", Estimate.mean(runs["overhead_s"]))
    for name, column in (("formation", "formation_s"), ("agreement", "agreeing_s")):
        departure = (phases[column] / phases.groupby(PLATOON)[column].transform("mean") - 1).abs()
        worst = Estimate(departure.max(), runs=len(phases))
        lab.compare("Figure 4", "largest departure from the mean time, as a share", name, worst)


def _compare_growth(lab: Reproduction, phases: pd.DataFrame) -> None:
    """The slope of a log-log line through each seed's five runs."""
    phases = phases.assign(size=phases["observed"], work=phases["observed"] * phases["f"])
    for name, column, of in (("formation", "work", "N x F"), ("agreement", "size", "N")):
        slopes = [
            np.polyfit(np.log(runs[column]), np.log(runs[f"{name}_mbps"]), 1)[0]
            for _, runs in phases.dropna(subset=f"{name}_mbps").groupby("seed")
            if runs[column].nunique() > 1
        ]
        metric = f"exponent of the {name} rate in {of}"
        lab.compare("Figure 5", metric, "N=8 to 16", Estimate.mean(slopes))


def _compare_table(lab: Reproduction, table: pd.DataFrame) -> None:
    first = table[table[C] == 3].set_index("seed")
    for c, rows in table.groupby(C):
        runs, setting = rows.set_index("seed"), f"c={c}"
        rate = runs["agreement_mbps"]
        values = {
            "F": runs["f"],
            "agreement rate, Mbit/s": rate,
            "agreement rate summed over receivers, Mbit/s": runs["agreement_received_mbps"],
        }
        if c != 3:
            values["agreement rate relative to c=3"] = rate / first["agreement_mbps"].mean()
            values["formation bytes relative to c=3"] = (
                runs["formation_bytes"] / first["formation_bytes"]
            )
        for metric, column in values.items():
            note = f"min {column.min():.3g}, max {column.max():.3g}"
            lab.compare("Table I", metric, setting, Estimate.mean(column), note)


def _compare_radios(lab: Reproduction, disc: pd.DataFrame, wave: pd.DataFrame) -> None:
    for radio, runs in (("disc", disc), ("80211p", wave)):
        values = {
            "formation, s": runs["formation_s"],
            "scheduling and agreement, s": runs["agreeing_s"],
            "overhead, share of the time to cross": runs["overhead_s"] / runs["cross_s"],
            "agreement rate, Mbit/s": runs["agreement_mbps"],
            "messages delivered, share": runs["delivery"],
            "N_obs": runs["observed"],
        }
        for metric, column in values.items():
            lab.compare("Radio", metric, radio, Estimate.mean(column))
        crossed = Estimate.share(runs["outcome"] == "crossed")
        lab.compare("Radio", "all crossed safely, share of runs", radio, crossed)


def _report_traffic(lab: Reproduction, traffic: pd.DataFrame) -> None:
    for (control, flow), runs in traffic.groupby(["protocol.control", "protocol.flow_per_h"]):
        setting = f"{control}, {flow} an hour"
        lab.compare("Traffic", "delay, s", setting, Estimate.mean(runs["delay_s"]))
        lab.compare("Traffic", "vehicles an hour", setting, Estimate.mean(runs["throughput_per_h"]))
        lab.compare("Traffic", "collisions", setting, _total(runs["collisions"]))
        if control == "clgm":
            sparse = Estimate.mean(runs["sparse_batches"] / runs["batches"])
            lab.compare("Traffic", "sparse batches, share", setting, sparse)


def _report_attacks(lab: Reproduction) -> None:
    for (form, loss), runs in lab.study("attacks").groupby(["protocol.agreement", "radio.loss"]):
        _report_safety(lab, "Attacks", f"{form}, loss {loss}", runs)
    for strategy, runs in lab.study("strategies").groupby("attack.strategy"):
        _report_safety(lab, "Strategies", str(strategy), runs)
    controls = lab.study("controls").groupby(["protocol.control", "protocol.sight"])
    for (control, sight), runs in controls:
        attack = f"splinter, {'with' if sight else 'without'} sight"
        _report_safety(
            lab, "Controls", "schedule ignored" if control == "ignored" else attack, runs
        )


def _report_safety(lab: Reproduction, item: str, setting: str, runs: pd.DataFrame) -> None:
    totals = {
        "runs with a collision": runs["collisions"] > 0,
        "runs with conflicting certificates": runs["conflicts"] > 0,
        "honest vehicles left waiting": runs["waiting"],
        "unfair schedules": runs["unfair"],
    }
    for metric, column in totals.items():
        lab.compare(item, metric, setting, _total(column))
    lab.compare(item, "delay, s", setting, Estimate.mean(runs["delay_s"]))


def _total(column: "pd.Series[int]") -> Estimate:
    return Estimate(float(column.sum()), runs=len(column))
