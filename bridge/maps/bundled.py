"""The maps that ship with the package."""


def bundled_maps() -> dict[str, str]:
    """The name of each, and a line about it."""
    return {
        "helsinki": "The centre of Helsinki, from OpenStreetMap.",
        "midtown": "A synthetic US-style grid of 1.2 km with one-way avenues and signals.",
    }
