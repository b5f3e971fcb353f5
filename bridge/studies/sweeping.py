"""Running a study."""

import contextlib
import hashlib
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import filelock
import msgspec
import pandas as pd

from bridge.errors import InputError, RunError, unwritable
from bridge.job import Progress, versions
from bridge.studies.cluster import run_on_cluster
from bridge.studies.folder import StudyFolder
from bridge.studies.luggage import Luggage, code_hash, pack_luggage
from bridge.studies.plan import Plan, read_plan
from bridge.studies.pool import run_locally, usable_cores
from bridge.studies.tidy import write_tables
from bridge.studies.worker import Task

MAX_JOBS = 1024


def sweep(
    study: str | os.PathLike[str] | Mapping[str, Any],
    *,
    out: str | os.PathLike[str] | None = None,
    settings: Mapping[str, object] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Run a study, given as a file or as a dict of its keys, as `v2x sweep` does.

    Returns a row for each verdict, with the run's settings as columns. A run that failed has the
    `status` "failed". Called again with the same `out`, it makes only the runs that are missing.
    """
    plan = read_plan(study, settings or {})
    with contextlib.nullcontext(out) if out else TemporaryDirectory(prefix="v2x-study-") as path:
        carry_out(plan, Path(path), jobs, scheduler, overwrite, progress)
        return pd.read_parquet(Path(path, "results.parquet"))


def carry_out(
    plan: Plan,
    path: Path,
    jobs: int | None,
    scheduler: str | None,
    overwrite: bool,
    progress: Progress | None,
) -> None:
    """Make the runs that the folder lacks, and write its tables."""
    if jobs is not None and not 1 <= jobs <= MAX_JOBS:
        raise InputError(f"--jobs is {jobs}; it must be from 1 to {MAX_JOBS}.")
    luggage = pack_luggage(plan.scenarios)
    protocols = sorted({scenario.protocol["name"] for scenario in plan.scenarios})
    with _exclusively(path):
        folder = StudyFolder(path, _fingerprints(plan, luggage, protocols), overwrite)
        if folder.complete:
            return
        folder.update(
            runs=len(plan),
            seeds=plan.seeds,
            cells=plan.cells,
            first_scenario=msgspec.to_builtins(plan.scenario(0)),
            versions=versions(),
        )
        done = {result.run for result in folder.results() if result.error is None}
        tasks = [run for run in range(len(plan)) if run not in done]
        packed, todo = msgspec.msgpack.encode(luggage), (_task(plan, run) for run in tasks)
        if scheduler:
            results = run_on_cluster(todo, packed, scheduler, protocols)
        else:
            results = run_locally(todo, packed, max(1, min(jobs or usable_cores(), len(tasks))))
        failed = 0
        try:
            with contextlib.closing(results):
                for finished, result in enumerate(results, len(done) + 1):
                    folder.add(result)
                    failed += result.error is not None
                    if progress:
                        progress(finished / len(plan))
        finally:
            write_tables(plan, folder)
        folder.update(status="incomplete" if failed else "complete", failed=failed)


@contextlib.contextmanager
def _exclusively(path: Path) -> Iterator[None]:
    lock = filelock.FileLock(path / ".lock", timeout=0)
    try:
        path.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise InputError(f"{path}: another sweep is writing there.") from None
    except OSError as error:
        raise unwritable(path, error) from None
    try:
        yield
    except OSError as error:
        raise RunError(f"{path}: {error.strerror or error}. The same command resumes.") from error
    finally:
        lock.release()


def _task(plan: Plan, run: int) -> Task:
    return Task(run, msgspec.json.encode(plan.scenario(run)), plan.tables, plan.timeout_s)


def _fingerprints(plan: Plan, luggage: Luggage, protocols: list[str]) -> dict[str, str]:
    """The time-out is left out, so that a study can be resumed with a longer one."""
    inputs = [packed.digest for packed in luggage.maps.values()], list(luggage.positions.values())
    parts = {
        "study": (plan.cells, plan.scenarios, plan.seeds, plan.tables),
        "inputs": inputs,
        "protocol_files": list(luggage.protocol_files.values()),
    }
    hashes = {k: hashlib.sha256(msgspec.json.encode(v)).hexdigest()[:16] for k, v in parts.items()}
    return {**hashes, "code": code_hash(protocols)}
