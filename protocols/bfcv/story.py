"""A BFCV run in words."""

import math

from bridge import Run

_VERDICTS = {"CC": "correct consensus", "FC": "FALSE consensus", "NC": "no consensus"}


def summary(run: Run) -> str:
    """What happened, where, the verdict and how long it took."""
    collisions = run.logged("collision")
    if collisions.empty:
        return "No collision took place in this time, so there was nothing to agree on (NC)."
    crash, verdict = collisions.iloc[0], run.outcomes.iloc[0]
    who = " ran into ".join(crash["vehicles"]) + (" crashed" if len(crash["vehicles"]) == 1 else "")
    street = f"on {crash['street']} " if crash["street"] else ""
    lines = [
        f"At {crash['time_s']:g} s, {who} {street}at ({crash['x_m']:.0f}, {crash['y_m']:.0f}) m.",
        f"Witnesses at the first report: {verdict['witnesses']}. "
        f"Compromised or mistaken witnesses: at most {verdict['faulty_witnesses']} for any report.",
        f"Verdict: {_VERDICTS[verdict['outcome']]} ({verdict['outcome']}). {_timing(run)}",
    ]
    if verdict["informed"]:
        lines.append(f"{verdict['informed']} honest vehicles accepted that the road is blocked.")
    if verdict["misled"]:
        lines.append(f"{verdict['misled']} honest vehicles accepted a false decision.")
    if verdict["violation"]:
        lines.append("This breaks the paper's safety claim: fewer than u_min/3 were faulty.")
    return "\n".join(lines)


def _timing(run: Run) -> str:
    verdict = run.outcomes.iloc[0]
    if math.isnan(verdict["consensus_time_s"]):
        u_min = run.info["scenario"]["protocol"]["u_min"]
        return (
            f"No correct decision reached a whole group (rounds: {verdict['rounds']}). "
            f"One needs {u_min} witnesses, more than two thirds of them in agreement."
        )
    text = f"A group of {verdict['group_size']} decided in {verdict['consensus_time_s']:.2f} s"
    if verdict["rounds"] > 1:
        text += (
            f", in round {verdict['rounds']}, "
            f"{verdict['decision_time_s']:.2f} s after the first report"
        )
    return text + "."
