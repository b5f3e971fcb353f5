"""Where and how long to wait. Nothing on the wire is authenticated or encrypted."""

import contextlib
import ipaddress
import re

from bridge.errors import InputError

MAX_TIMEOUT_S = 86_400
_TCP = r"tcp://([\w.*-]+|\[[0-9a-fA-F:]+\]):(\d{1,5}|\*)"
# A name that begins with @ is no file, so it has no permissions; * is a name nobody is told.
_IPC = r"ipc://[^@*\0][^\0]*"


def check_address(address: str, flag: str, allow_network: bool) -> str:
    """The address as ZeroMQ takes it. Only this machine is allowed, unless more is asked for."""
    if re.fullmatch(_IPC, address):
        return address
    match = re.fullmatch(_TCP, address, re.ASCII)
    if not match or not (match[2] == "*" or 0 < int(match[2]) < 2**16):
        raise InputError(f"{flag} {address}: write ipc://FILE, or tcp://127.0.0.1:PORT.")
    host = "127.0.0.1" if match[1] == "localhost" else match[1]
    if not (allow_network or _is_loopback(host)):
        raise InputError(
            f"{flag} {address}: this reaches beyond this machine, with no authentication and no "
            "encryption, so anyone on the network could read the run or act for its nodes. "
            "Use an SSH tunnel, or accept the risk with --allow-network."
        )
    return f"tcp://{host}:{match[2]}"


def check_timeout(timeout_s: float, flag: str) -> float:
    """No wait is without an end."""
    if not 0 < timeout_s <= MAX_TIMEOUT_S:
        raise InputError(f"{flag} is {timeout_s:g}; it must be above 0 and up to {MAX_TIMEOUT_S}.")
    return timeout_s


def _is_loopback(host: str) -> bool:
    with contextlib.suppress(ValueError):
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    return False
