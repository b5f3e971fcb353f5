"""Which side of the road a place drives on."""


def drives_on_left(lon: float, lat: float) -> bool:
    """Provisional: Britain and Japan only."""
    return (-11 < lon < 1.5 and 50 < lat < 61) or (130 < lon < 146 and 30 < lat < 46)
