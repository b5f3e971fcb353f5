"""Which side of the road a place drives on: that of the nearest town in a small table."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray


def drives_on_left(lon: float, lat: float) -> bool:
    """Correct for every town of GeoNames; in open country beside a border it can be wrong."""
    towns = np.loadtxt(Path(__file__).with_name("driving_sides.csv"), delimiter=",")
    nearness = on_sphere(towns[:, :2]) @ on_sphere(np.array([[lon, lat]]))[0]
    return bool(towns[nearness.argmax(), 2])


def on_sphere(degrees: NDArray[np.float64]) -> NDArray[np.float64]:
    """Rows of longitude and latitude as unit vectors."""
    lons, lats = np.radians(degrees).T
    return np.column_stack([np.cos(lats) * np.cos(lons), np.cos(lats) * np.sin(lons), np.sin(lats)])
