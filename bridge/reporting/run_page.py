"""The page of one run."""

from pathlib import Path

import pandas as pd

from bridge.reporting import manifests
from bridge.reporting.charts import delivery_section
from bridge.reporting.manifests import RunManifest
from bridge.reporting.markup import (
    Content,
    Html,
    badge,
    counted,
    folded,
    notes_list,
    page,
    section,
    settings_table,
    table,
    tag,
    web_file,
)
from bridge.reporting.packing import pack
from bridge.reporting.pictures import Pictures
from bridge.reporting.replay import replay_data
from bridge.reporting.tables import Tables
from bridge.reporting.views import complete_view, find_view, survey_log
from bridge.results.folder import FORMAT_VERSION, MANIFEST

MAX_VERDICTS = 300
_MAX_LINES = 200
_MAX_BADGES = 8
_SCRIPTS = ("data", "marks", "camera", "ground", "scene", "timeline", "legend", "log", "replay")
_COPYRIGHT = "https://www.openstreetmap.org/copyright"


def run_page(folder: Path, map_source: str | None, span_s: tuple[float, float] | None) -> str:
    """The verdict, the replay, the radio, the protocol's figures and the settings."""
    manifest, info = manifests.read(folder / MANIFEST, RunManifest, FORMAT_VERSION)
    notes: list[str] = []
    tables = Tables(folder, manifest.status == "complete", notes)
    view = complete_view(
        find_view(folder, info, manifest, notes), survey_log(tables), manifest, notes
    )
    data = replay_data(manifest, tables, view, map_source, span_s, notes)
    outcomes, links, pictures = tables.whole("outcomes"), tables.whole("links"), Pictures(notes)
    protocol = Path(manifest.scenario.protocol.name).name
    title = f"{protocol} on {manifest.map.name}" if manifest.map else f"{protocol} with no map"
    figures = [
        pictures.take(folder / Path(name).name, f"The figure {name} of {title}")
        for name in manifest.figures
    ]
    body = (
        tag("header", tag("h1", title), _badges(manifest, outcomes)),
        tag(
            "div",
            section("What happened", _verdict(manifest, outcomes), id="verdict"),
            section("How to read the replay", tag("p", view.about), id="about")
            if view.about
            else None,
            class_="columns",
        ),
        notes_list(notes),
        Html(web_file("replay.html")),
        _credit(manifest),
        delivery_section(links),
        section("The protocol's figures", figures) if any(figures) else None,
        section("Details", _outcomes(outcomes), settings_table("Settings", info["scenario"])),
        tag("script", Html(pack(data)), type="application/octet-stream", id="data"),
    )
    scripts = [f"{name}.js" for name in _SCRIPTS]
    return page(f"{title}, seed {manifest.scenario.seed}", body, manifest.versions, scripts)


def _badges(manifest: RunManifest, outcomes: pd.DataFrame) -> Content:
    counts = outcomes["outcome"].value_counts().head(_MAX_BADGES)
    badges = [
        badge(f"{count:,} {name}" if len(outcomes) > 1 else f"outcome: {name}", "plain")
        for name, count in counts.items()
    ]
    if violations := int(outcomes["violation"].eq(True).sum()):
        badges.append(badge(counted(violations, "violation"), "bad"))
    elif len(outcomes):
        badges.append(badge("no violation", "plain"))
    return badges if manifest.status == "complete" else [badge("incomplete", "warn"), *badges]


def _verdict(manifest: RunManifest, outcomes: pd.DataFrame) -> Content:
    lines = manifest.summary.splitlines() or manifest.notes
    if manifest.status != "complete":
        when = "" if manifest.simulated_s is None else f" at {manifest.simulated_s:g} s"
        cause = manifest.error or "It was killed, or it is still going on."
        lines = [f"The run was cut short{when}. {cause}", *lines]
        if outcomes.empty:
            lines.append(
                "So it has no verdict or delivery figures, and the replay can neither mark "
                "the attackers nor place the roadside units."
            )
    elif len(lines) == 1 + len(manifest.notes):  # the protocol has no words of its own
        counts = outcomes["outcome"].value_counts().head(_MAX_BADGES)
        said = ", ".join(f"{name} ({count:,})" for name, count in counts.items())
        lines.append(f"The referee's verdicts: {said}." if said else "No referee gave a verdict.")
    return [tag("p", line) for line in lines[:_MAX_LINES]]


def _credit(manifest: RunManifest) -> Html | None:
    """The script moves it on to the map. Tracks derive from the map, so it stays without one."""
    if manifest.map is None or not manifest.map.credit:
        return None
    credit = manifest.map.credit
    is_osm = "OpenStreetMap" in credit
    return tag("p", tag("a", credit, href=_COPYRIGHT) if is_osm else credit, id="credit")


def _outcomes(outcomes: pd.DataFrame) -> Html | None:
    if outcomes.empty:
        return None
    rows = outcomes.drop(columns="protocol")
    if len(rows) == 1:
        return folded(
            "The verdict's measures",
            table(("measure", "value"), rows.to_dict("records")[0].items()),
        )
    title = f"All {len(rows):,} verdicts"
    if len(rows) > MAX_VERDICTS:
        rows = rows.sort_values("violation", ascending=False, kind="stable").head(MAX_VERDICTS)
        title = f"{MAX_VERDICTS} of the {len(outcomes):,} verdicts: violations, and then the first"
    return folded(title, table(list(rows.columns), rows.itertuples(index=False)))
