"""Finding a run's view without running any code that its folder names, and filling its gaps."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import msgspec

from bridge.agents.view import COLOURS, View
from bridge.errors import InputError
from bridge.report_files import plain_view, read_view
from bridge.reporting.logs import details_of
from bridge.reporting.manifests import RunManifest
from bridge.reporting.tables import Tables
from bridge.results.run import Run
from bridge.scenario.registry import installed_protocol, make_protocol
from bridge.scenario.schema import Scenario

MAX_ROWS = 16
_DEFAULT_STATES = 7
_MAX_NAMES = 1000
_MAX_COLLISIONS = 100
_AROUND_A_COLLISION_M = 380.0


@dataclass
class Survey:
    """What the log holds. Names are in the order in which they first turn up."""

    first_s: dict[str, float] = field(default_factory=dict)
    of_nodes: dict[str, int] = field(default_factory=dict)
    """How often nodes logged each name, as opposed to the world."""
    collisions: list[View.Shape] = field(default_factory=list)


def survey_log(tables: Tables) -> Survey:
    """One pass through the events."""
    survey = Survey()
    for piece in tables.pieces("events"):
        piece = piece.dropna(subset=["time_s", "event"])
        firsts = piece.drop_duplicates("event").head(_MAX_NAMES - len(survey.first_s))
        for name, time_s in zip(firsts["event"], firsts["time_s"], strict=True):
            survey.first_s.setdefault(name, time_s)
        staged = piece["node"] == ""
        counts = piece["event"][~staged].value_counts()
        for name in filter(counts.__contains__, survey.first_s):
            survey.of_nodes[name] = survey.of_nodes.get(name, 0) + int(counts[name])
        crashes = piece[staged & (piece["event"] == "collision")]
        for row in crashes.head(_MAX_COLLISIONS - len(survey.collisions)).to_dict("records"):
            details = details_of(row["details"])
            x_m, y_m = details.get("x_m"), details.get("y_m")
            if isinstance(x_m, int | float) and isinstance(y_m, int | float):
                pin = View.Shape("collision", [(x_m, y_m)], colour="red", start_s=row["time_s"])
                survey.collisions.append(pin)
    return survey


def find_view(folder: Path, info: dict[str, Any], manifest: RunManifest, notes: list[str]) -> View:
    """The stored view; else that of the protocol, if it is installed; else the default."""
    try:
        if stored := read_view(folder):
            return stored
    except InputError as error:
        notes.append(f"The stored view is not used. {error}")
    name = manifest.scenario.protocol.name
    try:
        if protocol := installed_protocol(name):
            scenario = msgspec.convert(info["scenario"], Scenario)
            return plain_view(make_protocol(scenario, protocol).view(Run(info, folder)))
        cause = "is not installed here, and a report never runs a file that a folder names"
    except Exception as error:  # another version of the protocol, or tables that it did not expect
        cause = f"could not make one ({type(error).__name__}: {error})"
    notes.append(
        f"The replay has the default view: the folder holds no other, and the protocol "
        f"{name} {cause}."
    )
    return View()


def complete_view(view: View, survey: Survey, manifest: RunManifest, notes: list[str]) -> View:
    """Fill in what the view leaves open, and add what the simulator itself staged."""
    about, states, timeline = view.about, view.states, view.timeline
    if states is None:
        states = _default_states(survey)
        if states:
            about += " A node's mark shows the latest of the legend's events that it logged."
    if timeline is None:
        timeline = [View.Row(name, name) for name in survey.first_s]
    timeline = [row for row in timeline if row.event in survey.first_s]
    if len(timeline) > MAX_ROWS:
        notes.append(f"The timeline has the first {MAX_ROWS} of {len(timeline):,} kinds of event.")
    areas = [
        View.Shape(
            f"fault: {fault.kind}",
            [fault.centre_m],
            radius_m=fault.radius_m,
            colour="purple",
            start_s=fault.start_s,
            end_s=fault.end_s,
        )
        for fault in manifest.scenario.faults
        if fault.centre_m and fault.radius_m
    ]
    focus_m, start_s = view.focus_m, view.start_s
    if survey.collisions:
        crash = survey.collisions[0]
        focus_m = focus_m or (*crash.points_m[0], _AROUND_A_COLLISION_M)
        start_s = crash.start_s if start_s is None else start_s
    elif start_s is None:
        start_s = min((survey.first_s.get(s.event, float("inf")) for s in states), default=None)
    return replace(
        view,
        about=about.strip(),
        states=_coloured(states),
        timeline=timeline[:MAX_ROWS],
        shapes=[*view.shapes, *areas, *survey.collisions],
        focus_m=focus_m,
        start_s=None if start_s == float("inf") else start_s,
    )


def _default_states(survey: Survey) -> list[View.State]:
    """The commonest events of nodes, each of which holds until the next."""
    common = sorted(survey.of_nodes, key=survey.of_nodes.__getitem__, reverse=True)[
        :_DEFAULT_STATES
    ]
    return [View.State(name, name, until=common) for name in survey.first_s if name in common]


def _coloured(states: Sequence[View.State]) -> list[View.State]:
    free = (colour for colour in COLOURS if all(state.colour != colour for state in states))
    return [state if state.colour else replace(state, colour=next(free)) for state in states]
