"""CLGM in the replay of a report."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bridge import Run, View

_AGREED = (
    "The first vehicle to leave the batch zone closes a batch. Those in the zone prove where they "
    "are, and agree on when each will enter the junction. "
)
_ABOUT = {
    "clgm": _AGREED + "A vehicle's trust anchor lets it cross only in its slot, and else stops it "
    "at the hold line. Watch each batch agree on its way in, and then interleave with no lights.",
    "ignored": _AGREED + "In this control run they then ignore the schedule. Watch them collide.",
    "lights": "In this control run no protocol runs, and the junction's lights let vehicles cross.",
    "stop": "In this control run no protocol runs: each vehicle stops, and crosses in its turn.",
}
_STATES = (
    View.State("approaching, in no batch", "approaching", colour="grey", until="entered"),
    View.State("in a batch, agreeing", "formed", colour="orange", until=("expired", "driving")),
    View.State("closed the batch", "closed", colour="yellow", until="driving", for_s=1.0),
    View.State("has a slot", "driving", colour="blue", until=("gave_up", "entered")),
    View.State("gave up its slot", "gave_up", colour="purple", until=("driving", "entered")),
    View.State("crossing", "entered", colour="green", until="crossed"),
    View.State("parked by its anchor", "parked", colour="black", until=("driving", "entered")),
    View.State("collided", "collision", colour="red", nodes="vehicles"),
)
_TIMELINE = (
    View.Row("closes a batch", "closed"),
    View.Row("knows its batch", "formed"),
    View.Row("schedule certified", "certified"),
    View.Row("batch expires", "expired"),
    View.Row("gives up its slot", "gave_up"),
    View.Row("enters the junction", "entered"),
    View.Row("forges a schedule", "forged"),
    View.Row("tries to equivocate", "equivocated"),
    View.Row("conflicting schedules", "conflict"),
    View.Row("collision", "collision"),
)
_ZONE_RADIUS_M = 4.5
_POINTS_A_ZONE = 12


def view(run: Run) -> View:
    """The zones of each approach, and each vehicle's way from a batch to its slot."""
    control = run.info["scenario"]["protocol"]["control"]
    junctions = run.logged("junction").to_dict("records")
    if not junctions:
        return View(about=_ABOUT[control], states=_STATES, timeline=_TIMELINE)
    junction, closures = junctions[0], run.logged("closed")
    x_m, y_m = junction["centre_m"]
    return View(
        about=_ABOUT[control],
        states=_STATES,
        timeline=_TIMELINE,
        shapes=list(_zones(junction)) if control in ("clgm", "ignored") else (),
        focus_m=(x_m, y_m, junction["zones_m"]["batch_m"] + 15),
        start_s=closures["time_s"].min() if len(closures) else None,
    )


def _zones(junction: dict[Any, Any]) -> Iterator[View.Shape]:
    for marks in map(np.array, junction["lanes"]):
        zones_m = junction["zones_m"]

        def line(near_m: float, far_m: float, marks: Any = marks) -> list[tuple[float, float]]:
            along_m = np.linspace(near_m, far_m, _POINTS_A_ZONE)
            xs_m, ys_m = (np.interp(along_m, marks[:, 2], marks[:, axis]) for axis in (0, 1))
            return list(zip(xs_m.round(2), ys_m.round(2), strict=True))

        batch = line(zones_m["exit_m"], zones_m["batch_m"])
        scheduling = line(zones_m["agreement_m"], zones_m["exit_m"])
        agreement = line(zones_m["braking_m"], zones_m["agreement_m"])
        hold = line(zones_m["hold_m"] - 0.5, zones_m["hold_m"] + 0.5)
        yield View.Shape("batch zone", batch, radius_m=_ZONE_RADIUS_M, colour="sky")
        yield View.Shape("scheduling zone", scheduling, radius_m=_ZONE_RADIUS_M, colour="yellow")
        yield View.Shape("agreement zone", agreement, radius_m=_ZONE_RADIUS_M, colour="green")
        yield View.Shape("hold line", hold, radius_m=_ZONE_RADIUS_M / 2, colour="black")
