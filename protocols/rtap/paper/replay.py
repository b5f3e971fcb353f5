"""Counterexamples as scenario files, which `v2x run` plays over the radio with signatures."""

import json
from pathlib import Path

import msgspec

from bridge import SECOND, Run
from protocols.rtap.decision import Rule
from protocols.rtap.pe import MIN_SIZE
from protocols.rtap.schedule import Schedule
from protocols.rtap.settings import RtapSettings, Script


def write_scenario(path: Path, script: Script, rule: Rule, comment: str) -> None:
    """Write the scenario, and beside it the places of its PEs."""
    size = max(MIN_SIZE, len(script.cast))
    positions = path.with_name(f"pes-{size}.csv")
    rows = (f"PE{number},{5 * number},0\n" for number in range(1, size + 1))
    positions.write_text("".join(("id,x,y\n", *rows)), encoding="utf-8")
    epoch_s = Schedule(RtapSettings(max_size=size)).epoch_ns / SECOND
    keys = msgspec.to_builtins(script)
    lies = "".join(f"    {_toml(lie)},\n" for lie in keys.pop("lies"))
    lines = [
        f"# {comment}\n",
        f"duration_s = {epoch_s}",
        f'traffic.positions = "{positions.name}"',
        "beacons.rate_hz = 0\n",
        f'[protocol]\nname = "rtap"\nrule = "{rule}"\nmax_size = {size}\n',
        "[protocol.script]",
        *(f"{key} = {_toml(value)}" for key, value in keys.items() if value not in ((), [], {})),
        f"lies = [\n{lies}]\n" if lies else "",
    ]
    path.write_text("\n".join(lines), encoding="utf-8")


def shows_failure(run: Run, script: Script) -> bool:
    """Whether the run's normal members disagreed, or overruled a normal commander."""
    decided, damaged = run.logged("decided"), (*script.byzantine, *script.dormant)
    values = set(decided["value"][~decided["node"].isin(damaged)])
    return len(values) > 1 or (script.commander not in damaged and values != {script.value})


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(value)
