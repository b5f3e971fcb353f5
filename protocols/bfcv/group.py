"""One vehicle's view of an evaluation group (section 4.4): u_k, O_k and G_k."""

from collections import Counter

from protocols.bfcv.messages import MAX_MEMBERS, Opinion


class Group:
    """Membership and opinion, agreed together. Everything given to it has been verified."""

    def __init__(self, own: Opinion, u_min: int) -> None:
        self.own = own
        self.members = {own.signer.node}  # u_k
        self.opinions = {own.signer.node: own}  # none yet for a member known only through others
        self._lists: dict[str, frozenset[str]] = {}
        self._u_min = u_min

    def add(self, opinion: Opinion) -> bool:
        """Lines 16 and 17, for a hello. True when its sender is new."""
        member = opinion.signer.node
        is_new = member not in self.members and len(self.members) < MAX_MEMBERS
        if is_new:
            self.members.add(member)
        if member in self.members:
            self.opinions.setdefault(member, opinion)
        return is_new

    def update(self, opinion: Opinion, members: frozenset[str]) -> bool:
        """Lines 22 to 25, for a member's consensus message. True when that adds members."""
        member = opinion.signer.node
        self.opinions[member] = opinion
        # Honest lists only grow, so a shorter one was overtaken on the way.
        if len(members) >= len(self._lists.get(member, ())):
            self._lists[member] = members
        return not members <= self.members and self._adopt_vouched()

    def has_consensus(self) -> bool:
        """Line 26. G_k is worked out afresh, because a match goes stale when u_k grows."""
        # The decision must carry u_min signed opinions, or nobody would accept it.
        if len(self.opinions) < self._u_min:
            return False
        with_me = 1 + sum(
            members == self.members and self.opinions[member].agrees == self.own.agrees
            for member, members in self._lists.items()
        )
        return 3 * with_me > 2 * len(self.members)

    def _adopt_vouched(self) -> bool:
        """A vehicle in more than u_min/3 lists has said hello to at least one healthy member."""
        vouchers = Counter(name for names in self._lists.values() for name in names - self.members)
        adopted = sorted(name for name, count in vouchers.items() if 3 * count > self._u_min)
        adopted = adopted[: MAX_MEMBERS - len(self.members)]
        self.members.update(adopted)
        return bool(adopted)
