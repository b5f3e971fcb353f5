"""The system libraries that SUMO's Linux wheels need but do not bring.

`python -m bridge.system_libraries` installs the missing ones where it has the right to.
"""

import ctypes
import os
import shutil
import subprocess
import sys

from bridge.errors import RunError

_INSTALLERS = {
    "apt-get": "apt-get update && apt-get install -y --no-install-recommends",
    "dnf": "dnf install -y",
    "zypper": "zypper install -y",
    "pacman": "pacman -S --needed --noconfirm",
}
# The package that holds each library, for the installers above in their order.
_PACKAGES = {
    "libGL.so.1": ("libgl1", "libglvnd-glx", "libglvnd", "libglvnd"),
    "libX11.so.6": ("libx11-6", "libX11", "libX11-6", "libx11"),
    "libXext.so.6": ("libxext6", "libXext", "libXext6", "libxext"),
    "libXrender.so.1": ("libxrender1", "libXrender", "libXrender1", "libxrender"),
    "libatomic.so.1": ("libatomic1", "libatomic", "libatomic1", "gcc-libs"),
    "libexpat.so.1": ("libexpat1", "expat", "libexpat1", "expat"),
}


def missing_libraries() -> list[str]:
    """The libraries that do not load."""
    return [name for name in _PACKAGES if not _loads(name)] if sys.platform == "linux" else []


def require_system_libraries() -> None:
    """Name what is missing, and the one line that installs it."""
    if missing := missing_libraries():
        line = _install_line(missing)
        remedy = f"Install them with:\n  {line}" if line else "Install them from your distribution."
        raise RunError(
            f"SUMO needs system libraries that are missing: {', '.join(missing)}. {remedy}"
        )


def _install_line(missing: list[str]) -> str | None:
    for column, (program, command) in enumerate(_INSTALLERS.items()):
        if shutil.which(program):
            line = " ".join([command, *(_PACKAGES[name][column] for name in missing)])
            if os.geteuid() == 0:
                return line
            return " && ".join(f"sudo {part}" for part in line.split(" && "))
    return None


def _loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def _may_install() -> bool:
    if os.geteuid() == 0:
        return True
    if not shutil.which("sudo"):
        return False
    return subprocess.run(["sudo", "-n", "true"], capture_output=True).returncode == 0


def _install() -> None:
    missing = missing_libraries()
    line = _install_line(missing) if missing else None
    if line and _may_install():
        print(line, file=sys.stderr)
        if subprocess.run(line, shell=True).returncode == 0:
            return  # this process's loader may not notice the new files
    try:
        require_system_libraries()
    except RunError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    _install()
