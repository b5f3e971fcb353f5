"""One run from start to finish: simulating, storing and summing up."""

import contextlib
import platform
import re
from collections.abc import Callable, Collection
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import msgspec
import pyarrow as pa

from bridge.agents.protocol import Protocol
from bridge.blame import describe
from bridge.engine.setting import Setting
from bridge.engine.simulation import Simulation
from bridge.errors import RunError
from bridge.report_files import plain_view, remove_stale, write_view
from bridge.results.folder import FORMAT_VERSION, RunFolder, whole_file
from bridge.results.recorder import Recorder, Store
from bridge.results.run import Run
from bridge.results.summary import describe_setting, traffic_notes
from bridge.results.tables import SCHEMAS
from bridge.scenario.schema import Scenario

Progress = Callable[[float], None]


class Job:
    """A scenario with its inputs read and checked, ready to be run once."""

    def __init__(self, scenario: Scenario, protocol: Protocol[Any], setting: Setting) -> None:
        self._scenario = scenario
        self._protocol = protocol
        self._setting = setting
        self._road_map = setting.road_map
        self._notes = list(setting.notes)
        self._tables = [name for name in SCHEMAS if scenario.output.includes(name)]
        self._info = self._manifest()

    @property
    def simulated_s(self) -> float:
        """How far the run got."""
        return float(self._info["simulated_s"])

    def tables(
        self, names: Collection[str], progress: Progress | None = None
    ) -> dict[str, pa.Table]:
        """Run, and keep only these tables. One that stayed empty is left out."""
        chunks: dict[str, list[pa.Table]] = {}
        self._simulate(names, lambda name, rows: chunks.setdefault(name, []).append(rows), progress)
        return {name: pa.concat_tables(parts) for name, parts in chunks.items()}

    def run_in_memory(self, progress: Progress | None = None, summary: bool = True) -> Run:
        """Run, and write nothing."""
        result = Run(self._info, None, self.tables(self._tables, progress), self._road_map)
        if summary:
            self._summarise(result)
        return result

    def run_into(
        self, path: Path, overwrite: bool = False, progress: Progress | None = None
    ) -> Run:
        """Write the run's folder. Whatever goes wrong, what is in it can be opened."""
        folder = None
        try:
            folder = RunFolder(path, self._tables, self._info, overwrite)
            remove_stale(path)
            self._simulate(self._tables, folder.store, progress)
            folder.join()
            result = Run(self._info, path, None, self._road_map)
            self._store_view(result, path)
            self._summarise(result)
            self._draw(result, path)
            folder.write_manifest(self._info)
        except BaseException as error:
            self._info.update(status="incomplete", error=str(error) or "Interrupted.")
            if folder:
                for last_word in (folder.join, lambda: folder.write_manifest(self._info)):
                    with contextlib.suppress(OSError):
                        last_word()
            if isinstance(error, OSError):
                raise RunError(
                    f"{path}: the run is incomplete: {error.strerror or error}."
                ) from error
            raise
        return result

    def _simulate(self, tables: Collection[str], store: Store, progress: Progress | None) -> None:
        recorder = Recorder(tables, store)
        simulation = Simulation(self._scenario, self._protocol, self._setting, recorder)
        try:
            self._info["traffic"] = simulation.run(progress)
        finally:
            self._info["simulated_s"] = recorder.time_s
            recorder.flush()
        self._notes += traffic_notes(self._info["traffic"])
        self._info["status"] = "complete"

    def _summarise(self, result: Run) -> None:
        lines = [describe_setting(result), self._protocol.summary(result), *self._notes]
        # Names come from users' files, and must not be able to steer a terminal.
        text = "\n".join(filter(None, lines))
        self._info["summary"] = re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)

    def _store_view(self, result: Run, path: Path) -> None:
        try:
            view = plain_view(self._protocol.view(result))
        except Exception as error:  # a slip in a view must not cost a finished run
            self._notes.append(f"The protocol's view failed with {describe(error)}")
        else:
            write_view(path, view)

    def _draw(self, result: Run, path: Path) -> None:
        for name, figure in self._protocol.figures(result).items():
            with whole_file(path / f"{name}.png") as draft:
                figure.savefig(draft, format="png", dpi=130)
            self._info["figures"].append(f"{name}.png")

    def _manifest(self) -> dict[str, Any]:
        road_map = self._road_map
        return {
            "format_version": FORMAT_VERSION,
            "status": "incomplete",
            "scenario": msgspec.json.decode(msgspec.json.encode(self._scenario)),
            "versions": versions(),
            "map": road_map
            and {"name": road_map.name, "hash": road_map.digest, "credit": road_map.attribution},
            "tables": self._tables,
            "figures": [],
            "notes": self._notes,
        }


@cache
def versions() -> dict[str, str]:
    """Of the packages that a result depends on."""
    packages = ("v2x-bridge", "eclipse-sumo", "numpy", "scipy", "pyarrow", "cryptography")
    return {"python": platform.python_version(), **{name: version(name) for name in packages}}
