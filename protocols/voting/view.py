"""PoR and DC in the replay of a report."""

from bridge import Run, View

_YES, _NO = {"present": True}, {"present": False}
_STATES = (
    View.State("witness, has voted", "endorsed", colour="blue"),
    View.State("accepted: road blocked", "accepted", colour="green", when=_YES),
    View.State("misled: road clear", "accepted", colour="red", when=_NO),
)
_TIMELINE = (
    View.Row("collision", "collision"),
    View.Row("witness votes", "endorsed"),
    View.Row("accepts: blocked", "accepted", when=_YES),
    View.Row("accepts: clear", "accepted", when=_NO),
)


def view(run: Run, rule: str) -> View:
    """The witnesses, and what each vehicle makes of the votes. `rule` says when one decides."""
    sight_m = run.info["scenario"]["sensors"]["range_m"]
    about = (
        f"Each vehicle that sees the collision signs a vote, and all relay the votes. {rule} Each "
        "decides alone and for good, and nobody checks that a voter was really there. Watch "
        "whether true or false votes reach the distant streets first."
    )
    sight = [
        View.Shape(
            "limit of sight", [(row["x_m"], row["y_m"])], radius_m=sight_m, start_s=row["time_s"]
        )
        for row in run.logged("collision").to_dict("records")
    ]
    return View(about=about, states=_STATES, timeline=_TIMELINE, shapes=sight)
