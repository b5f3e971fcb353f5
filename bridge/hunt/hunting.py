"""A hunt from its first seed to its summary."""

import contextlib
import os
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec

from bridge.agents.protocol import Protocol
from bridge.errors import InputError, RunError
from bridge.hunt import folder
from bridge.hunt.case import Case, case_text, read_case
from bridge.hunt.dealing import deal
from bridge.hunt.playing import Result, play, scenario_of
from bridge.hunt.shrinking import shrink
from bridge.hunt.trace import describe, printable, trace
from bridge.hunt.workers import Orders, play_apart, play_here
from bridge.job import Progress
from bridge.scenario.form import check_protocol
from bridge.scenario.loading import flatten
from bridge.scenario.registry import find_protocol, make_protocol
from bridge.studies.pool import usable_cores

if TYPE_CHECKING:
    import pandas as pd

MAX_SEEDS = 10_000_000
MAX_JOBS = 1024
_SEEDS_WORTH_A_WORKER = 10
_LINES_SHOWN = 14
_HEADLINES = {
    "violation": "The referee found a violation",
    "stall": "The protocol stalled",
    "crash": "The protocol's code failed",
    "storm": "The agents never fell quiet",
    "hang": "The protocol's code hung",
    "memory": "An agent's memory grows without bound",
}


