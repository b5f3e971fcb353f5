"""The measurements of a reproduction. Each is made once and kept, so the work can be resumed."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import msgspec
import pandas as pd
from msgspec.structs import asdict, replace

from bridge import InputError, Reproduction
from protocols.vguard.evaluation.costs import Costs
from protocols.vguard.evaluation.local import run_live
from protocols.vguard.evaluation.meter import Result
from protocols.vguard.evaluation.model import run_simulated
from protocols.vguard.evaluation.trial import Trial

Mode = Literal["live", "simulated", "simulated on shared cores"]
_ONE_WAY_TRIPS = {"vguard": 2, "pbft": 3, "hotstuff": 0}  # HotStuff has one block out at a time


class _Point(msgspec.Struct, frozen=True):
    format_version: Literal[1]
    mode: Mode
    repeat: int
    trial: Trial
    result: Result


class Points:
    """points.jsonl and costs.json, in the reproduction's folder."""

    def __init__(self, lab: Reproduction, cores: int) -> None:
        self._lab = lab
        self._cores = cores
        self._path = lab.out / "points.jsonl"
        if lab.overwrite:
            self._path.unlink(missing_ok=True)
        self._known = {(p.mode, p.repeat, p.trial): p.result for p in _read(self._path)}
        costs_path = lab.out / "costs.json"
        if not (self._known and costs_path.exists()):
            costs_path.write_bytes(msgspec.json.format(msgspec.json.encode(Costs.measure())))
        try:
            self.costs = msgspec.json.decode(costs_path.read_bytes(), type=Costs)
        except ValueError as error:
            raise InputError(
                f"{costs_path}: damaged ({error}). Delete it to measure anew."
            ) from None

    def table(
        self, item: str, mode: Mode, trials: Sequence[Trial], repeats: int = 1
    ) -> pd.DataFrame:
        """A row for each trial and repeat."""
        rows = []
        with self._lab.progress(f"{item}, {mode}") as progress:
            for repeat in range(repeats):
                for planned in trials:
                    trial = self._with_window(planned, mode)
                    result = self._result(mode, repeat, trial)
                    measured = {**asdict(result), "measured_s": result.seconds}
                    rows.append(
                        {"item": item, "mode": mode, "repeat": repeat, **measured, **asdict(trial)}
                    )
                    progress(len(rows) / (repeats * len(trials)))
        return pd.DataFrame(rows)

    def _with_window(self, trial: Trial, mode: Mode) -> Trial:
        """Under delay, widen the window by what the same cluster does in that time without it."""
        if not trial.delay_ms:
            return trial
        rate = self._result(mode, 0, replace(trial, delay_ms=0.0, jitter_ms=0.0)).committed_per_s
        trip_s = _ONE_WAY_TRIPS[trial.protocol] * (trial.delay_ms + trial.jitter_ms) / 1000
        window = min(trial.window + math.ceil(rate / trial.batch * trip_s), 1000)
        # Enough round trips to even out the clumps in which batches then travel.
        seconds = max(trial.seconds, trial.delay_ms / 100)
        return replace(trial, window=window, seconds=seconds, warmup_s=max(trial.warmup_s, trip_s))

    def _result(self, mode: Mode, repeat: int, trial: Trial) -> Result:
        key = mode, repeat, trial
        if key not in self._known:
            self._known[key] = result = self._measure(mode, repeat, trial)
            with self._path.open("ab") as file:
                file.write(b"\n" + msgspec.json.encode(_Point(1, mode, repeat, trial, result)))
        return self._known[key]

    def _measure(self, mode: Mode, repeat: int, trial: Trial) -> Result:
        if mode == "live":
            return run_live(trial)
        cores = None if mode == "simulated" else self._cores
        return run_simulated(trial, self.costs, cores, seed=1 + repeat)


def _read(path: Path) -> list[_Point]:
    points = []
    for line in path.read_bytes().splitlines() if path.exists() else ():
        try:
            points.append(msgspec.json.decode(line, type=_Point))
        except ValueError:
            continue  # a line that was cut off is measured again
    return points
