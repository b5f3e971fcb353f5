"""The paper's assumption that every PE knows the members at once. No real node has this."""

from protocols.rtap.messages import Call, Join, Leave, cluster_id

Notice = Call | Join | Leave


class Oracle:
    """A notice board that all nodes read without loss or delay. It holds one epoch."""

    def __init__(self) -> None:
        self._epoch = 0
        self._calls: list[Call] = []
        self._changes: dict[bytes, list[Join | Leave]] = {}

    def post(self, epoch: int, notice: Notice) -> None:
        """Tell everybody."""
        if epoch > self._epoch:
            self._epoch, self._calls, self._changes = epoch, [], {}
        if isinstance(notice, Call):
            self._calls.append(notice)
        else:
            self._changes.setdefault(notice.cluster, []).append(notice)

    def calls(self, epoch: int) -> list[Call]:
        """Every call of an epoch."""
        return self._calls if epoch == self._epoch else []

    def changes(self, call: Call, round_: int) -> list[Join | Leave]:
        """The joins and leaves that take effect in a round."""
        return [n for n in self._changes.get(cluster_id(call), ()) if n.round == round_]
