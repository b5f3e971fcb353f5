"""RTAP in the replay of a report."""

from collections.abc import Iterator

import numpy as np

from bridge import SECOND, Run, View
from protocols.rtap.schedule import Schedule
from protocols.rtap.settings import RtapSettings

_ABOUT = (
    "Every {epoch_s:g} s the nodes near each junction form a cluster. Its commander says whether "
    "the junction is congested. The others tell each other what they heard for t + 1 rounds, and "
    "then each decides by majorities. Watch whether all honest members of a cluster take the same "
    "mark, even with an attacker among them. Larger clusters need more rounds."
)
_TIMELINE = (
    View.Row("commander speaks", "commanded"),
    View.Row("ends a round", "round"),
    View.Row("joins in the rounds", "joined"),
    View.Row("leaves undecided", "left"),
    View.Row("decides: congested", "decided", when={"value": 1}),
    View.Row("decides: clear", "decided", when={"value": 0}),
    View.Row("decides: no report", "decided"),
    View.Row("late, asks the result", "handed"),
)


def view(run: Run, settings: RtapSettings) -> View:
    """The clusters of each epoch, and what their members decide."""
    schedule = Schedule(settings)
    epoch_s = schedule.epoch_ns / SECOND
    shown_s = settings.pause_s + 2 * settings.round_s  # gone by the next epoch's first round
    over, anew = ("decided", "left", "handed"), ("entered", "joined")

    states = (
        View.State("lieutenant", "entered", colour="sky", until=over, for_s=epoch_s),
        View.State("joined in the rounds", "joined", colour="yellow", until=over, for_s=epoch_s),
        View.State("commander", "commanded", colour="black", until=over, for_s=epoch_s),
        View.State("decided: no report", "decided", colour="purple", until=anew, for_s=shown_s),
        View.State(
            "decided: clear",
            "decided",
            colour="green",
            when={"value": 0},
            until=anew,
            for_s=shown_s,
        ),
        View.State(
            "decided: congested",
            "decided",
            colour="orange",
            when={"value": 1},
            until=anew,
            for_s=shown_s,
        ),
    )
    return View(
        about=_ABOUT.format(epoch_s=epoch_s),
        states=states,
        timeline=_TIMELINE,
        shapes=list(_clusters(run, settings, schedule)),
        messages=("call", "relay", "join", "leave", "result"),
        focus_m=_busiest(run, settings),
        start_s=schedule.start_ns(0, 1) / SECOND + settings.round_s / 2,
    )


def _clusters(run: Run, settings: RtapSettings, schedule: Schedule) -> Iterator[View.Shape]:
    """A circle for each cluster, from its first round until the next epoch's clusters form."""
    lasts_s = schedule.epoch_ns / SECOND - 2 * settings.round_s
    for cluster in run.outcomes.to_dict("records"):
        failed = cluster["outcome"] in ("split", "invalid")
        yield View.Shape(
            "cluster that fails" if failed else "cluster",
            [(round(cluster["x_m"], 1), round(cluster["y_m"], 1))],
            radius_m=settings.radius_m,
            colour="red" if failed else "blue",
            start_s=cluster["time_s"],
            end_s=cluster["time_s"] + lasts_s,
        )


def _busiest(run: Run, settings: RtapSettings) -> tuple[float, float, float] | None:
    """Where the most clusters lie together, in the first epoch that has any."""
    clusters, radius_m = run.outcomes, 4 * settings.radius_m
    if clusters.empty or run.info["map"] is None:
        return None
    places_m = clusters[clusters["time_s"] == clusters["time_s"].min()][["x_m", "y_m"]].to_numpy()
    near = [(np.hypot(*(places_m - place_m).T) < 0.8 * radius_m).sum() for place_m in places_m]
    x_m, y_m = places_m[np.argmax(near)]
    return x_m, y_m, radius_m
