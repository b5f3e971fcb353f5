"""Who the nodes are: their looks, their equipment and their loyalty."""

from collections.abc import Sequence

from bridge.maps.road_map import RoadMap
from bridge.scenario.schema import InfrastructureSettings
from bridge.streams import chance, stream

COLOURS = (
    *("white", "black", "grey", "silver", "blue", "red", "green", "brown"),
    *("beige", "orange", "yellow", "purple", "gold", "turquoise", "pink", "navy"),
)


class Lottery:
    """Picks a share of the vehicles, so that a larger share holds every pick of a smaller one.

    Among the first vehicles the share is exact. Later ones are drawn one by one.
    """

    def __init__(self, seed: int, name: str, share: float, first: Sequence[str]) -> None:
        self._seed, self._name, self._share = seed, name, share
        order = stream(seed, name).sample(sorted(first), len(first))
        self._tickets = {node: (rank + 0.5) / len(order) for rank, node in enumerate(order)}

    def picks(self, vehicle: str) -> bool:
        """Whether this vehicle is among the share."""
        if vehicle in self._tickets:
            return self._tickets[vehicle] < self._share
        return chance(self._seed, self._name, vehicle) < self._share


def colour_of(seed: int, vehicle: str) -> str:
    """A vehicle's paint."""
    return COLOURS[int(chance(seed, "colour", vehicle) * len(COLOURS))]


def roadside_units(
    settings: InfrastructureSettings, road_map: RoadMap | None, seed: int
) -> dict[str, tuple[float, float]]:
    """Those placed by coordinates, then those at signals."""
    places_m = list(settings.roadside_m)
    if road_map:
        signals = {j.id: (j.x_m, j.y_m) for j in road_map.junctions.values() if j.signal}
        lottery = Lottery(seed, "roadside", settings.signal_share, list(signals))
        places_m += [signals[junction] for junction in sorted(signals) if lottery.picks(junction)]
    return {f"rsu{number}": place_m for number, place_m in enumerate(places_m)}
