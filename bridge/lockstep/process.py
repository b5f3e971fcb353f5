"""A peer that the user has asked us to start."""

import contextlib
import os
import shlex
import signal
import subprocess
from collections.abc import Sequence

from bridge.errors import InputError
from bridge.lockstep.wire import ADDRESS_VARIABLE

_STANDARD_ERROR = 2
_GRACE_S = 2.0


def words_of(command: str | Sequence[str]) -> list[str]:
    """Text is split as a shell would split it, but no shell runs it."""
    try:
        words = shlex.split(command) if isinstance(command, str) else list(map(os.fspath, command))
    except ValueError as error:
        raise InputError(f"--peer {command}: {error}.") from None
    if not words:
        raise InputError("--peer needs a command.")
    return words


class PeerProcess:
    """It finds the simulator's address in its environment."""

    def __init__(self, words: list[str], address: str) -> None:
        try:
            self._process = subprocess.Popen(
                words,
                env={**os.environ, ADDRESS_VARIABLE: address},
                stdin=subprocess.DEVNULL,
                stdout=_STANDARD_ERROR,  # ours is for results
                start_new_session=True,  # Ctrl-C reaches us alone, and we end the peer
            )
        except OSError as error:
            raise InputError(f"--peer: cannot start {words[0]}: {error.strerror}.") from None

    def status(self, wait_s: float = 0.0) -> int | None:
        """Its exit status, or None while it runs."""
        with contextlib.suppress(subprocess.TimeoutExpired):
            return self._process.wait(wait_s)
        return None

    def close(self) -> None:
        """Give it a moment to end by itself; then end it, and what it has started."""
        try:
            self.status(_GRACE_S)
        finally:
            if self._process.poll() is None:
                if hasattr(os, "killpg"):
                    os.killpg(self._process.pid, signal.SIGKILL)
                self._process.kill()
                self._process.wait()
