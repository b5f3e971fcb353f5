"""What is hashed, signed and stored. These layouts are the stored format: never change them."""

import hashlib
from collections.abc import Iterator
from functools import lru_cache
from typing import Annotated

import msgspec
import numpy as np
from msgspec import Meta
from numpy.typing import NDArray

from bridge import Certificate, encode
from protocols.vguard.settings import MAX_BOOTH

PROPOSER_SEAT, PIVOT_SEAT = 0, 1
ORDER, COMMIT, ENDORSE = "vguard order", "vguard commit", "vguard booth key"
MAX_TRANSACTION_BATCHES = 1024

Number = Annotated[int, Meta(ge=0, le=2**62)]
Seat = Annotated[int, Meta(ge=0, lt=MAX_BOOTH)]
Short = Annotated[bytes, Meta(max_length=132)]


class Record(msgspec.Struct, frozen=True, array_like=True):
    """A part of a message."""


class Vote(Record, frozen=True):
    """One member's word: its own signature, its share of the booth's, or both."""

    seat: Seat
    signature: Short
    share: Short


class Proof(Record, frozen=True):
    """A quorum's word. With a threshold signature, only the signers that matter are listed."""

    seats: Annotated[tuple[Seat, ...], Meta(max_length=MAX_BOOTH)]
    signatures: Annotated[tuple[Short, ...], Meta(max_length=MAX_BOOTH)]
    combined: Short = b""


class Booth(Record, frozen=True, cache_hash=True):
    """A membership profile. `term` counts changes of pivot, and is None without a pivot.

    `key` is the booth's threshold key, which a quorum has endorsed so that outsiders can use it.
    """

    members: Annotated[tuple[Certificate, ...], Meta(min_length=4, max_length=MAX_BOOTH)]
    serial: Number
    term: Number | None
    key: Short = b""
    endorsement: Proof | None = None

    @property
    def id(self) -> bytes:
        """The hash that signatures cover."""
        return _booth_facts(self)[0]

    @property
    def seats(self) -> dict[str, int]:
        """Each member's place, by name."""
        return _booth_facts(self)[1]

    @property
    def proposer(self) -> str:
        """Whose ledger this booth serves."""
        return self.members[PROPOSER_SEAT].node

    @property
    def pivot(self) -> str | None:
        """The pivot's name."""
        return None if self.term is None else self.members[PIVOT_SEAT].node

    @property
    def faults(self) -> int:
        """f."""
        return (len(self.members) - 1) // 3

    @property
    def quorum(self) -> int:
        """2f + 1 when n = 3f + 1. For any n, two quorums have f + 1 members in common."""
        return (len(self.members) + self.faults) // 2 + 1


class Header(Record, frozen=True):
    """Stands for a batch. `number` is its ordering id."""

    number: Number
    first_entry: Number
    entries: Annotated[int, Meta(ge=1, le=2**20)]
    entry_bytes: Annotated[int, Meta(ge=4, le=65_536, multiple_of=4)]
    digest: Short
    marks_digest: Short


