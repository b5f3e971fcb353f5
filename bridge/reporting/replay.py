"""Everything that the replay of a run needs, within bounds however long the run."""

import math
import re
from typing import Any

import numpy as np
import pandas as pd

from bridge.agents.view import View
from bridge.errors import InputError
from bridge.maps.settings import Box
from bridge.reporting.logs import pack_events, pack_messages, pack_receptions, read_events
from bridge.reporting.manifests import RunManifest
from bridge.reporting.markup import printable
from bridge.reporting.packing import MAX_NAME, Numbering, whole
from bridge.reporting.states import Spells
from bridge.reporting.streets import find_map, pack_map
from bridge.reporting.tables import Span, Tables
from bridge.reporting.tracks import MAX_GAP_S, Frames, choose_frames, pack_tracks, read_positions

MAX_SHAPE_POINTS = 50_000
_MAX_FAULTS = 200
_DISC_RANGE_M = 300.0


def replay_data(
    manifest: RunManifest,
    tables: Tables,
    view: View,
    map_source: str | None,
    span_s: tuple[float, float] | None,
    notes: list[str],
) -> dict[str, Any]:
    """What web/data.js unpacks. `view` must be complete."""
    scenario, nodes, thinned = manifest.scenario, Numbering(), list[str]()
    duration_s = tables.last_time_s() if manifest.simulated_s is None else manifest.simulated_s
    frames = _frames(manifest, tables, duration_s, span_s, view.start_s, thinned)
    span = frames.span
    # A node's clock runs on while it computes, so the last rows can lie beyond the end.
    logged = Span(span.start_s, math.inf if span.end_s >= duration_s else span.end_s)
    positions, spells = read_positions(tables, frames), Spells(view.states or (), span)
    events = read_events(tables, logged, view.timeline or (), spells)
    data: dict[str, Any] = {
        "startS": span.start_s,
        "endS": span.end_s,
        "tracks": pack_tracks(positions, frames, nodes),
        "events": pack_events(events, nodes, thinned),
        "messages": pack_messages(tables, logged, nodes, thinned),
        "receptions": None,
        "view": _pack_view(view, span, thinned),
        "faults": [(f.kind, f.start_s, f.end_s) for f in scenario.faults[:_MAX_FAULTS]],
        "rangeM": scenario.radio.range_m
        or (_DISC_RANGE_M if scenario.radio.model == "disc" else 0),
    }
    if "receptions" in manifest.tables:
        data["receptions"] = pack_receptions(tables, logged, nodes, thinned)
    roster = _roster(tables, nodes)
    data["nodes"], data["spells"] = _pack_nodes(roster, nodes), spells.pack(nodes)
    if spells.grid_s:
        thinned.append(f"States are exact every {spells.grid_s:g} s. Briefer ones may be missing.")
    if thinned:
        notes += [*thinned, "The option --span-s FROM TO shows a part of the run in more detail."]
    if frames.sample_s > MAX_GAP_S:
        notes.append(f"Vehicles jump, as the run has a position only every {frames.sample_s:g} s.")
    data["boundsM"] = _bounds(pd.concat([positions[["x_m", "y_m"]], roster[["x_m", "y_m"]]]))
    road_map = find_map(manifest, map_source, positions, notes)
    data["map"] = road_map and pack_map(road_map, data["boundsM"], notes)
    data["lostMap"] = manifest.map is not None and road_map is None
    return data


def _frames(
    manifest: RunManifest,
    tables: Tables,
    duration_s: float,
    span_s: tuple[float, float] | None,
    look_s: float | None,
    notes: list[str],
) -> Frames:
    if span_s and span_s[0] >= duration_s:
        raise InputError(
            f"--span-s begins at {span_s[0]:g} s, and the run lasted {duration_s:g} s."
        )
    step_s = manifest.scenario.traffic.step_s
    sample_s = step_s * max(1, round(manifest.scenario.output.sample_s / step_s))
    wanted = Span(span_s[0], min(span_s[1], duration_s)) if span_s else Span(0.0, duration_s)
    frames = choose_frames(tables, wanted, sample_s, duration_s, look_s)
    if frames.span != (0, duration_s):
        start_s, end_s = frames.span
        notes.append(f"The replay covers {start_s:,g} s to {end_s:,g} s of {duration_s:,g} s.")
    if frames.stride > 1:
        notes.append(
            f"The replay has a position every {frames.gap_s:g} s, and the run every {sample_s:g} s."
        )
    return frames


