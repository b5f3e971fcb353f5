"""A cluster's folder: who takes part, where they listen, their keys and the protocol's settings."""

import json
import os
import re
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from bridge.agents.message import Message
from bridge.crypto.authority import Certificate
from bridge.crypto.credentials import Credentials, issue
from bridge.crypto.keys import Keys
from bridge.errors import InputError, suggestion
from bridge.remote.identity import Identity, read_authority, read_secret, write_secret
from bridge.remote.link import Link, Peer
from bridge.remote.node import LiveNode
from bridge.scenario.checking import check
from bridge.scenario.toml_file import TomlFile
from bridge.settings import Settings

SettingsT = TypeVar("SettingsT", bound=Settings)

FORMAT_VERSION = 1
MAX_NODES = 256
_NAME = re.compile(r"[A-Za-z0-9][\w-]{0,63}", re.ASCII)
_ADDRESS = re.compile(r"tcp://[\w.-]+:(\d{1,5})|ipc://.+", re.ASCII)


class _Entry(Settings, frozen=True):
    address: str = ""
    identity: str = ""


class _File(Settings, frozen=True):
    format_version: int = 0
    protocol: dict[str, Any] = {}  # noqa: RUF012
    nodes: dict[str, Any] = {}  # noqa: RUF012


class Cluster:
    """The nodes in `cluster.toml`, checked against the `authority.pub` beside it.

    A node whose name begins with `server` is a server; the others are vehicles.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        path = Path(path)
        self._file = TomlFile(path / "cluster.toml" if path.is_dir() else path)
        self.folder = self._file.path.parent
        self._content = check(self._file.data, _File, self._file.place)
        if self._content.format_version != FORMAT_VERSION:
            raise InputError(
                f"{self._file.place('format_version')}: not a cluster file of format_version "
                f"{FORMAT_VERSION}."
            )
        self._authority_key = read_authority(self.folder / "authority.pub")
        self._peers = {name: self._peer(name, entry) for name, entry in self._content.nodes.items()}

    @classmethod
    def create(
        cls,
        folder: str | os.PathLike[str],
        addresses: Mapping[str, str],
        protocol: Mapping[str, object],
    ) -> "Cluster":
        """Write a new folder with fresh keys for nodes at `tcp://HOST:PORT` or `ipc://PATH`."""
        folder = Path(folder)
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise InputError(f"{folder}: exists already, and keys are never overwritten.")
        if not 0 < len(addresses) <= MAX_NODES:
            raise InputError(f"A cluster has 1 to {MAX_NODES} nodes, not {len(addresses)}.")
        for name, address in addresses.items():
            _check_entry(name, address, str(folder))
        folder.absolute().parent.mkdir(parents=True, exist_ok=True)
        draft = Path(tempfile.mkdtemp(prefix=".cluster-", dir=folder.absolute().parent))
        try:
            _write(draft, addresses, protocol)
            folder.mkdir(exist_ok=True)
            for file in sorted(draft.iterdir(), key=lambda file: file.suffix == ".toml"):
                shutil.move(file, folder / file.name)
        finally:
            shutil.rmtree(draft)
        return cls(folder)

    @staticmethod
    def verifier(authority_file: str | os.PathLike[str]) -> Keys:
        """Keys that check signatures offline, given nothing but an `authority.pub`."""
        return Keys._verifier(read_authority(Path(authority_file)))

    @property
    def certificates(self) -> dict[str, Certificate]:
        """Each node's certificate, in the order of the file."""
        return {name: peer.identity.certificate for name, peer in self._peers.items()}

    def settings(self, expected: type[SettingsT]) -> SettingsT:
        """The [protocol] table."""
        return check(self._content.protocol, expected, self._file.place, "protocol.")

    def node(
        self,
        name: str,
        messages: Sequence[type[Message]],
        *,
        delay_ms: float = 0.0,
        jitter_ms: float = 0.0,
    ) -> LiveNode:
        """Open the sockets of one node, whose key is in NAME.key. Use it in a `with` block.

        `delay_ms` and `jitter_ms` are the mean and the deviation of a delay on what it sends.
        """
        if name not in self._peers:
            raise InputError(
                f"{self._file.path}: no node {name!r}. {suggestion(name, self._peers)}"
            )
        certificate = self._peers[name].identity.certificate
        secret = read_secret(self.folder / f"{name}.key", certificate)
        credentials = Credentials(self._authority_key, certificate, secret)
        link = Link(name, secret, self._peers)
        return LiveNode(name, credentials, link, messages, (delay_ms, jitter_ms))

    def _peer(self, name: str, table: object) -> Peer:
        key = f"nodes.{name}"
        entry = check(table, _Entry, self._file.place, f"{key}.")
        _check_entry(name, entry.address, self._file.place(f"{key}.address"))
        identity = Identity.parse(entry.identity, Keys._verifier(self._authority_key))
        if identity is None or identity.certificate.node != name:
            raise InputError(
                f"{self._file.place(f'{key}.identity')}: the authority in authority.pub did not "
                f"issue this identity to {name}."
            )
        return Peer(entry.address, identity)


def _check_entry(name: str, address: str, place: str) -> None:
    if not _NAME.fullmatch(name):
        raise InputError(f"{place}: {name!r} is no node name. Use letters, digits, _ and -.")
    match = _ADDRESS.fullmatch(address)
    if not match or (match[1] and not 0 < int(match[1]) < 2**16):
        raise InputError(
            f"{place}: the address of {name} must be tcp://HOST:PORT, with a port from 1 to 65535, "
            f"or ipc://PATH, not {address!r}."
        )


def _write(folder: Path, addresses: Mapping[str, str], protocol: Mapping[str, object]) -> None:
    lines = [f"format_version = {FORMAT_VERSION}", "", "[protocol]"]
    lines += [f"{key} = {_toml(value)}" for key, value in protocol.items()]
    for name, credentials in issue(addresses).items():
        write_secret(folder / f"{name}.key", credentials.secret)
        (folder / "authority.pub").write_text(f"{credentials.public_key.hex()}\n")
        lines += ["", f"[nodes.{name}]", f"address = {_toml(addresses[name])}"]
        lines.append(f'identity = "{Identity.of(name, credentials)}"')
    (folder / "cluster.toml").write_text("\n".join(lines) + "\n", encoding="utf-8")


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)
