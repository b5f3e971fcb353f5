"""A run's results, as data frames."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from bridge.errors import InputError, suggestion
from bridge.results.folder import read_manifest
from bridge.results.tables import SCHEMAS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bridge.maps.road_map import RoadMap


class Run:
    """The results of one run. Each table is read when it is first asked for."""

    def __init__(
        self,
        info: dict[str, Any],
        path: Path | None,
        tables: Mapping[str, pa.Table] | None = None,
        road_map: "RoadMap | None" = None,
    ) -> None:
        self.info = info
        """The contents of run.json."""
        self.path = path
        """The run's folder; None for a run that was kept in memory."""
        self._tables = dict(tables or {})
        self._road_map = road_map

    @property
    def complete(self) -> bool:
        """Whether the run reached its end."""
        return bool(self.info["status"] == "complete")

    @property
    def summary(self) -> str:
        """What happened, in words."""
        return str(self.info.get("summary", ""))

    def table(self, name: str) -> pd.DataFrame:
        """A table by name. The usual ones are also attributes, such as `run.outcomes`."""
        if name not in self.info["tables"]:
            raise InputError(
                f"This run has no table {name!r}. {suggestion(name, self.info['tables'])}"
            )
        if name not in self._tables:
            self._tables[name] = self._read(name)
        frame: pd.DataFrame = self._tables[name].to_pandas()
        return frame

    vehicles = property(lambda self: self.table("vehicles"))
    messages = property(lambda self: self.table("messages"))
    links = property(lambda self: self.table("links"))
    events = property(lambda self: self.table("events"))
    outcomes = property(lambda self: self.table("outcomes"))
    trips = property(lambda self: self.table("trips"))
    nodes = property(lambda self: self.table("nodes"))

    def logged(self, event: str) -> pd.DataFrame:
        """The events of one name, with a column for each of their details."""
        events = self.table("events")
        rows = events[events["event"] == event].reset_index(drop=True)
        details = pd.DataFrame([json.loads(text) for text in rows["details"]])
        details = details.rename(columns={"time_s": "time_s_detail", "node": "node_detail"})
        return pd.concat([rows[["time_s", "node"]], details], axis=1)

    def vehicles_at(self, time_s: float) -> pd.DataFrame:
        """The sample nearest to a time. A long run's other samples are not read."""
        step_s = max(self.info["scenario"]["output"]["sample_s"], 1.0)
        if self.path is None:
            near = self.table("vehicles")
        else:
            span = [("time_s", ">=", time_s - 2 * step_s), ("time_s", "<=", time_s + 2 * step_s)]
            near = self._read("vehicles", span).to_pandas()
        apart_s = (near["time_s"] - time_s).abs()
        nearest_s = float(near["time_s"][apart_s == apart_s.min()].min())
        return near[near["time_s"] == nearest_s]

    def draw_map(
        self, axes: "Axes", bounds_m: tuple[float, float, float, float] | None = None
    ) -> None:
        """Draw the streets and buildings, with their credit, within (xmin, ymin, xmax, ymax)."""
        from bridge.maps.drawing import draw_map
        from bridge.maps.loading import load_map
        from bridge.maps.settings import MapSettings

        if self.info["map"] is None:
            axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
            if bounds_m:
                axes.set(xlim=bounds_m[::2], ylim=bounds_m[1::2])
            return
        if self._road_map is None:
            self._road_map = load_map(msgspec.convert(self.info["scenario"]["map"], MapSettings))
        draw_map(axes, self._road_map, bounds_m)

    def __repr__(self) -> str:
        protocol = self.info["scenario"]["protocol"]["name"]
        return f"<Run of {protocol}, {self.info['status']}, in {self.path or 'memory'}>"

    def _read(self, name: str, filters: list[tuple[str, str, float]] | None = None) -> pa.Table:
        file = self.path / f"{name}.parquet" if self.path else None
        never_begun = not self.complete and not ((file and file.is_file()) or _has_parts(file))
        if file is None or never_begun:
            return SCHEMAS[name].empty_table()
        try:
            return pq.read_table(file, filters=filters)
        except (OSError, pa.ArrowException) as error:
            raise InputError(f"{file}: missing or damaged: {error}") from None


def _has_parts(folder: Path | None) -> bool:
    return folder is not None and any(folder.glob("part-*.parquet"))


def load(folder: str | os.PathLike[str]) -> Run:
    """Open a run's folder, also that of a run which was cut short."""
    path = Path(folder).absolute()
    return Run(read_manifest(path), path)
