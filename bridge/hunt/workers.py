"""Playing seeds on several cores.

Worker k of n plays every n-th seed, and the results are read in turn. So they come in the order of
the seeds, and the first fault is the same however many workers there are. Like a study's workers,
they are started as a module, which works from a notebook and from a script with no guard.
"""

import contextlib
import gc
import os
import signal
import subprocess
import sys
from collections.abc import Generator
from typing import Any

import msgspec

from bridge.agents.protocol import Protocol
from bridge.errors import InputError, RunError
from bridge.hunt.dealing import deal
from bridge.hunt.playing import Result, play
from bridge.scenario.registry import find_protocol


class Orders(msgspec.Struct, frozen=True):
    """What to play."""

    first_seed: int
    seeds: int
    settings: dict[str, Any]
    beyond_bound: bool


def play_here(
    protocol: type[Protocol[Any]], orders: Orders, worker: int = 0, workers: int = 1
) -> Generator[Result, None, None]:
    """One worker's share, in this process."""
    for seed in range(orders.first_seed + worker, orders.first_seed + orders.seeds, workers):
        yield play(protocol, deal(protocol, seed, orders.settings, orders.beyond_bound)).result


def play_apart(name: str, orders: Orders, jobs: int) -> Generator[Result, None, None]:
    """Closing the generator ends the workers at once."""
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    environment |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    with contextlib.ExitStack() as stack:
        pipes = []
        for worker in range(jobs):
            task = msgspec.json.encode((name, orders, worker, jobs)).decode()
            command = [sys.executable, "-P", "-m", __name__, task]
            process = subprocess.Popen(command, stdout=subprocess.PIPE, env=environment)
            stack.enter_context(process)
            stack.callback(process.kill)
            assert process.stdout is not None
            pipes.append(process.stdout)
        for number in range(orders.seeds):
            line = pipes[number % jobs].readline()
            if not line.endswith(b"\n"):
                raise RunError(f"The process that played seed {orders.first_seed + number} died.")
            answer = msgspec.json.decode(line, type=Result | tuple[bool, str])
            if not isinstance(answer, Result):
                is_bad_input, message = answer
                raise (InputError if is_bad_input else RunError)(message)
            yield answer


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the caller to handle
    # An agent's prints must not get among the results.
    with contextlib.suppress(BrokenPipeError), os.fdopen(os.dup(1), "wb", 0) as results:
        os.dup2(2, 1)
        name, *task = msgspec.json.decode(sys.argv[1], type=tuple[str, Orders, int, int])
        try:
            protocol = find_protocol(name)
            gc.freeze()
            for result in play_here(protocol, *task):  # type: ignore[arg-type]
                results.write(msgspec.json.encode(result) + b"\n")
        except (InputError, RunError) as error:
            results.write(msgspec.json.encode((isinstance(error, InputError), str(error))) + b"\n")


if __name__ == "__main__":
    _serve()