def _roster(tables: Tables, nodes: Numbering) -> pd.DataFrame:
    """The rows of `nodes` for the vehicles in the replay, and for all that are not vehicles."""
    columns = ["node", "kind", "equipped", "compromised", "x_m", "y_m"]
    pieces = [
        piece[(piece["kind"] != "vehicle") | piece["node"].isin(list(nodes.numbers))]
        for piece in tables.pieces("nodes", columns=columns)
    ]
    roster = pd.concat(pieces) if pieces else pd.DataFrame(columns=columns)
    nodes.all(roster["node"])
    return roster.drop_duplicates("node").set_index("node").astype({"x_m": float, "y_m": float})


def _pack_nodes(roster: pd.DataFrame, nodes: Numbering) -> dict[str, Any]:
    """A run that was cut short has no roster. Then only names tell what a node is."""
    rows = roster.reindex(list(nodes.numbers))
    placed = np.flatnonzero(rows["x_m"].notna() & rows["y_m"].notna())
    kinds = [
        kind if isinstance(kind, str) else _kind_by_name(name)
        for name, kind in zip(nodes.numbers, rows["kind"], strict=True)
    ]
    return {
        "names": nodes.names(),
        "kind": kinds,
        "compromised": whole(rows["compromised"].eq(True)),
        "unequipped": whole(rows["equipped"].eq(False)),
        "placed": placed.tolist(),
        "placesM": rows[["x_m", "y_m"]].to_numpy()[placed].round(1).tolist(),
    }


def _kind_by_name(name: str) -> str:
    found = re.fullmatch(r"(server|rsu)\d+", name)
    return {"server": "server", "rsu": "roadside"}[found[1]] if found else "vehicle"


def _bounds(points: pd.DataFrame) -> Box:
    points_m = points.dropna().to_numpy(float)
    if not len(points_m):
        return 0.0, 0.0, 100.0, 100.0
    (west, south), (east, north) = points_m.min(axis=0).tolist(), points_m.max(axis=0).tolist()
    return west, south, east, north


def _pack_view(view: View, span: Span, notes: list[str]) -> dict[str, Any]:
    during = [
        shape
        for shape in view.shapes
        if shape.start_s <= span.end_s and (shape.end_s is None or shape.end_s >= span.start_s)
    ]
    during.sort(key=lambda shape: shape.start_s)
    points = np.cumsum([len(shape.points_m) for shape in during])
    shapes = during[: np.searchsorted(points, MAX_SHAPE_POINTS, "right")]
    if len(shapes) < len(during):
        notes.append(f"The map has the first {len(shapes):,} of the view's {len(during):,} shapes.")
    return {
        "states": [
            {"label": printable(s.label, MAX_NAME), "colour": s.colour} for s in view.states or ()
        ],
        "rows": [
            {"label": printable(row.label, MAX_NAME), "colour": _colour_of(row, view)}
            for row in view.timeline or ()
        ],
        "shapes": [
            (printable(s.label, MAX_NAME), s.colour, s.radius_m, s.start_s, s.end_s, s.points_m)
            for s in shapes
        ],
        "messages": view.messages,
        "focusM": view.focus_m,
        "startS": view.start_s,
    }


def _colour_of(row: View.Row, view: View) -> str | None:
    """That of the state which the row's events begin."""
    alike = (s for s in view.states or () if (s.event, s.when) == (row.event, row.when))
    return next((state.colour for state in alike), None)