class Batch(Record, frozen=True):
    """Entries of one size, end to end in one buffer."""

    header: Header
    data: bytes

    @classmethod
    def of(cls, number: int, first_entry: int, entry_bytes: int, data: bytes) -> "Batch":
        """Hash some entries."""
        digests = sha256(data), sha256(marks(data, entry_bytes).tobytes())[:16]
        return cls(
            Header(number, first_entry, len(data) // entry_bytes, entry_bytes, *digests), data
        )

    def is_intact(self) -> bool:
        """Whether the entries are those of the header."""
        header = self.header
        return (
            len(self.data) == header.entries * header.entry_bytes
            and Batch.of(header.number, header.first_entry, header.entry_bytes, self.data).header
            == header
        )


class Stretch(Record, frozen=True):
    """Batches in a row that one quorum of one booth ordered: the paper's membership pruning."""

    booth: Short
    quorum: Annotated[tuple[Seat, ...], Meta(max_length=MAX_BOOTH)]
    headers: Annotated[tuple[Header, ...], Meta(min_length=1, max_length=MAX_TRANSACTION_BATCHES)]


class Transaction(Record, frozen=True):
    """What one consensus instance commits. `start_ns` is the paper's consensus id, ts.

    `previous` links the data chain. `memberships` is the head of the membership chain.
    """

    height: Number
    start_ns: Number
    previous: Short
    memberships: Short
    stretches: Annotated[
        tuple[Stretch, ...], Meta(min_length=1, max_length=MAX_TRANSACTION_BATCHES)
    ]

    @classmethod
    def after(
        cls, last: "Transaction | None", start_ns: int, stretches: tuple[Stretch, ...]
    ) -> "Transaction":
        """The next link of both chains."""
        link = last.memberships if last else b""
        for stretch in stretches:
            link = sha256(encode((link, stretch.booth, stretch.quorum)))
        if last is None:
            return cls(0, start_ns, b"", link, stretches)
        return cls(last.height + 1, max(start_ns, last.start_ns + 1), last.id, link, stretches)

    @property
    def id(self) -> bytes:
        """The hash that signatures cover."""
        return sha256(encode(self))

    @property
    def batches(self) -> range:
        """The ordering ids."""
        return range(self.stretches[0].headers[0].number, self.stretches[-1].headers[-1].number + 1)

    @property
    def entries(self) -> range:
        """The entries' numbers in the ledger."""
        last = self.stretches[-1].headers[-1]
        return range(self.stretches[0].headers[0].first_entry, last.first_entry + last.entries)

    def headers(self) -> Iterator[Header]:
        """Every batch's header, in order."""
        return (header for stretch in self.stretches for header in stretch.headers)

    def is_gapless(self) -> bool:
        """Whether its batches and entries are numbered in a row."""
        number, entry = self.batches.start, self.entries.start
        for header in self.headers():
            if (header.number, header.first_entry) != (number, entry):
                return False
            number, entry = number + 1, entry + header.entries
        return len(self.batches) <= MAX_TRANSACTION_BATCHES

    def follows(self, last: "Transaction | None") -> bool:
        """Whether it extends both chains with no gap and no overlap."""
        starts = (last.batches.stop, last.entries.stop) if last else (0, 0)
        return (self.batches.start, self.entries.start) == starts and self == Transaction.after(
            last, self.start_ns, self.stretches
        )


class Promise(Record, frozen=True):
    """A transaction that a node has signed, with the proposer's signature that asked for it."""

    transaction: Transaction
    booth: Short
    signature: Short


class Seal(Record, frozen=True):
    """A committed transaction, with all that an outsider needs to check it."""

    transaction: Transaction
    booth: Booth
    proof: Proof
    other_booths: Annotated[tuple[Booth, ...], Meta(max_length=MAX_TRANSACTION_BATCHES)]

    def booths(self) -> dict[bytes, Booth]:
        """The consensus booth and the ordering booths, by id."""
        return {booth.id: booth for booth in (self.booth, *self.other_booths)}


def sha256(data: bytes) -> bytes:
    """The hash used throughout."""
    return hashlib.sha256(data).digest()


def order_statement(header: Header, booth_id: bytes) -> bytes:
    """What is signed in O1 and O2. The booth's hash also names the proposer."""
    return encode((header, booth_id))


def commit_statement(transaction: Transaction, booth_id: bytes) -> bytes:
    """What is signed in C1 and C2."""
    return encode((transaction.start_ns, transaction.id, booth_id))


_last_marked: tuple[bytes, int, NDArray[np.uint16]] = (b"", 0, np.empty(0, np.uint16))


def marks(data: bytes, entry_bytes: int) -> NDArray[np.uint16]:
    """A 16-bit checksum of each entry. SHA-256 shows that a batch changed; these show where."""
    global _last_marked
    last = _last_marked  # a batch is stored right after it is checked
    if last[0] is not data or last[1] != entry_bytes:
        words = np.frombuffer(data, "<u4").reshape(-1, entry_bytes // 4)
        sums = np.einsum("ij,j->i", words, _multipliers(entry_bytes))
        last = _last_marked = data, entry_bytes, np.asarray(sums >> 16, "<u2")
    return last[2]


@lru_cache(maxsize=8)
def _multipliers(entry_bytes: int) -> NDArray[np.uint32]:
    words = np.frombuffer(hashlib.shake_128(b"vguard marks").digest(entry_bytes), "<u4")
    return np.asarray(words | 1, np.uint32)


@lru_cache(maxsize=4096)
def _booth_facts(booth: Booth) -> tuple[bytes, dict[str, int]]:
    seats = {member.node: seat for seat, member in enumerate(booth.members)}
    return sha256(encode((booth.members, booth.serial, booth.term, booth.key))), seats
