"""The events, messages and receptions of the replay."""

import json
from collections.abc import Sequence
from typing import Any

import pandas as pd

from bridge.agents.view import View
from bridge.reporting.markup import printable
from bridge.reporting.packing import Numbering, steps, whole
from bridge.reporting.states import Spells, matches
from bridge.reporting.tables import Span, Tables
from bridge.reporting.thinning import Sample

MAX_EVENTS = 50_000
MAX_MESSAGES = 150_000
MAX_RECEPTIONS = 100_000
MAX_DETAILS = 4_000_000  # characters, of all events together
_MAX_DETAILS_OF_ONE = 400
_LISTED = 8


def details_of(text: object) -> dict[str, Any]:
    """An event's details; none if they are not what a run writes."""
    try:
        details = json.loads(text) if isinstance(text, str) else None
    except (ValueError, RecursionError):
        return {}
    return details if isinstance(details, dict) else {}


def read_events(tables: Tables, span: Span, timeline: Sequence[View.Row], spells: Spells) -> Sample:
    """A sample of the events in the span. The states get all of them, and the earlier ones."""
    sample = Sample(MAX_EVENTS)
    for piece in tables.pieces("events", Span(end_s=span.end_s)):
        piece = piece.dropna(subset=["time_s", "event"])
        telling = piece[piece["event"].isin(spells.events)]
        for time_s, node, event, text in zip(*(telling[c].tolist() for c in telling), strict=True):
            spells.observe(time_s, node, event, details_of(text))
        piece = piece[piece["time_s"] >= span.start_s].assign(row=-1, label=piece["event"])
        for number, row in enumerate(timeline):
            texts = piece["details"][(piece["event"] == row.event) & (piece["row"] < 0)]
            if row.when:
                texts = texts.iloc[[matches(details_of(text), row.when) for text in texts]]
                piece.loc[texts.index, "label"] = row.label
            piece.loc[texts.index, "row"] = number
        sample.add(piece, piece["label"])
    return sample


def pack_events(sample: Sample, nodes: Numbering, notes: list[str]) -> dict[str, Any]:
    """Each with its row of the timeline, or -1, and its details in words."""
    rows, names = _rows(sample, "events", ("node", "event", "details", "row"), notes), Numbering()
    details = [_in_words(details_of(text)) for text in rows["details"]]
    limit = _MAX_DETAILS_OF_ONE
    while sum(min(len(text), limit) for text in details) > MAX_DETAILS:
        limit = limit * 3 // 4
    if limit < _MAX_DETAILS_OF_ONE:
        notes.append(f"The details of each event are cut to {limit} characters.")
    return {
        "time": steps(rows["time_s"], 1000),
        "node": nodes.all(rows["node"]),
        "name": names.all(rows["event"]),
        "names": names.names(),
        "row": whole(rows["row"]),
        "details": [printable(text, limit) for text in details],
    }


def pack_messages(tables: Tables, span: Span, nodes: Numbering, notes: list[str]) -> dict[str, Any]:
    """The transmissions, with the run's own count of each kind."""
    columns = ("sender", "receiver", "kind", "bytes", "in_range", "delivered")
    sample, kinds = _by_kind(tables, "messages", span, MAX_MESSAGES), Numbering()
    rows = _rows(sample, "messages", columns, notes)
    return {
        "time": steps(rows["time_s"], 1000),
        "sender": nodes.all(rows["sender"]),
        "receiver": nodes.all(rows["receiver"]),
        "kind": kinds.all(rows["kind"]),
        "kinds": kinds.names(),
        "counts": [sample.seen[kind] for kind in kinds.numbers],
        "bytes": whole(rows["bytes"]),
        "inRange": whole(rows["in_range"]),
        "delivered": whole(rows["delivered"]),
    }


def pack_receptions(
    tables: Tables, span: Span, nodes: Numbering, notes: list[str]
) -> dict[str, Any]:
    """Who heard what, and how long it was under way."""
    sample, kinds = _by_kind(tables, "receptions", span, MAX_RECEPTIONS), Numbering()
    rows = _rows(sample, "receptions", ("sent_s", "sender", "receiver", "kind"), notes)
    return {
        "time": steps(rows["time_s"], 1000),
        "delay": whole(rows["time_s"] - rows["sent_s"], 1000),
        "sender": nodes.all(rows["sender"]),
        "receiver": nodes.all(rows["receiver"]),
        "kind": kinds.all(rows["kind"]),
        "kinds": kinds.names(),
    }


def _by_kind(tables: Tables, name: str, span: Span, limit: int) -> Sample:
    sample = Sample(limit)
    for piece in tables.pieces(name, span):
        piece["kind"] = piece["kind"].fillna("").replace("", "?")
        sample.add(piece, piece["kind"])
    return sample


def _rows(sample: Sample, what: str, columns: Sequence[str], notes: list[str]) -> pd.DataFrame:
    if note := sample.note(what):
        notes.append(note)
    rows = sample.rows()
    return pd.DataFrame(columns=["time_s", *columns]) if rows is None else rows


def _in_words(details: dict[str, Any]) -> str:
    return "; ".join(f"{key} {_value(value)}" for key, value in details.items())


def _value(value: object, depth: int = 0) -> str:
    if isinstance(value, list | dict) and depth > 2:
        return "…"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{k} {_value(v, depth + 1)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        more = [f"… {len(value)} in all"] if len(value) > _LISTED else []
        return (
            "[" + ", ".join([*(_value(item, depth + 1) for item in value[:_LISTED]), *more]) + "]"
        )
    if isinstance(value, float):
        return f"{value:.3f}".rstrip("0").rstrip(".") if abs(value) >= 1 else f"{value:.3g}"
    return value if isinstance(value, str) and value else json.dumps(value)
