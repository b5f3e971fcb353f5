"""No protocol at all: the nodes only send their beacons."""

from bridge import Protocol, Run, Settings, View
from protocols.beacons.view import view


class Beacons(Protocol[Settings]):
    """Beacons only, to study the traffic and the radio."""

    def view(self, run: Run) -> View:
        return view(run)

    def summary(self, run: Run) -> str:
        attempts, delivered = run.links[["attempts", "delivered"]].sum()
        if not attempts:
            return "No beacon had a receiver in range."
        return (
            f"{delivered:,} of {attempts:,} possible beacon receptions took place "
            f"({delivered / attempts:.1%})."
        )
