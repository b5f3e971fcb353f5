"""What the parts of one node's agent have in common."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from bridge import Node
from protocols.vguard.notary import Notary
from protocols.vguard.records import Booth, Seal
from protocols.vguard.settings import VGuardSettings
from protocols.vguard.storage import Storage

Contacts = Callable[[], Sequence[str] | None]
"""The vehicles worth a ping, the likeliest first; None to ask whoever hears."""


@dataclass(frozen=True)
class Context:
    """A timer's name is always the method to call."""

    node: Node
    settings: VGuardSettings
    notary: Notary
    storage: Storage
    pivots: Sequence[str]

    def pivot_of(self, term: int) -> str:
        """The servers take turns."""
        return self.pivots[term % len(self.pivots)]

    def is_lawful(self, booth: Booth) -> bool:
        """Whether a booth has the agreed size, real members, and the right pivot for its term."""
        return (
            len(booth.members) == self.settings.booth_size
            and booth.proposer not in self.pivots
            and (booth.term is None or booth.pivot == self.pivot_of(booth.term))
            and self.notary.is_sound(booth)
        )

    def log_commit(self, seal: Seal) -> None:
        """Report a commit."""
        transaction = seal.transaction
        self.node.log(
            "committed",
            proposer=seal.booth.proposer,
            height=transaction.height,
            transaction=short(transaction.id),
            booth=short(seal.booth.id),
            first_batch=transaction.batches.start,
            digests=[short(header.digest) for header in transaction.headers()],
            ordered_in=[short(s.booth) for s in transaction.stretches for _ in s.headers],
            first_entry=transaction.entries.start,
            entries=len(transaction.entries),
        )


def short(digest: bytes) -> str:
    """Enough of a hash for the log."""
    return digest[:8].hex()
