"""A BFCV run in words."""

import math

from bridge import Run

_VERDICTS = {"CC": "correct consensus", "FC": "FALSE consensus", "NC": "no consensus"}


def summary(run: Run, quorum: str, promise: str) -> str:
    """What happened, where, the verdict and how long it took.

    `quorum` says what a decision needs, and `promise` what a violation breaks.
    """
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
        f"Verdict: {_VERDICTS[verdict['outcome']]} ({verdict['outcome']}). {_timing(run, quorum)}",
    ]
    if verdict["informed"]:
        lines.append(f"{verdict['informed']} honest vehicles accepted that the road is blocked.")
    if verdict["misled"]:
        lines.append(f"{verdict['misled']} honest vehicles accepted a false decision.")
    if verdict["misled_by_minority"]:
        lines.append("Under a third of its witnesses were compromised.")
    if verdict["violation"]:
        lines.append(f"This breaks {promise}.")
    return "\n".join(lines)


def _timing(run: Run, quorum: str) -> str:
    verdict = run.outcomes.iloc[0]
    if math.isnan(verdict["consensus_time_s"]):
        return (
            f"No correct decision reached a whole group (rounds: {verdict['rounds']}). "
            f"One needs {quorum}."
        )
    text = f"A group of {verdict['group_size']} decided in {verdict['consensus_time_s']:.2f} s"
    if verdict["rounds"] > 1:
        text += (
            f", in round {verdict['rounds']}, "
            f"{verdict['decision_time_s']:.2f} s after the first report"
        )
    return text + "."
