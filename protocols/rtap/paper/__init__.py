"""`v2x reproduce rtap`."""

from typing import Any

from bridge import Protocol, Reproduction
from protocols.rtap.paper.bound import map_bound
from protocols.rtap.paper.costs import measure_costs
from protocols.rtap.paper.examples import run_examples
from protocols.rtap.paper.traffic import study_traffic


def reproduce(protocol: type[Protocol[Any]], lab: Reproduction) -> None:
    """The paper's examples and theorems first, and then the simulation that it left open."""
    run_examples(lab)
    measure_costs(protocol, lab)
    map_bound(lab)
    study_traffic(protocol, lab)
