"""Write docs/scenario-keys.md from the settings types, so that it cannot go out of date.

python scripts/document_keys.py
"""

import json
from collections.abc import Iterator
from importlib.metadata import distribution
from pathlib import Path

import msgspec
from msgspec import inspect

from bridge.scenario.checking import wanted
from bridge.scenario.registry import GROUP, find_protocol
from bridge.scenario.schema import Scenario

PAGE = Path(__file__).parents[1] / "docs" / "scenario-keys.md"
INTRODUCTION = """\
# Scenario keys

Every key is optional. [Scenarios](scenarios.md) explains the file. This page is written by
`scripts/document_keys.py`.
"""


def section(title: str, settings: type[msgspec.Struct], prefix: str = "") -> Iterator[str]:
    rows, inner = [], []
    for field in msgspec.structs.fields(settings):
        kind = inspect.type_info(field.type)
        name = prefix + field.name
        if isinstance(kind, inspect.StructType):
            inner.append((f"`[{name}]`", kind.cls, f"{name}."))
        elif isinstance(getattr(kind, "item_type", None), inspect.StructType):
            inner.append((f"`[[{name}]]`", kind.item_type.cls, f"{name}."))
        elif field.default is not msgspec.NODEFAULT:
            meaning = (getattr(kind, "extra_json_schema", None) or {}).get("description", "")
            default = "unset" if field.default is None else f"`{json.dumps(field.default)}`"
            rows.append(f"| `{field.name}` | {default} | {wanted(kind)} | {meaning} |")
    if rows:
        yield f"## {title}\n"
        yield "\n".join(["| Key | Default | Values | Meaning |", "|---|---|---|---|", *rows, ""])
    for table in inner:
        yield from section(*table)


def page() -> str:
    parts = [INTRODUCTION, *section("Top level", Scenario)]
    for name in sorted(distribution("v2x-bridge").entry_points.select(group=GROUP).names):
        title = f'`[protocol]` with `name = "{name}"`'
        parts += section(title, find_protocol(name).settings_type)
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
