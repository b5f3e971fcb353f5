"""Running one case, and saying what went wrong in it."""

import contextlib
import signal
import threading
import time
from collections.abc import Iterator, Sequence
from itertools import pairwise
from types import FrameType
from typing import Any, Literal, NamedTuple

import msgspec
from msgspec.structs import replace

from bridge.agents.protocol import Protocol
from bridge.agents.referee import Verdict
from bridge.errors import InputError, RunError
from bridge.hunt.air import MAX_DELIVERIES, StormError
from bridge.hunt.arena import Arena
from bridge.hunt.case import Case
from bridge.scenario.guard import guard
from bridge.scenario.loading import scenario_for
from bridge.scenario.registry import make_protocol
from bridge.scenario.schema import Scenario

Fault = Literal["violation", "stall", "crash", "storm", "hang", "memory"]

MAX_CPU_S = 120
_MAX_LINE = 300
_LEAK_BYTES = 4096  # in each of the last measurements, which are some 500 forgeries apart
_OWN_KEYS = {
    *("seed", "duration_s", "faults", "attack.share", "attack.strategy", "protocol.name"),
    *("traffic.vehicles", "traffic.positions", "radio.loss", "cellular.loss"),
}


class Result(msgspec.Struct, frozen=True):
    """A row of seeds.parquet."""

    seed: int
    fault: Fault | None = None
    cause: str = ""
    outcome: str = ""
    excused: bool = False
    progress: bool | None = None
    vehicles: int = 0
    compromised: int = 0
    tricks: int = 0
    deliveries: int = 0
    cpu_s: float = 0.0


class Played(NamedTuple):
    """A result, and the finished run behind it."""

    result: Result
    arena: Arena


class _HangError(BaseException):
    """Not an `Exception`, so that no handler in an agent can swallow it."""


def play(protocol: type[Protocol[Any]], case: Case, traced: bool = False) -> Played:
    """Run a case. A fault of the protocol's is a result; only bad settings raise."""
    start_s = time.process_time()
    scenario = scenario_of(protocol, case)
    arena = Arena(case, scenario, guard(make_protocol(scenario, protocol)), traced)
    verdicts: list[Verdict] = []
    found: tuple[Fault | None, str]
    try:
        with _time_limit():
            verdicts = arena.play()
        found = _judge(protocol, case, arena, verdicts)
    except RunError as error:
        lines = str(error).splitlines()  # a forged value in it may be very long
        found = "crash", "\n".join(line[:_MAX_LINE] for line in lines)
    except StormError:
        found = "storm", f"Over {MAX_DELIVERIES:,} messages arrived in one simulated second."
    except _HangError:
        found = "hang", f"The run took over {MAX_CPU_S} CPU seconds."
    result = Result(
        case.seed,
        *found,
        outcome=" ".join(sorted({verdict.outcome for verdict in verdicts})),
        excused=any(verdict.excused for verdict in verdicts),
        progress=arena.progress,
        vehicles=len(case.vehicles),
        compromised=len(case.attackers),
        tricks=len(arena.acts),
        deliveries=arena.air.deliveries,
        cpu_s=time.process_time() - start_s,
    )
    return Played(result, arena)


def scenario_of(protocol: type[Protocol[Any]], case: Case) -> Scenario:
    """The scenario that the agents and the referee see."""
    for key in case.settings:
        if key in _OWN_KEYS or key.partition(".")[0] == "map":
            raise InputError(f"{key} cannot be set here: the hunt chooses it for each seed.")
    # A jam of nobody tells a referee who reads the schedule that the network is not yet sound.
    unsound = [{"kind": "jam", "end_s": case.healed_s, "nodes": []}] if case.healed_s else []
    own = {
        "seed": case.seed,
        "duration_s": case.end_s,
        "faults": [*unsound, *msgspec.to_builtins(case.spells)],
    }
    scenario = scenario_for(protocol, {**case.settings, **own}, "--set {}".format)
    if scenario.radio.model != "disc":
        raise InputError("radio.model cannot be set here: the hunt runs on the disc radio.")
    for number, attacker in enumerate(case.attackers):
        if attacker.strategy and attacker.strategy not in protocol.strategies:
            raise InputError(f"attackers[{number}]: there is no attack {attacker.strategy!r}.")
    return scenario


def _judge(
    protocol: type[Protocol[Any]], case: Case, arena: Arena, verdicts: Sequence[Verdict]
) -> tuple[Fault | None, str]:
    for verdict in verdicts:
        if verdict.violation or (case.beyond_bound and verdict.excused):
            measures = (f"{name} = {_short(value)}" for name, value in verdict.measures.items())
            return "violation", ", ".join([f"The verdict is {verdict.outcome!r}", *measures]) + "."
    if arena.progress is False:
        return "stall", f"No progress in the {case.end_s - case.healed_s:g} s after the healing."
    if any(attacker.flood_hz for attacker in case.attackers) and _leak(arena.held_bytes):
        # A ledger grows by itself, so only what the flood adds counts.
        dry = replace(case, attackers=tuple(replace(a, flood_hz=0) for a in case.attackers))
        usual = play(protocol, dry).arena.held_bytes
        added = {
            node: [wet - dry for wet, dry in zip(sizes, usual.get(node, ()), strict=False)]
            for node, sizes in arena.held_bytes.items()
        }
        if node := _leak(added):
            sizes_kb = ", ".join(f"{size / 1000:,.0f}" for size in added[node])
            return "memory", f"The flood keeps adding to the agent of {node}: {sizes_kb} kB."
    return None, ""


def _leak(sizes_by_node: dict[str, list[int]]) -> str | None:
    """A node that grew all through the second half of the run."""
    for node, sizes in sizes_by_node.items():
        steps = list(pairwise(sizes[len(sizes) // 2 - 1 :]))
        if len(steps) > 1 and all(after - before > _LEAK_BYTES for before, after in steps):
            return node
    return None


def _short(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else repr(value)


@contextlib.contextmanager
def _time_limit() -> Iterator[None]:
    def give_up(_number: int, _frame: FrameType | None) -> None:
        raise _HangError

    if not hasattr(signal, "setitimer") or threading.current_thread() != threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGVTALRM, give_up)
    signal.setitimer(signal.ITIMER_VIRTUAL, MAX_CPU_S)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)
