"""A V-Guard run in words."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bridge import Run


def summary(run: "Run") -> str:
    """How much was committed, how fast, and whether the theorems held."""
    verdict = run.outcomes.iloc[0]
    size = run.info["scenario"]["protocol"]["booth_size"]
    if verdict["entries_committed"]:
        lines = [
            f"{verdict['ledgers']} honest ledgers committed {verdict['entries_committed']:,} of "
            f"{verdict['entries_recorded']:,} entries ({verdict['committed_share']:.1%}).",
            f"From recording to commit took {verdict['latency_median_ms']:,.0f} ms at the median "
            f"and {verdict['latency_p95_ms']:,.0f} ms at the 95th percentile. "
            f"Booths changed {verdict['booth_changes']} times.",
        ]
    else:
        lines = [f"Nothing was committed. A booth needs {size} members in reach, and the pivot."]
    notes = {
        "pivot_changes": "Instances that moved to another pivot",
        "refusals": "Conflicting requests that honest validators refused",
        "gossip_copies": "Copies stored through gossip",
        "forks_beyond_bound": "Ledgers forked by a faulty proposer with a faulty or quiet pivot",
    }
    lines += [f"{text}: {verdict[name]:,}." for name, text in notes.items() if verdict[name]]
    if verdict["violation"]:
        lines.append(f"A theorem is BROKEN: {verdict['cause']}.")
    elif verdict["liveness_checks"]:
        lines.append("Validity, safety and liveness held.")
    else:
        lines.append("Validity and safety held. No vehicle had a calm spell to judge liveness by.")
    return "\n".join(lines)
