"""The page of a reproduction: the figures, and published beside measured."""

import json
import math
import re
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from bridge.errors import InputError
from bridge.folders import bundled
from bridge.reporting import manifests
from bridge.reporting.manifests import ReproductionManifest
from bridge.reporting.markup import (
    Content,
    Html,
    badge,
    cell,
    counted,
    folded,
    notes_list,
    page,
    section,
    shown,
    table,
    tag,
)
from bridge.reporting.pictures import Pictures
from bridge.scenario.toml_file import TomlFile
from bridge.studies.folder import MANIFEST as STUDY
from bridge.studies.reproduction import FORMAT_VERSION, MANIFEST, papers

MAX_ROWS = 5000
_TONES = {"agrees": "good", "differs": "bad", "unclear": "warn"}
_SIGNS = {"below": "< ", "above": "> "}
_ROMAN = {"i": "1", "ii": "2", "iii": "3", "iv": "4", "v": "5", "vi": "6"}
_COLUMNS = pa.schema(
    [
        *(
            (n, pa.string())
            for n in ("paper", "item", "metric", "setting", "verdict", "rule", "note")
        ),
        *((n, pa.float64()) for n in ("published", "measured", "ci_low", "ci_high", "runs")),
        ("fitted", pa.bool_()),
    ]
)
_HEAD = ("setting", "published", "measured", "95% interval", "runs", "rule", "verdict", "note")
_RULES = (
    "Published values are only compared against, each by its rule. Interval: the published "
    "value lies in our 95% interval. Within: ours is within a tolerance of it. Above, below: "
    "ours is on the side that the paper claims, and unclear if the interval lies across. "
    "A row marked fitted was used to choose a parameter, so its agreement proves less."
)


def reproduction_page(folder: Path) -> str:
    """One paper, or all of them."""
    what, _ = manifests.read(folder / MANIFEST, ReproductionManifest, FORMAT_VERSION)
    notes: list[str] = []
    if what.quick:
        notes.append("This is a quick reproduction. It has fewer runs, and so wider intervals.")
    if what.map:
        notes.append(
            f"It ran on the map {Path(what.map).name}, and not in the paper's own setting."
        )
    comparison, pictures = _comparison(folder, notes), Pictures(notes)
    names = [what.paper]
    if what.paper == "all":
        names = list(dict.fromkeys([*comparison["paper"], *papers()]))
    missing = [name for name in names if name not in set(comparison["paper"])]
    if missing:
        notes.append(f"Not finished: {', '.join(missing)}. The same v2x reproduce resumes.")
    parts = []
    for number, name in enumerate(names):
        home = folder / Path(name).name if what.paper == "all" else folder
        rows = comparison[comparison["paper"] == name]
        body = _paper(name, home, rows, pictures) if name != ".." else None
        parts.append(section(name, body, id=f"paper-{number}", class_="paper"))
    title = f"Reproduction of {'all papers' if what.paper == 'all' else what.paper}"
    toggle = tag(
        "label", tag("input", type="checkbox", id="differing"), " Only rows that do not agree"
    )
    content = (
        tag(
            "header",
            tag("h1", title),
            badge("incomplete", "warn") if missing else None,
            _tally(comparison),
        ),
        section(
            "Published against measured",
            _overview(names, comparison),
            tag("p", _RULES),
            id="verdict",
        ),
        notes_list(notes),
        toggle if len(comparison) else None,
        parts,
    )
    return page(title, content, what.versions)


def _comparison(folder: Path, notes: list[str]) -> pd.DataFrame:
    file = folder / "comparison.parquet"
    try:
        rows = pq.read_table(file, schema=_COLUMNS) if file.exists() else _COLUMNS.empty_table()
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"{file}: damaged: {error}") from None
    if len(rows) > MAX_ROWS:
        notes.append(f"The page has the first {MAX_ROWS:,} of {len(rows):,} rows.")
    frame: pd.DataFrame = rows.slice(0, MAX_ROWS).to_pandas()
    return frame.fillna({field.name: "" for field in _COLUMNS if field.type == pa.string()})


def _tally(rows: pd.DataFrame) -> Content:
    counts = rows["verdict"].value_counts()
    order = sorted(counts.index, key=lambda verdict: (verdict not in _TONES, verdict))
    return [badge(f"{name}: {counts[name]}", _TONES.get(name, "plain")) for name in order]


