"""From degrees to the metres of a network."""

import functools
from collections.abc import Callable, Sequence

import numpy as np
import pyproj
from numpy.typing import NDArray

from bridge.maps.osm_elements import Position

Projection = Callable[[Sequence[Position]], NDArray[np.float64]]


def local_projection(lon: float, lat: float) -> str:
    """Centred on the map, unlike UTM, so that north is up and a metre is a metre."""
    return f"+proj=tmerc +lat_0={lat:.3f} +lon_0={lon:.3f} +ellps=WGS84 +units=m +no_defs"


@functools.lru_cache(maxsize=4)
def projector(definition: str, offset_m: tuple[float, float]) -> Projection:
    """The projection that a network's <location> describes."""
    transform = pyproj.Proj(definition)

    def project(positions: Sequence[Position]) -> NDArray[np.float64]:
        lons, lats = np.array(positions, dtype=float).reshape(-1, 2).T
        return np.asarray(np.column_stack(transform(lons.tolist(), lats.tolist())) + offset_m)

    return project
