"""Beacons in the replay of a report."""

from bridge import Run, View

_AROUND_M = 450.0


def view(run: Run) -> View:
    """The middle of the traffic, and how far a beacon carries."""
    beacons, radio = (run.info["scenario"][key] for key in ("beacons", "radio"))
    about = "There is no protocol, only traffic. "
    if beacons["rate_hz"]:
        about += (
            f"Each equipped vehicle broadcasts its position at {beacons['rate_hz']:g} Hz, in "
            f"{beacons['bytes']} bytes. That is too many to draw, so the chart below the replay "
            "shows how many arrive at each distance."
        )
        if radio["model"] == "disc":
            about += " Click a vehicle to see its range, and how many others are in it."
    vehicles = run.vehicles_at(0)
    if run.info["map"] is None or vehicles.empty:
        return View(about=about)
    x_m, y_m = vehicles[["x_m", "y_m"]].median()
    return View(about=about, focus_m=(x_m, y_m, _AROUND_M))