def _overview(names: list[str], comparison: pd.DataFrame) -> Html:
    lines = []
    for number, name in enumerate(names):
        rows = comparison[comparison["paper"] == name]
        judged = rows[rows["verdict"].isin(_TONES)]
        agreeing = judged[judged["verdict"] == "agrees"]
        words = f": {len(agreeing)} of {counted(len(judged), 'compared value')} agree"
        if fitted := int(agreeing["fitted"].eq(True).sum()):
            words += f", and {fitted} of those were used for fitting"
        link = tag("a", name, href=f"#paper-{number}")
        lines.append(tag("li", link, f"{words}." if len(rows) else ": not finished."))
    return tag("ul", lines)


def _paper(name: str, home: Path, rows: pd.DataFrame, pictures: Pictures) -> Content:
    """Each figure stands before the first item that it shows. The others come first."""
    files = sorted(home.glob("*.png"), key=lambda file: _words(file.stem))

    def figures(chosen: list[Path]) -> Content:
        return [pictures.take(file, f"{name}: {file.stem}", file.name) for file in chosen]

    items = []
    for item, group in rows.groupby("item", sort=False):
        own = [f for f in files if _words(f.stem) == _words(str(item))[: len(_words(f.stem))]]
        files = [file for file in files if file not in own]
        tone = "agrees" if group["verdict"].eq("agrees").all() else None
        items.append(tag("div", tag("h3", str(item)), figures(own), _table(group), class_=tone))
    return tag("p", _source(name), class_="source"), figures(files), items, _studies(home)


def _words(text: str) -> list[str]:
    """Makes "Figure 4b" start like "figure4", and "Table II" like "table2". Numbers sort well."""
    words = [_ROMAN.get(word, word) for word in re.findall(r"[a-z]+|[0-9]+", text.lower())]
    return [word.zfill(9) if word.isdigit() else word for word in words]


def _source(name: str) -> str | None:
    if name not in papers():
        return None
    published = TomlFile(bundled("scenarios") / "papers" / name / "published.toml")
    return str(published.data.get("source", ""))


def _table(rows: pd.DataFrame) -> Html:
    bodies = []
    for metric, group in rows.groupby("metric", sort=False):
        heading = tag("tr", tag("th", str(metric), colspan=len(_HEAD), scope="rowgroup"))
        tone = "agrees" if group["verdict"].eq("agrees").all() else None
        bodies.append(tag("tbody", heading, map(_row, group.to_dict("records")), class_=tone))
    head = tag("thead", tag("tr", (tag("th", name, scope="col") for name in _HEAD)))
    return tag("div", tag("table", head, bodies, class_="comparison"), class_="scrolls", tabindex=0)


def _row(row: dict[Any, Any]) -> Html:
    interval = (
        None if math.isnan(row["ci_low"]) else f"{shown(row['ci_low'])} to {shown(row['ci_high'])}"
    )
    verdict = badge(row["verdict"], _TONES.get(row["verdict"], "plain"))
    return tag(
        "tr",
        cell(row["setting"]),
        tag("td", _SIGNS.get(row["rule"]), shown(row["published"]), class_="number"),
        cell(row["measured"]),
        tag("td", interval, class_="number"),
        cell(row["runs"]),
        cell(row["rule"]),
        tag("td", verdict, badge("fitted", "plain") if row["fitted"] is True else None),
        cell(row["note"]),
        class_="agrees" if row["verdict"] == "agrees" else None,
    )


def _studies(home: Path) -> Html | None:
    rows: list[tuple[object, ...]] = []
    for file in sorted(home.glob(f"*/{STUDY}")):
        try:
            study = json.loads(file.read_bytes())
            rows.append((file.parent.name, study["status"], len(study["cells"]), study["runs"]))
        except (OSError, ValueError, KeyError, TypeError):
            rows.append((file.parent.name, "damaged", None, None))
    hint = tag("p", "v2x report on the folder of each gives a page of its own.")
    listing = table(("folder", "status", "cells", "runs"), rows)
    return folded("The sweeps behind it", hint, listing) if rows else None
