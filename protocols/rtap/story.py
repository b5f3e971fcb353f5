"""An RTAP run in words."""

import pandas as pd

from bridge import SECOND, Run
from protocols.rtap.schedule import Schedule
from protocols.rtap.settings import RtapSettings

SYMBOLS = "01λ"


def summary(run: Run, settings: RtapSettings) -> str:
    """The clusters, what they decided, and how that stands with the bound."""
    clusters = run.outcomes
    if clusters.empty:
        return _nothing(run, settings)
    story = _script(run, clusters.iloc[0]) if settings.script else _traffic(clusters)
    return "\n".join([*story, *_bound(clusters, settings)])


def _nothing(run: Run, settings: RtapSettings) -> str:
    epoch_s = Schedule(settings).epoch_ns / SECOND
    if run.info["simulated_s"] < epoch_s:
        return f"No cluster was judged: an epoch takes {epoch_s:g} s, and the run was shorter."
    return (
        "No cluster with an honest member formed. One needs four nodes that hear each other within "
        f"protocol.radius_m = {settings.radius_m:g} m of a junction, or that move together."
    )


def _traffic(clusters: pd.DataFrame) -> list[str]:
    counts = clusters["outcome"].value_counts()
    agreed = clusters[clusters["outcome"] == "agreed"]
    said = agreed["decision"].value_counts()
    wrong = agreed[(agreed["decision"] != agreed["truth"]) & (agreed["decision"] != "no report")]
    sizes, at_junctions = clusters["founders"], (clusters["junction"] != "").sum()
    return [
        f"Clusters: {len(clusters)}, of {sizes.min()} to {sizes.max()} nodes; {at_junctions} at "
        f"junctions and {len(clusters) - at_junctions} moving together. "
        f"A compromised commander led {clusters['byzantine_commander'].sum()}.",
        f"Verdicts: {len(agreed)} agreed, {counts.get('split', 0)} split, "
        f"{counts.get('invalid', 0)} overruled an honest commander, and "
        f"{counts.get('dissolved', 0)} dissolved before deciding.",
        f"Agreed on: congested {said.get('congested', 0)}, clear {said.get('clear', 0)}, "
        f"no report {said.get('no report', 0)}. Untrue: {len(wrong)}, of which "
        f"{wrong['byzantine_commander'].sum()} came from a compromised commander.",
        f"During the rounds {clusters['joins'].sum()} nodes joined and {clusters['leaves'].sum()} "
        f"left. Of {clusters['late_joiners'].sum()} late joiners, "
        f"{clusters['late_informed'].sum()} were handed the result.",
    ]


def _script(run: Run, cluster: "pd.Series[str]") -> list[str]:
    lines = [f"The scripted cluster of {cluster['founders']}: {cluster['outcome']}."]
    script = run.info["scenario"]["protocol"]["script"]
    decided = run.logged("decided")
    if not decided.empty:
        damaged = decided["node"].isin([*script["byzantine"], *script["dormant"]])
        normal = decided[(decided["cluster"] == cluster["cluster"]) & ~damaged]
        for value, group in normal.groupby("value"):
            lines.append(f"DEC(c) = {SYMBOLS[int(str(value))]} at {', '.join(group['node'])}.")
        lines.append(f"The commander, {script['commander']}, began with {script['value']}.")
    return lines


def _bound(clusters: pd.DataFrame, settings: RtapSettings) -> list[str]:
    decided = clusters[clusters["outcome"] != "dissolved"]
    bound = "n > t + 2m + d" if settings.rule == "sound" else "n > 3m + d + a"
    broken = decided["violation"].sum()
    line = (
        f"The real faults, lost messages included, were within the {settings.rule} rule's bound "
        f"({bound}) in {decided['in_bound'].sum()} of the {len(decided)} that decided."
    )
    if confused := (~decided["same_view"]).sum():
        line += f" In {confused} of the others, honest nodes disagreed about who was a member."
    if broken:
        return [line, f"VIOLATION: in {broken} of those, normal nodes broke agreement or validity."]
    inside = decided[decided["in_bound"]]
    kept = "In each of those, the normal nodes kept agreement and validity."
    if odd := (inside["outcome"] != "agreed").sum():
        kept += f" In {odd}, an honest node that lost messages, and so is not normal, went astray."
    return [line, kept] if len(inside) else [line]