def stress(
    protocol: str | os.PathLike[str] | type[Protocol[Any]],
    *,
    seeds: int = 1000,
    first_seed: int = 1,
    settings: Mapping[str, object] | None = None,
    beyond_bound: bool = False,
    replay: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> "pd.DataFrame":
    """Hunt until the first fault, as `v2x stress` does, and return a row for each seed played.

    The column `fault` is empty where all was well, and `attrs["summary"]` says it in words.
    `protocol` is a name, a .py file or a class. A class is hunted in this process alone.
    With `replay`, only that stored case is played.
    """
    protocol = os.fspath(protocol) if isinstance(protocol, os.PathLike) else protocol
    found = find_protocol(protocol) if isinstance(protocol, str) else protocol
    check_protocol(found)
    name = protocol if isinstance(protocol, str) else found.__name__
    orders = Orders(first_seed, seeds, flatten(settings or {}), beyond_bound)
    path = None if out is None else Path(out)
    results: list[Result] = []
    if replay is None:
        workers = _check(found, orders, jobs if isinstance(protocol, str) else 1)
    else:
        case = _stored_case(found, Path(replay), orders)
    if path:
        folder.claim(path, overwrite)
    manifest = {"protocol": name, **msgspec.to_builtins(orders), "status": "incomplete"}
    texts: dict[str, str] = {}
    try:
        if replay is not None:
            result, story, texts = _tell(found, case, None)
            results.append(result)
            summary = story
        else:
            _search(name, found, orders, workers, results, progress)
            summary = _tally(name, results, beyond_bound)
            if results[-1].fault:
                case = deal(found, results[-1].seed, orders.settings, beyond_bound)
                texts = {folder.CASE: case_text(case)}  # in case the shrinking is interrupted
                _, story, texts = _tell(found, shrink(found, case, results[-1]), _LINES_SHOWN)
                summary += f"\n{story}\n{_how_to_replay(name, path, results[-1].seed)}"
        manifest |= {"status": "complete", "summary": summary}
    finally:
        if path and results:
            folder.store(path, manifest, results, texts)
        elif path:
            with contextlib.suppress(OSError):
                path.rmdir()
    frame: pd.DataFrame = folder.table_of(results).to_pandas()
    frame.attrs["summary"] = summary
    return frame


def _check(protocol: type[Protocol[Any]], orders: Orders, jobs: int | None) -> int:
    """Refuse bad input before any worker starts. Returns how many workers to use."""
    if not 1 <= orders.seeds <= MAX_SEEDS:
        raise InputError(f"--seeds is {orders.seeds}, and must be from 1 to {MAX_SEEDS:,}.")
    if not 0 <= orders.first_seed < 2**62:
        raise InputError(f"--first-seed is {orders.first_seed}, and must be from 0 to 2^62.")
    if jobs is not None and not 1 <= jobs <= MAX_JOBS:
        raise InputError(f"--jobs is {jobs}, and must be from 1 to {MAX_JOBS}.")
    case = deal(protocol, orders.first_seed, orders.settings, orders.beyond_bound)
    case = msgspec.structs.replace(case, settings=case.settings | orders.settings)  # as given
    make_protocol(scenario_of(protocol, case), protocol)
    return min(jobs or usable_cores(), max(1, orders.seeds // _SEEDS_WORTH_A_WORKER))


def _stored_case(protocol: type[Protocol[Any]], file: Path, orders: Orders) -> Case:
    case = read_case(file / folder.CASE if file.is_dir() else file)
    case = msgspec.structs.replace(
        case,
        settings=case.settings | orders.settings,
        beyond_bound=case.beyond_bound or orders.beyond_bound,
    )
    try:
        make_protocol(scenario_of(protocol, case), protocol)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    return case


def _search(
    name: str,
    protocol: type[Protocol[Any]],
    orders: Orders,
    workers: int,
    results: list[Result],
    progress: Progress | None,
) -> None:
    playing = play_apart(name, orders, workers) if workers > 1 else play_here(protocol, orders)
    with contextlib.closing(playing):
        for result in playing:
            results.append(result)
            if result.fault:
                return
            if progress:
                progress(len(results) / orders.seeds)


def _tally(name: str, results: Sequence[Result], beyond_bound: bool) -> str:
    count, last = len(results), results[-1]
    where = "beyond its bound" if beyond_bound else "inside its bound"
    if last.fault:
        return f"{name}, {where}: a fault at seed {last.seed}, after {count - 1:,} without one."
    cpu_s = sum(result.cpu_s for result in results)
    lines = [
        f"{name}, {where}: no fault in seeds {results[0].seed} to {last.seed}.",
        f"{sum(result.deliveries for result in results):,} messages arrived, and the attackers "
        f"played {sum(result.tricks for result in results):,} tricks. "
        f"That took {cpu_s:.1f} CPU s ({count / max(cpu_s, 1e-3):.1f} seeds a second a core).",
    ]
    if not any(result.outcome for result in results):
        lines.append("Its referee gives no verdict, so no violation could be found.")
    if not any(result.deliveries for result in results):
        lines.append("No message arrived at all, so this shows nothing. Check the settings.")
    if seen := sum(result.progress is True for result in results):
        rest = " In the others it owed none." if seen < count else ""
        lines.append(f"It had made progress after the healing in {seen:,} seeds.{rest}")
    elif not beyond_bound:
        lines.append("Progress was not checked: the referee's made_progress never asked for any.")
    if excused := sum(result.excused for result in results):
        lines.append(
            f"In {excused:,} seeds a promise failed where the referee found that its assumptions "
            "did not hold. They are marked as `excused`."
        )
    return "\n".join(lines)


def _tell(
    protocol: type[Protocol[Any]], case: Case, shown: int | None
) -> tuple[Result, str, dict[str, str]]:
    """Play a case again, with a trace. Returns its result, its story and the files to keep."""
    result, arena = play(protocol, case, traced=True)
    if shown and not result.fault:
        raise RunError(
            f"Seed {case.seed} shows its fault only at times. The protocol must keep no state "
            "between runs, and take its random numbers from node.random."
        )
    headline = f"{_HEADLINES[result.fault]}. {result.cause}" if result.fault else "No fault."
    lines = trace(case, arena)
    ending = printable(f"{describe(case)}\n{headline}")
    whole = "\n".join([*lines, "", ending])
    texts = {folder.CASE: case_text(case), folder.TRACE: whole + "\n"}
    if shown is None:
        return result, whole, texts
    tricks = [line for line in lines[:-shown] if "  [forged" in line or "  [replayed" in line]
    excerpt = [
        *tricks[: shown // 2],
        *(["     ..."] if len(lines) > shown else []),
        *lines[-shown:],
    ]
    return result, "\n".join([f"Cut down: {ending}", "", *excerpt, ""]), texts


def _how_to_replay(name: str, path: Path | None, seed: int) -> str:
    if path is None:
        return f"To play that seed again, pass first_seed={seed} and seeds=1."
    command = shlex.join(["v2x", "stress", name, "--replay", (path / folder.CASE).as_posix()])
    return f"The whole trace is in {path / folder.TRACE}. To see it again:\n  {command}"
