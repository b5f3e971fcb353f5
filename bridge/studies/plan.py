"""A study file, and the runs that it stands for."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Annotated, Any

from msgspec import Meta
from msgspec.structs import replace

from bridge.errors import InputError, suggestion
from bridge.results.tables import SCHEMAS
from bridge.scenario.checking import Place, check
from bridge.scenario.loading import Overrides, bundled_scenarios, flatten, load_scenario
from bridge.scenario.schema import Scenario
from bridge.scenario.toml_file import TomlFile
from bridge.settings import Settings

MAX_CELLS = 10_000
MAX_RUNS = 1_000_000
Seed = Annotated[int, Meta(ge=0, le=2**62)]


class StudyKeys(Settings, frozen=True):
    """The keys of a study file. docs/studies.md describes them."""

    scenario: str = ""
    seeds: Annotated[int, Meta(ge=1, le=MAX_RUNS)] | tuple[Seed, ...] = 1
    first_seed: Seed = 1
    tables: tuple[str, ...] = ("links",)
    timeout_s: Annotated[float, Meta(gt=0, le=1e6)] = 3600.0
    set: dict[str, Any] = {}  # noqa: RUF012
    grid: dict[str, Any] = {}  # noqa: RUF012
    cases: tuple[dict[str, Any], ...] = ()
    quick: dict[str, Any] = {}  # noqa: RUF012


@dataclass(frozen=True)
class Plan:
    """Run number n is cell n // len(seeds) with seed n % len(seeds)."""

    cells: list[dict[str, object]]  # the settings that vary
    scenarios: list[Scenario]  # one a cell
    seeds: list[int]
    tables: list[str]
    timeout_s: float

    def __len__(self) -> int:
        return len(self.cells) * len(self.seeds)

    def scenario(self, run: int) -> Scenario:
        """The scenario of one run."""
        cell, seed = divmod(run, len(self.seeds))
        return replace(self.scenarios[cell], seed=self.seeds[seed])


def read_plan(
    study: str | os.PathLike[str] | Mapping[str, Any],
    settings: Mapping[str, object],
    quick: bool = False,
) -> Plan:
    """Check the study and every cell of it. `settings` apply to all runs, over the study's own."""
    place: Place
    if isinstance(study, Mapping):
        data, folder, place = _plain(study), Path.cwd(), lambda _: "study"
    else:
        file = TomlFile(Path(study))
        data, folder, place = file.data, file.path.parent, file.place
    keys = check(data, StudyKeys, place)
    if quick:
        keys = check(_reduced(data, keys.quick), StudyKeys, place)
    if not keys.scenario:
        raise InputError(f'{place("scenario")}: name the scenario, as in scenario = "accident".')
    source = keys.scenario if keys.scenario in bundled_scenarios() else folder / keys.scenario
    cells, seeds = _cells(keys, place), _seeds(keys, place)
    if len(cells) * len(seeds) > MAX_RUNS:
        raise InputError(
            f"{place('seeds')}: {len(cells) * len(seeds):,} runs; the limit is {MAX_RUNS:,}."
        )
    given = flatten(settings)
    if clash := [key for key in given if any(key in cell for cell in cells)]:
        raise InputError(f"{clash[0]} cannot be set for all runs: the study varies it.")

    def origin(key: str) -> str:
        places = (place(f"{table}.{key}") for table in ("grid", "cases", "set"))
        return max(places, key=len)  # the one that found a line

    scenarios = []
    for cell in cells:
        own = {**flatten(keys.set), **cell}
        if "seed" in {**own, **given}:
            raise InputError(f"{origin('seed')}: a study's seeds are set by `seeds`, not `seed`.")
        scenarios.append(load_scenario(source, Overrides(own, folder, origin), Overrides(given)))
    return Plan(cells, scenarios, seeds, _tables(keys, scenarios, place), keys.timeout_s)


def _plain(value: Any) -> Any:
    """A study given in Python may hold ranges, arrays and paths."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _reduced(data: Mapping[str, Any], quick: Mapping[str, Any]) -> dict[str, Any]:
    """[quick] replaces keys; in `set` and `grid`, only those that it names."""
    merged = {**data, **quick}
    for table in ("set", "grid"):
        if isinstance(quick.get(table), Mapping):
            merged[table] = flatten(data.get(table, {})) | flatten(quick[table])
    return merged


def _cells(keys: StudyKeys, place: Place) -> list[dict[str, object]]:
    axes: dict[str, list[object]] = {}
    for key, values in flatten(keys.grid).items():
        where = place(f"grid.{key}")
        if not isinstance(values, list) or not values:
            raise InputError(f"{where}: {key} needs a list of values. A single one goes in [set].")
        if any(values.count(value) > 1 for value in values[:MAX_CELLS]):
            raise InputError(f"{where}: {key} lists a value twice.")
        axes[key] = values
    cases = [flatten(case) for case in keys.cases] or [{}]
    count = len(cases) * math.prod(map(len, axes.values()))
    if count > MAX_CELLS:
        raise InputError(f"{place('grid')}: {count:,} cells; the limit is {MAX_CELLS:,}.")
    if twice := [key for case in cases for key in case if key in axes]:
        raise InputError(f"{place('cases')}: {twice[0]} is in both [grid] and [[cases]].")
    if any(cases.count(case) > 1 for case in cases):
        raise InputError(f"{place('cases')}: a case is listed twice.")
    return [
        {**case, **dict(zip(axes, values, strict=True))}
        for case in cases
        for values in product(*axes.values())
    ]


def _seeds(keys: StudyKeys, place: Place) -> list[int]:
    if isinstance(keys.seeds, int):
        return list(range(keys.first_seed, keys.first_seed + keys.seeds))
    if not keys.seeds or len(set(keys.seeds)) < len(keys.seeds):
        raise InputError(f"{place('seeds')}: list at least one seed, and each only once.")
    return list(keys.seeds)


def _tables(keys: StudyKeys, scenarios: list[Scenario], place: Place) -> list[str]:
    for name in keys.tables:
        if name not in SCHEMAS:
            raise InputError(f"{place('tables')}: no table {name!r}. {suggestion(name, SCHEMAS)}")
        if not all(scenario.output.includes(name) for scenario in scenarios):
            raise InputError(f"{place('tables')}: {name} needs output.{name} = true in [set].")
    return list(dict.fromkeys(["outcomes", *keys.tables]))
