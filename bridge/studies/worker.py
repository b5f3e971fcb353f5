"""A process that makes one run after another, so that a crash or a hang costs only that run.

It is started as a module and spoken to over pipes. Unlike multiprocessing, that works from a
script with no `if __name__` guard, from a notebook and from inside a Dask worker.
"""

import contextlib
import gc
import os
import queue
import subprocess
import sys
import threading
import time
from tempfile import TemporaryDirectory
from typing import IO, TYPE_CHECKING

import msgspec

from bridge.blame import describe
from bridge.errors import InputError, RunError

if TYPE_CHECKING:
    from bridge.running import Inputs

_LENGTH_BYTES = 8
_START_TIMEOUT_S = 600


class Task(msgspec.Struct, frozen=True):
    """One run. The scenario is JSON."""

    run: int
    scenario: bytes
    tables: list[str]
    timeout_s: float


class Result(msgspec.Struct, frozen=True):
    """Each table is an Arrow IPC stream. A run that failed has an error and no tables."""

    run: int
    tables: dict[str, bytes] = {}
    error: str | None = None
    cpu_s: float = 0.0
    simulated_s: float = 0.0


class Worker:
    """The caller's end. The process is started when needed, and again after it has died."""

    def __init__(self, luggage: bytes) -> None:
        self._luggage = luggage
        self._process: subprocess.Popen[bytes] | None = None
        self._scratch = TemporaryDirectory(prefix="v2x-worker-", ignore_cleanup_errors=True)
        self._lock = threading.Lock()
        self._closed = False

    def run(self, task: Task) -> Result:
        """Make the run. Never raises because of it."""
        try:
            if self._process is None or self._process.poll() is not None:
                self._start()
                self._exchange(self._luggage, _START_TIMEOUT_S)
            reply = self._exchange(msgspec.msgpack.encode(task), task.timeout_s)
        except (ChildProcessError, TimeoutError) as error:
            return Result(task.run, error=str(error))
        return msgspec.msgpack.decode(reply, type=Result)

    def close(self) -> None:
        """End the process, also in mid-run and from another thread."""
        with self._lock:
            self._closed = True
            if self._process:
                self._process.kill()
                self._process.wait()
        self._scratch.cleanup()

    def _start(self) -> None:
        environment = {
            **os.environ,
            "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
            "TMPDIR": self._scratch.name,
            "OMP_NUM_THREADS": "1",
            "OPENBLAS_NUM_THREADS": "1",
        }
        with self._lock:
            if self._closed:
                raise ChildProcessError("the sweep was stopped")
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "bridge.studies.worker"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=environment,
                start_new_session=True,  # Ctrl-C goes to the sweep, which ends its workers
            )

    def _exchange(self, request: bytes, timeout_s: float) -> bytes:
        process = self._process
        assert process and process.stdin and process.stdout
        deadline = time.monotonic() + timeout_s
        alarm = threading.Timer(timeout_s, process.kill)
        alarm.daemon = True
        alarm.start()
        try:
            _write(process.stdin, request)
            return _read(process.stdout)
        except (EOFError, OSError):
            process.kill()
            with contextlib.suppress(OSError):
                process.communicate()
            if time.monotonic() >= deadline:
                raise TimeoutError(f"timed out after {timeout_s:g} s") from None
            raise ChildProcessError(f"its process died (status {process.wait()})") from None
        finally:
            alarm.cancel()


def _write(pipe: IO[bytes], data: bytes) -> None:
    pipe.write(len(data).to_bytes(_LENGTH_BYTES) + data)
    pipe.flush()


def _read(pipe: IO[bytes]) -> bytes:
    header = pipe.read(_LENGTH_BYTES)
    data = pipe.read(int.from_bytes(header))
    if len(header) < _LENGTH_BYTES or len(data) < int.from_bytes(header):
        raise EOFError
    return data


def _make_run(task: Task, inputs: "Inputs") -> Result:
    from bridge.running import prepare
    from bridge.scenario.schema import Scenario
    from bridge.studies.arrow_bytes import to_bytes

    started_s = time.process_time()
    try:
        scenario = msgspec.json.decode(task.scenario, type=Scenario)
        job = prepare(scenario, inputs=inputs)
        tables = {name: to_bytes(table) for name, table in job.tables(task.tables).items()}
    except (InputError, RunError) as error:
        return Result(task.run, error=str(error))
    except Exception as error:
        return Result(task.run, error=describe(error))
    return Result(task.run, tables, None, time.process_time() - started_s, job.simulated_s)


def _serve() -> None:
    from bridge.studies.luggage import Luggage

    # Whatever a protocol prints must stay out of the replies.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    requests: queue.Queue[bytes] = queue.Queue()

    def listen() -> None:
        try:
            while True:
                requests.put(_read(sys.stdin.buffer))
        finally:
            os._exit(0)  # the sweep is gone, perhaps killed; so go too, even in mid-run

    threading.Thread(target=listen, daemon=True).start()
    inputs = msgspec.msgpack.decode(requests.get(), type=Luggage).open()
    gc.freeze()  # or every full collection would walk through all of pandas again
    _write(replies, b"")
    while True:
        task = msgspec.msgpack.decode(requests.get(), type=Task)
        _write(replies, msgspec.msgpack.encode(_make_run(task, inputs)))
        gc.collect()  # a finished run is one large cycle


if __name__ == "__main__":
    try:
        _serve()
    except BaseException:
        sys.excepthook(*sys.exc_info())
        os._exit(1)  # an orderly exit would wait for the listener's lock on stdin
