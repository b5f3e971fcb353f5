"""bfcv-anchored in the replay of a report."""

import dataclasses

from bridge import Run, View
from protocols.bfcv.view import view as bfcv_view

_ABOUT = (
    "Each vehicle that sees the collision has its trust anchor sign where it was, and which other "
    "witnesses it heard. The signatures of more than half of those witnesses make a decision. "
    "Watch them sign within sight of the wreck, and the decision spread far beyond it."
)


def view(run: Run) -> View:
    """As for BFCV, but a signer is in no group that it would have to leave."""
    shown = bfcv_view(run)
    round_s = run.info["scenario"]["protocol"]["t_q_s"]
    states = [state for state in shown.states or () if state.event != "joined"]
    states.insert(1, View.State("has signed a report", "joined", colour="blue", for_s=round_s))
    rows = [
        View.Row("signs a report", "joined") if row.event == "joined" else row
        for row in shown.timeline or ()
        if row.event != "left"
    ]
    return dataclasses.replace(shown, about=_ABOUT, states=states, timeline=rows)
