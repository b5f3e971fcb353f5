"""v2x list and v2x doctor"""

import typer

from bridge.errors import InputError


def list_bundled() -> None:
    """List the scenarios, maps and protocols."""
    from bridge.maps.loading import bundled_maps
    from bridge.scenario.loading import bundled_scenarios
    from bridge.scenario.registry import find_protocol, protocol_names

    protocols = {}
    for name in protocol_names():
        try:
            protocol = find_protocol(name)
        except InputError as error:  # one broken package must not hide the others
            protocols[name] = str(error).replace("\n", f"\n{'':14}")
            continue
        protocols[name] = (protocol.__doc__ or "").partition("\n")[0]
        if protocol.strategies:
            protocols[name] += f"\n{'':16}attacks: {', '.join(protocol.strategies)}"
    sections = {"Scenarios": bundled_scenarios(), "Maps": bundled_maps(), "Protocols": protocols}
    for title, entries in sections.items():
        print(title)
        for name, description in entries.items():
            print(f"  {name:13} {description}")


def doctor() -> None:
    """Check that this machine can run simulations."""
    from bridge.doctor import CHECKS

    healthy = True
    for name, check in CHECKS.items():
        try:
            print(f"ok    {name}: {check()}")
        except Exception as error:
            healthy = False
            print(f"FAIL  {name}: {error}")
    if not healthy:
        raise typer.Exit(1)
