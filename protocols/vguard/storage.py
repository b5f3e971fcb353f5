"""The storage master (appendix B), and the memory of what a node has signed.

This one lives in memory. `live.disk` writes the same things to SQLite.
"""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import msgspec

from bridge import encode, to_ns
from protocols.vguard.records import Batch, Booth, Promise, Proof, Seal
from protocols.vguard.settings import VGuardSettings

Zone = Literal["proposer", "validator", "gossiper"]

MAX_OPEN_BATCHES = 4096
MAX_OPEN_BYTES = 512 * 2**20


class Standing(msgspec.Struct, array_like=True):
    """Where a node stands in one instance. It signs no batch below `floor`.

    The last three are the proposer's alone: its last commit, and the ordering proofs and booths
    of the transaction that it has promised.
    """

    floor: int = 0
    term: int = 0
    promise: Promise | None = None
    last: Seal | None = None
    proofs: tuple[Proof, ...] = ()
    booths: tuple[Booth, ...] = ()


@dataclass
class Account:
    """A standing, and the batches that are signed or accepted but not committed."""

    proposer: str
    standing: Standing = field(default_factory=Standing)
    batches: dict[int, Batch] = field(default_factory=dict)
    open_bytes: int = 0


class Block(NamedTuple):
    """A committed transaction with its entries."""

    seal: Seal
    batches: tuple[Batch, ...]

    @property
    def size_bytes(self) -> int:
        """What it counts for under the size policy."""
        return sum(len(batch.data) for batch in self.batches) + len(encode(self.seal))


class Shelved(NamedTuple):
    """A block in storage."""

    block: Block
    zone: Zone
    stored_ns: int


class Storage:
    """Blocks of every instance, by proposer and height, in a temporary and a permanent layer."""

    def __init__(self, settings: VGuardSettings) -> None:
        self.temporary: dict[tuple[str, int], Shelved] = {}
        self.permanent: dict[tuple[str, int], Shelved] = {}
        self._lifetime_ns = to_ns(settings.temporary_s)
        self._room_bytes = round(settings.temporary_mb * 1e6)
        self._temporary_bytes = 0
        self._accounts: dict[str, Account] = {}

    def account(self, proposer: str) -> Account:
        """What this node has signed in an instance."""
        if proposer not in self._accounts:
            self._accounts[proposer] = self._load(proposer)
        return self._accounts[proposer]

    def hold(self, account: Account, batch: Batch) -> bool:
        """Bind an ordering id to a batch for good. False if the id is used, or there is no room."""
        number = batch.header.number
        held = account.batches.get(number)
        if number < account.standing.floor or (held and held.header != batch.header):
            return False
        if held and held.data:
            return True
        full = held is None and len(account.batches) >= MAX_OPEN_BATCHES
        if full or account.open_bytes + len(batch.data) > MAX_OPEN_BYTES:
            return False
        account.batches[number] = batch
        account.open_bytes += len(batch.data)
        self._write_batch(account.proposer, batch)
        return True

    def save(self, account: Account) -> None:
        """Record a change of standing."""

    def settle(self, account: Account, floor: int) -> None:
        """Everything below `floor` is committed: let go of it, and never sign there again."""
        account.standing.floor = max(floor, account.standing.floor)
        for number in [number for number in account.batches if number < floor]:
            account.open_bytes -= len(account.batches.pop(number).data)
        self.save(account)

    def set_aside(self, account: Account) -> None:
        """On leaving an instance, drop its open entries but remember their hashes."""
        promise = account.standing.promise
        promised = promise.transaction.batches if promise else range(0)
        for number, batch in account.batches.items():
            if number not in promised:
                account.open_bytes -= len(batch.data)
                account.batches[number] = Batch(batch.header, b"")

    def has(self, proposer: str, height: int) -> bool:
        """Whether a block is in either layer."""
        return (proposer, height) in self.temporary or (proposer, height) in self.permanent

    def register(self, block: Block, zone: Zone, now_ns: int) -> None:
        """The paper's RegisterToTemp."""
        key = block.seal.booth.proposer, block.seal.transaction.height
        if not self.has(*key):
            self.temporary[key] = Shelved(block, zone, now_ns)
            self._temporary_bytes += block.size_bytes

    def clean_up(self, now_ns: int) -> int:
        """CleanUpTemp, under the time and the size policy. Returns how many blocks went."""
        before = len(self.temporary)
        while self.temporary:
            key, oldest = next(iter(self.temporary.items()))
            if not self._is_due(oldest.stored_ns, self._temporary_bytes, now_ns):
                break
            self._temporary_bytes -= self.temporary.pop(key).block.size_bytes
        return before - len(self.temporary)

    def keep(self, proposer: str, heights: range) -> int:
        """MoveToPerm. Returns how many blocks moved."""
        keys = [key for key in self.temporary if key[0] == proposer and key[1] in heights]
        for key in keys:
            self.permanent[key] = self.temporary.pop(key)
            self._temporary_bytes -= self.permanent[key].block.size_bytes
        return len(keys)

    def delete(self, proposer: str, heights: range) -> int:
        """DeletePerm. Returns how many blocks went."""
        keys = [key for key in self.permanent if key[0] == proposer and key[1] in heights]
        for key in keys:
            del self.permanent[key]
        return len(keys)

    def _is_due(self, stored_ns: int, used_bytes: int, now_ns: int) -> bool:
        return now_ns - stored_ns >= self._lifetime_ns or used_bytes > self._room_bytes

    def _load(self, proposer: str) -> Account:
        return Account(proposer)

    def _write_batch(self, proposer: str, batch: Batch) -> None:
        """Memory needs no second copy."""
