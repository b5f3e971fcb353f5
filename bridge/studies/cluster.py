"""Making runs on a Dask cluster."""

import atexit
import hashlib
import threading
from collections.abc import Generator, Iterable
from itertools import islice
from typing import Any

from bridge.errors import InputError, RunError
from bridge.studies.luggage import code_hash
from bridge.studies.worker import Result, Task, Worker

CONNECT_TIMEOUT_S = 15
_SPARE_TASKS = 8

_thread = threading.local()


def run_on_cluster(
    tasks: Iterable[Task], luggage: bytes, address: str, protocols: list[str]
) -> Generator[Result, None, None]:
    """The results as they come. Dask gives the runs of a worker that dies to the others."""
    client = _connect(address)
    import distributed

    with client:
        # A task rather than scattered data, which would be lost with the worker that held it.
        name = f"luggage-{hashlib.sha256(luggage).hexdigest()}"
        cargo = client.submit(_carry, name, luggage, key=name)
        code = code_hash(protocols)
        waiting = iter(tasks)
        runs: dict[Any, int] = {}
        finished: Any = distributed.as_completed(loop=client.loop)
        while True:
            # Few are handed over at a time: Dask blames a death on every task that a worker held.
            room = 2 * sum(client.nthreads().values()) + _SPARE_TASKS - len(runs)
            for task in islice(waiting, max(room, 0)):
                future = client.submit(_run, task, cargo, protocols, code, pure=False)
                runs[future] = task.run
                finished.add(future)
            if not runs:
                return
            future = next(finished)
            run = runs.pop(future)
            try:
                yield future.result()
            except distributed.KilledWorker:
                yield Result(run, error="every Dask worker that took it died")
            except RunError:
                raise
            except Exception as error:
                raise RunError(f"The cluster at {address} failed: {error!r}") from None


def _connect(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: install v2x-bridge's extra [cluster].") from None
    try:
        return distributed.Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers there ({error})."
        ) from None


def _carry(name: str, luggage: bytes) -> tuple[str, bytes]:
    return name, luggage


def _run(task: Task, cargo: tuple[str, bytes], protocols: list[str], code: str) -> Result:
    """Runs on a Dask worker. Each of its threads keeps a process, as libsumo needs."""
    name, luggage = cargo
    if getattr(_thread, "study", None) != (name, code):
        if code_hash(protocols) != code:
            raise RunError(
                "A Dask worker has other code than this machine. Install the same there."
            )
        if hasattr(_thread, "worker"):
            _thread.worker.close()
        _thread.study, _thread.worker = (name, code), Worker(luggage)
        atexit.register(_thread.worker.close)
    worker: Worker = _thread.worker
    return worker.run(task)
