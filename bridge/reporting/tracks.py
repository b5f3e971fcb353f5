"""Where the vehicles were: which time the replay covers, and how often it has a position."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bridge.reporting.packing import Numbering, steps
from bridge.reporting.tables import Span, Tables
from bridge.results.tables import SCHEMAS

MAX_POSITIONS = 800_000
MAX_GAP_S = 5.0  # with fewer positions than this, vehicles would cut across whole blocks


@dataclass(frozen=True)
class Frames:
    """Every `stride`th of the run's samples from `first` to `last`, which cover `span`."""

    span: Span
    sample_s: float
    first: int
    last: int
    stride: int

    @classmethod
    def covering(cls, span: Span, sample_s: float, duration_s: float, stride: int) -> "Frames":
        first = math.floor(span.start_s / sample_s + 1e-6)
        last = min(
            math.ceil(span.end_s / sample_s - 1e-6), math.floor(duration_s / sample_s + 1e-6)
        )
        return cls(span, sample_s, first, max(first, last), stride)

    @property
    def sampled(self) -> Span:
        return Span((self.first - 0.5) * self.sample_s, (self.last + 0.5) * self.sample_s)

    @property
    def gap_s(self) -> float:
        return self.stride * self.sample_s


def choose_frames(
    tables: Tables, wanted: Span, sample_s: float, duration_s: float, look_s: float | None
) -> Frames:
    """All that is wanted if it fits. Else fewer samples, and in the end less time, near look_s."""
    widest = max(1, math.floor(MAX_GAP_S / sample_s + 1e-6))
    span = wanted
    while True:
        frames = Frames.covering(span, sample_s, duration_s, 1)
        stride = max(1, math.ceil(tables.count("vehicles", frames.sampled) / MAX_POSITIONS))
        if stride <= widest or frames.last - frames.first <= widest:
            return Frames.covering(span, sample_s, duration_s, min(stride, widest))
        length_s = (span.end_s - span.start_s) * widest / stride
        start_s = min((look_s or 0) - length_s / 10, wanted.end_s - length_s)
        start_s = max(wanted.start_s, math.floor(start_s / sample_s) * sample_s)
        span = Span(start_s, start_s + max(1, math.floor(length_s / sample_s)) * sample_s)


def read_positions(tables: Tables, frames: Frames) -> pd.DataFrame:
    """The rows of `vehicles` at the frames, with the number of each one's frame."""
    kept = [SCHEMAS["vehicles"].empty_table().to_pandas().assign(frame=0)]
    for piece in tables.pieces("vehicles", frames.sampled):
        samples = np.rint(piece["time_s"].to_numpy() / frames.sample_s).astype(int) - frames.first
        rows = piece.assign(frame=samples // frames.stride)
        kept.append(rows[samples % frames.stride == 0])
    positions: pd.DataFrame = pd.concat(kept, ignore_index=True)
    return positions[positions[["x_m", "y_m"]].abs().lt(math.inf).all(axis=1)]


def pack_tracks(positions: pd.DataFrame, frames: Frames, nodes: Numbering) -> dict[str, Any]:
    """A track is one vehicle in frames that follow each other. A teleport starts a new one."""
    codes, names = pd.factorize(positions["vehicle"].fillna("?"))
    numbers = np.array(nodes.all(names), int)[codes]
    rows = positions.assign(node=numbers).sort_values(["node", "frame"], kind="stable")
    starts = np.flatnonzero((rows["node"].diff() != 0) | (rows["frame"].diff() != 1))
    return {
        "startS": frames.first * frames.sample_s,
        "gapS": frames.gap_s,
        "glides": frames.gap_s <= MAX_GAP_S,
        "frames": (frames.last - frames.first) // frames.stride + 1,
        "node": steps(rows["node"].to_numpy()[starts]),
        "first": steps(rows["frame"].to_numpy()[starts]),
        "offset": steps([*starts, len(rows)]),
        "x": steps(rows["x_m"], 10),
        "y": steps(rows["y_m"], 10),
        "heading": steps(rows["heading_deg"]),
        "speed": steps(rows["speed_mps"], 10),
    }
