"""Gossiping (appendix A): copies of committed transactions for vehicles outside the booth."""

from collections.abc import Callable
from itertools import pairwise

from msgspec.structs import replace

from bridge import encode
from protocols.vguard.context import Context
from protocols.vguard.messages import Gossip, GossipAck, Hop
from protocols.vguard.recent import Recent
from protocols.vguard.records import Batch, Seal
from protocols.vguard.storage import Block

_HOP, _ACK = "vguard gossip", "vguard gossip ack"
MAX_GOSSIP_BYTES = 2**20
_REMEMBERED = 4096
_BACKGROUND = 0


class Gossiper:
    """The proposer's, the propagator's and the pivot's part."""

    def __init__(self, context: Context, on_commit: Callable[[Seal], None]) -> None:
        self.propagators: Recent[tuple[str, int], set[str]] = Recent(_REMEMBERED)
        """Who holds a copy, by proposer and height."""
        self._context = context
        self._on_commit = on_commit
        self._node = context.node
        self._seen: Recent[bytes, bool] = Recent(_REMEMBERED)

    def spread(self, block: Block) -> None:
        """The root of the propagation tree."""
        lifetime = self._context.settings.gossip_hops
        if lifetime and block.size_bytes <= MAX_GOSSIP_BYTES:
            data = tuple(batch.data for batch in block.batches)
            path = (self._hop(block.seal, lifetime),)
            self._node.broadcast(Gossip(block.seal, data, path), priority=_BACKGROUND)

    def on_gossip(self, gossip: Gossip) -> None:
        """Store a valid copy, acknowledge it, and pass it on while it has life left."""
        seal, node = gossip.seal, self._node
        if not self._context.settings.gossip_hops or node.id in seal.booth.seats:
            return
        name = _name(seal)
        if self._seen.get(name) or not self._has_valid_path(gossip):
            return
        block = self._open(gossip)
        if block is None:
            return
        self._seen[name] = True
        proposer, height = seal.booth.proposer, seal.transaction.height
        self._context.storage.register(block, "gossiper", node.now_ns)
        self._on_commit(seal)
        node.log("gossip_stored", proposer=proposer, height=height, hops=len(gossip.path))
        signature = node.keys.sign(_ACK, encode((proposer, height)))
        route = tuple(hop.certificate.node for hop in gossip.path)
        ack = GossipAck(proposer, height, node.keys.certificate, signature, ())
        node.send(route[-1], replace(ack, route=route[:-1]), priority=_BACKGROUND)
        node.send(seal.booth.pivot or "", ack)
        if (lifetime := gossip.path[-1].lifetime - 1) > 0:
            path = (*gossip.path, self._hop(seal, lifetime))
            node.broadcast(replace(gossip, path=path), priority=_BACKGROUND)

    def on_ack(self, ack: GossipAck) -> None:
        """Register a propagator, or hand its word one hop back towards the proposer."""
        node, key = self._node, (ack.proposer, ack.height)
        if not self._context.storage.has(*key):
            return
        if ack.route:
            node.send(ack.route[-1], replace(ack, route=ack.route[:-1]), priority=_BACKGROUND)
        elif node.id == ack.proposer or node.id in self._context.pivots:
            known, name = self.propagators.get(key) or set(), ack.propagator.node
            if name not in known and node.keys.verify(
                ack.propagator, _ACK, encode(key), ack.signature
            ):
                self.propagators[key] = known | {name}
                node.log("propagator", proposer=ack.proposer, height=ack.height, holder=name)

    def _hop(self, seal: Seal, lifetime: int) -> Hop:
        keys = self._node.keys
        return Hop(lifetime, keys.certificate, keys.sign(_HOP, encode((_name(seal), lifetime))))

    def _has_valid_path(self, gossip: Gossip) -> bool:
        path, name, keys = gossip.path, _name(gossip.seal), self._node.keys
        return (
            path[0].certificate.node == gossip.seal.booth.proposer
            and path[-1].lifetime > 0
            and all(first.lifetime > second.lifetime for first, second in pairwise(path))
            and all(
                keys.verify(hop.certificate, _HOP, encode((name, hop.lifetime)), hop.signature)
                for hop in path
            )
        )

    def _open(self, gossip: Gossip) -> Block | None:
        seal, notary = gossip.seal, self._context.notary
        headers = list(seal.transaction.headers())
        if len(headers) != len(gossip.data) or sum(map(len, gossip.data)) > MAX_GOSSIP_BYTES:
            return None
        batches = tuple(map(Batch, headers, gossip.data))
        sealed = self._context.is_lawful(seal.booth) and notary.is_sealed(seal)
        return Block(seal, batches) if sealed and all(map(notary.is_intact, batches)) else None


def _name(seal: Seal) -> bytes:
    """The paper's h_c."""
    return seal.transaction.id + seal.booth.id
