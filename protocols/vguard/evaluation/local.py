"""A trial on this machine: a fresh cluster on loopback, one process for each node."""

import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from queue import Empty, SimpleQueue
from threading import Thread

import msgspec

from bridge import Cluster, RunError
from protocols.vguard.evaluation.meter import Result, slowest_copy
from protocols.vguard.evaluation.trial import Trial

_PATIENCE_S = 120


def free_addresses(names: list[str]) -> dict[str, str]:
    """Loopback ports that the system has just found free."""
    with ExitStack() as stack:
        sockets = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in names]
        return {
            n: f"tcp://127.0.0.1:{s.getsockname()[1]}" for n, s in zip(names, sockets, strict=True)
        }


def run_live(trial: Trial, out: Path | None = None) -> Result:
    """Run a trial. Its keys and ledgers stay in `out`, if that is given."""
    with tempfile.TemporaryDirectory(prefix="v2x-ledger-") as scratch:
        folder = out or Path(scratch, "cluster")
        Cluster.create(folder, free_addresses(trial.names), {})
        workers = _Workers(trial.seconds + trial.warmup_s + _PATIENCE_S)
        try:
            for name in trial.names:
                workers.start(name, folder, trial)
            workers.hear(trial.names)
            workers.tell_all()
            reports = workers.hear(trial.proposers)
            workers.tell_all()
            copied = {name: int(line) for name, line in workers.hear(trial.names).items()}
        finally:
            workers.end()
    results = [msgspec.json.decode(report, type=Result) for report in reports.values()]
    return Result.of_all(results, slowest_copy(trial, copied))


class _Workers:
    """Each says when it is ready, a proposer then reports, and each gives its count at the end."""

    def __init__(self, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        self._processes: dict[str, subprocess.Popen[bytes]] = {}
        self._lines: SimpleQueue[tuple[str, bytes | None]] = SimpleQueue()

    def start(self, name: str, folder: Path, trial: Trial) -> None:
        module = f"{__package__}.worker"
        command = [
            sys.executable,
            "-m",
            module,
            str(folder.absolute()),
            name,
            msgspec.json.encode(trial).decode(),
        ]
        self._processes[name] = process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            cwd=Path(__file__).parents[3],  # so that a worker runs the code that this process runs
        )
        Thread(target=self._listen, args=(name, process), daemon=True).start()

    def tell_all(self) -> None:
        for process in self._processes.values():
            assert process.stdin
            process.stdin.write(b"\n")

    def hear(self, names: list[str]) -> dict[str, bytes]:
        heard: dict[str, bytes] = {}
        while len(heard) < len(names):
            try:
                name, line = self._lines.get(timeout=self._timeout_s)
            except Empty:
                raise RunError(f"The cluster gave no result in {self._timeout_s:g} s.") from None
            if line is not None:
                heard[name] = line
            elif name not in heard or self._processes[name].returncode:
                raise RunError(f"The node {name} ended before the measurement did.")
        return heard

    def end(self) -> None:
        for process in self._processes.values():
            assert process.stdin
            process.stdin.close()
        for process in self._processes.values():
            try:
                process.wait(30)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()

    def _listen(self, name: str, process: "subprocess.Popen[bytes]") -> None:
        assert process.stdout
        with process.stdout:
            for line in process.stdout:
                self._lines.put((name, line))
        process.wait()
        self._lines.put((name, None))
