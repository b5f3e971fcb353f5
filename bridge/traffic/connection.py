"""Starting and ending SUMO, inside this process or behind a socket."""

import contextlib
import io
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from bridge.errors import InputError, RunError
from bridge.sumo_install import sumo_binary, sumo_environment
from bridge.system_libraries import require_system_libraries

_CONNECT_TIMEOUT_S = 300
_PORT_ATTEMPTS = 3


class Connection:
    """One running SUMO. `api` is the TraCI API, whichever way it is reached."""

    def __init__(self, options: Mapping[str, str], *, socket: bool, gui: bool = False) -> None:
        if gui and sys.platform == "linux" and not os.environ.get("DISPLAY"):
            raise InputError("--gui needs a screen, and DISPLAY is not set.")
        self._scratch = tempfile.TemporaryDirectory(prefix="v2x-sumo-")
        self._log = Path(self._scratch.name, "errors.txt")
        self._process: subprocess.Popen[bytes] | None = None
        self.api: Any = None
        self.errors: tuple[type[Exception], ...] = ()
        arguments = [word for pair in options.items() for word in pair]
        try:
            # On Windows, libsumo's copy of Arrow clashes with pyarrow's.
            if socket or gui or sys.platform == "win32" or not self._start_libsumo(arguments):
                self._start_process("sumo-gui" if gui else "sumo", arguments)
        except BaseException:
            self.close()
            raise

    @property
    def over_socket(self) -> bool:
        """Whether SUMO is a process of its own."""
        return self._process is not None

    def failure(self, error: Exception) -> RunError:
        """The error to raise when a call to SUMO has failed."""
        said = self._log.read_text(errors="replace").split() if self._log.exists() else []
        cause = " ".join(said)[-600:] or str(error)
        if self._process is not None:
            with contextlib.suppress(subprocess.TimeoutExpired):
                cause += f" (exit status {self._process.wait(0.5)})"
        return RunError(f"SUMO stopped: {cause}")

    def objection(self, error: Exception) -> str | None:
        """Why SUMO gave up of its own accord; None when it was killed or cut off."""
        if self._process is None:
            return " ".join(str(error).split())
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(0.5)  # for its last words
        said = " ".join(self._log.read_text(errors="replace").split())
        _, found, cause = said.partition("Error: ")
        return cause.removesuffix(" Quitting (on error).")[:600] if found else None

    def close(self) -> None:
        """Leave no simulation and no process behind."""
        api, self.api = self.api, None
        if self._process is not None:
            # An interrupt may have cut an exchange in two, so a polite goodbye could hang.
            self._process.kill()
            self._process.wait()
        if api is not None:
            with contextlib.suppress(Exception), contextlib.redirect_stdout(io.StringIO()):
                api.close()
        self._scratch.cleanup()

    def _start_libsumo(self, arguments: list[str]) -> bool:
        """False when it is busy with another simulation: it can hold only one."""
        with _own_sumo_home():
            try:
                # The import prints a harmless warning about pyarrow's version.
                with contextlib.redirect_stdout(io.StringIO()):
                    import libsumo
            except ImportError:
                require_system_libraries()
                return False
            if libsumo.simulation.isLoaded():
                return False
            self.api = libsumo
            self.errors = (libsumo.TraCIException, libsumo.FatalTraCIError)
            try:
                libsumo.start(["sumo", *arguments, "--error-log", str(self._log)])
            except self.errors as error:
                raise self.failure(error) from None
        return True

    def _start_process(self, program: str, arguments: list[str]) -> None:
        from sumolib.miscutils import getFreeSocketPort
        from traci import exceptions

        self.errors = (exceptions.TraCIException, exceptions.FatalTraCIError, ConnectionError)
        # Another process may take the port between our choosing it and SUMO's binding it.
        for _ in range(_PORT_ATTEMPTS):
            port = getFreeSocketPort()
            with self._log.open("wb") as log:
                self._process = subprocess.Popen(
                    [str(sumo_binary(program)), *arguments, "--remote-port", str(port)],
                    env=sumo_environment(),
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    stderr=log,
                    start_new_session=True,  # Ctrl-C reaches us alone, and we end SUMO
                )
            if self._connect(self._process, port):
                return
        require_system_libraries()
        raise self.failure(RunError("it ended before we could connect"))

    def _connect(self, process: "subprocess.Popen[bytes]", port: int) -> bool:
        # traci.start would sleep a whole second after its first failed attempt.
        from traci.connection import Connection as Socket

        deadline = time.monotonic() + _CONNECT_TIMEOUT_S
        while process.poll() is None:
            try:
                self.api = Socket("127.0.0.1", port, None, None, False)
            except OSError:
                if time.monotonic() > deadline:
                    raise RunError(f"SUMO did not answer in {_CONNECT_TIMEOUT_S} s.") from None
                time.sleep(0.01)
            else:
                return True
        return False


@contextlib.contextmanager
def _own_sumo_home() -> Iterator[None]:
    """libsumo reads the environment, where SUMO_HOME may name some other version."""
    before = dict(os.environ)
    os.environ.update(sumo_environment())
    try:
        yield
    finally:
        for name in os.environ.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)
