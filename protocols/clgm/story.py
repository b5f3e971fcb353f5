"""A run in words."""

import math

import pandas as pd

from bridge import Run

_CONTROLS = {
    "clgm": "only the agreed schedule keeps vehicles apart",
    "ignored": "vehicles agree on a schedule and then ignore it",
    "lights": "under its traffic lights",
    "stop": "as an all-way stop",
}


def summary(run: Run) -> str:
    """Where, who crossed, how the first batch went, and whether it was safe."""
    verdict, junction = run.outcomes.iloc[0], run.logged("junction").iloc[0]
    control = run.info["scenario"]["protocol"]["control"]
    lines = [
        f"Junction {junction['name']}, {len(junction['lanes'])} approaches: {_CONTROLS[control]}.",
        _traffic(verdict),
    ]
    if verdict["batches"]:
        lines.append(_batches(verdict))
    if verdict["compromised"]:
        strategy = run.info["scenario"]["attack"]["strategy"]
        lines.append(
            f"Attackers: {verdict['compromised']} ({strategy}). Views lost: "
            f"{verdict['view_changes']}. Unfair schedules certified: {verdict['unfair']}. "
            f"Times an anchor parked its car: {verdict['parked']}."
        )
    lines.append(f"Collisions: {verdict['collisions']}.")
    if verdict["batches"]:
        lines[-1] += f" Conflicting certificates: {verdict['conflicts']}."
    if verdict["violation"]:
        lines.append("This breaks the protocol's promise, although its assumptions held.")
    elif control == "clgm" and verdict["outcome"] in ("collision", "conflict"):
        lines.append("No promise covers this: a group held over F attackers, or a lamp was unseen.")
    return "\n".join(lines)


def _traffic(verdict: "pd.Series[float]") -> str:
    text = f"{verdict['crossed']} of {verdict['vehicles']} vehicles crossed"
    if not math.isnan(verdict["delay_s"]):
        text += f", with a mean delay of {verdict['delay_s']:.1f} s"
    if verdict["waiting"]:
        text += f". {verdict['waiting']} honest ones had not when duration_s ran out"
    return text + "."


def _batches(verdict: "pd.Series[float]") -> str:
    text = f"Batches: {verdict['batches']}, of which sparse: {verdict['sparse_batches']}."
    if not math.isnan(verdict["formation_s"]):
        agreeing_s = verdict["scheduling_s"] + verdict["agreement_s"]
        text += (
            f" The first (N_obs = {verdict['observed']:.0f}, F = {verdict['f']:.0f}) formed in "
            f"{verdict['formation_s']:.2f} s and had its schedule {agreeing_s:.2f} s later."
        )
    return text
