"""The parts of a run's summary that are the same for every protocol."""

from collections.abc import Mapping

from bridge.results.run import Run


def describe_setting(run: Run) -> str:
    """Where the run took place, and with whom."""
    scenario, road_map = run.info["scenario"], run.info["map"]
    fleet = scenario["traffic"]["vehicles"]
    if road_map is None:
        who = f"{len(run.trips)} fixed nodes"
    elif fleet:
        who = f"{fleet} vehicles on {road_map['name']}"
    else:
        who = f"{len(run.trips)} vehicles in all on {road_map['name']}"
    share = scenario["attack"]["share"]
    attack = f", {share * 100:g}% compromised" if share else ""
    lie = scenario["attack"].get("beacons", {}).get("lie", "none")
    if share and lie != "none":
        attack += f" (beacon lie: {lie})"
    return (
        f"{run.info['simulated_s']:g} s of {scenario['protocol']['name']} with {who}{attack}, "
        f"{scenario['radio']['model']} radio, seed {scenario['seed']}."
    )


def traffic_notes(statistics: Mapping[str, int]) -> list[str]:
    """Warnings about traffic that did not flow."""
    notes = []
    if teleports := statistics.get("teleports"):
        notes.append(f"SUMO teleported a stuck vehicle {teleports} times.")
    if stuck := statistics.get("stuck_vehicles"):
        notes.append(
            f"Gridlock or a blocked road: at the end, {stuck} vehicles had stood still for two "
            "minutes or more."
        )
    return notes
