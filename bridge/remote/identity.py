"""A live node's key file, and the public identity that its peers know it by."""

import base64
import hashlib
import os
from pathlib import Path

import msgspec
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey

from bridge.crypto.authority import Certificate
from bridge.crypto.credentials import CURVE, SECRET_BYTES, Credentials
from bridge.crypto.ecdsa import SigningKey
from bridge.crypto.keys import Keys
from bridge.errors import InputError
from bridge.textfiles import read_text

_PURPOSE = "link key"
_KEY_FILE_MARK = "v2x-secret-key-1"


class Identity(msgspec.Struct, frozen=True, array_like=True):
    """A certificate, and the CURVE public key that its holder has signed."""

    certificate: Certificate
    link_key: bytes
    signature: bytes

    @classmethod
    def of(cls, node: str, credentials: Credentials) -> "Identity":
        """The public side of some credentials."""
        key, certificate = credentials.enrol(node)
        link_key = link_keys(credentials.secret)[0]
        return cls(certificate, link_key, key.sign(_PURPOSE, link_key))

    @classmethod
    def parse(cls, text: str, verifier: Keys) -> "Identity | None":
        """The identity that `text` spells, if the authority stands behind it."""
        try:
            found = msgspec.msgpack.decode(base64.b64decode(text), type=cls)
        except ValueError:
            return None
        genuine = verifier.verify(found.certificate, _PURPOSE, found.link_key, found.signature)
        return found if genuine else None

    def __str__(self) -> str:
        return base64.b64encode(msgspec.msgpack.encode(self)).decode()


def link_keys(secret: bytes) -> tuple[bytes, bytes]:
    """The public and the private CURVE key that follow from a node's secret."""
    private = hashlib.sha256(b"link key:" + secret).digest()
    return X25519PrivateKey.from_private_bytes(private).public_key().public_bytes_raw(), private


def write_secret(path: Path, secret: bytes) -> None:
    """Make a key file that only its owner can read."""
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    with os.fdopen(descriptor, "w", encoding="ascii") as file:
        file.write(f"{_KEY_FILE_MARK} {secret.hex()}\n")
        file.flush()
        os.fsync(descriptor)


def read_secret(path: Path, certificate: Certificate) -> bytes:
    """The secret in a key file, which must be that of the certificate."""
    words = read_text(path, 2**20).split()
    try:
        secret = bytes.fromhex(words[1]) if words[0] == _KEY_FILE_MARK else b""
    except (IndexError, ValueError):
        secret = b""
    if len(secret) != SECRET_BYTES:
        raise InputError(f"{path}: not a key file. It should begin with {_KEY_FILE_MARK}.")
    if SigningKey(CURVE, secret).public_key != certificate.public_key:
        raise InputError(f"{path}: this is not the key of {certificate.node} in this cluster.")
    if os.name == "posix" and path.stat().st_mode & 0o077:
        raise InputError(f"{path}: other users can read this key. Restrict it with chmod 600.")
    return secret


def read_authority(path: Path) -> bytes:
    """The public key in an authority's file."""
    try:
        key = bytes.fromhex("".join(read_text(path, 2**20).split()))
    except InputError:
        raise
    except ValueError:
        key = b""
    if len(key) != 33 or key[0] not in (2, 3):
        raise InputError(f"{path}: not an authority's public key, which is 66 hexadecimal digits.")
    return key
