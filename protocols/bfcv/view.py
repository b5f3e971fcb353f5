"""BFCV in the replay of a report."""

from bridge import Run, View

_ABOUT = (
    "A vehicle that sees the collision broadcasts a report with a challenge. Only those that saw "
    "the place can answer it, and they form a group. After {t_q_s:g} s, a group of {u_min} or more "
    "decides if over two thirds of it agree. Watch the group form within sight of the wreck, and "
    "its signed decision spread far beyond it."
)
_YES, _NO = {"present": True}, {"present": False}
_STATES = (
    View.State("in sight at a report", "witnesses", colour="sky", nodes="nodes", for_s=5.0),
    View.State(
        "in a group, backs its report", "joined", colour="blue", when={"agrees": True}, until="left"
    ),
    View.State(
        "in a group, disputes its report",
        "joined",
        colour="orange",
        when={"agrees": False},
        until="left",
    ),
    View.State("has just reported", "reported", colour="yellow", for_s=1.0),
    View.State("accepted: road blocked", "accepted", colour="green", when=_YES, until="accepted"),
    View.State("accepted: road clear", "accepted", colour="red", when=_NO, until="accepted"),
)
_TIMELINE = (
    View.Row("collision", "collision"),
    View.Row("reports the collision", "reported", when=_YES),
    View.Row("reports it cleared", "reported", when=_NO),
    View.Row("joins a group", "joined"),
    View.Row("gives up on a group", "left", when={"reason": "timeout"}),
    View.Row("group decides", "decided"),
    View.Row("accepts: blocked", "accepted", when=_YES),
    View.Row("accepts: clear", "accepted", when=_NO),
)


def view(run: Run) -> View:
    """The witnesses, their groups, and the spread of the decision."""
    scenario = run.info["scenario"]
    sight_m = scenario["sensors"]["range_m"]
    sight = [
        View.Shape(
            "limit of sight",
            [(crash["x_m"], crash["y_m"])],
            radius_m=sight_m,
            start_s=crash["time_s"],
        )
        for crash in run.logged("collision").to_dict("records")
    ]
    about = _ABOUT.format_map(scenario["protocol"])
    return View(about=about, states=_STATES, timeline=_TIMELINE, shapes=sight)
