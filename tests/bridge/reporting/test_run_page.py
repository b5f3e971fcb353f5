import json
import shutil
import textwrap
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import bridge
from bridge import InputError, View
from bridge.cli.main import app
from bridge.report_files import read_view

SAMPLES = Path(__file__).parent / "samples"
OLD_RUN = Path(__file__).parents[1] / "results/samples/run-format-1"
VIEW = """
    def view(self, run):
        return bridge.View(about="Mine.", states=[bridge.View.State("told", "heard")])
"""
quick = pytest.mark.usefixtures("no_charts")


def labels(page):
    return [state["label"] for state in page.data["view"]["states"]]


def test_the_command_writes_the_verdict_the_map_and_the_radio(report, accident, tmp_path):
    out = tmp_path / "new/page.html"
    done = CliRunner().invoke(
        app, ["report", str(accident), "--out", str(out), "--span-s", "0", "20"]
    )
    assert (done.exit_code, done.stdout) == (0, f"The report is {out}\n")
    page, run = report(accident), bridge.load(accident)
    assert page.source == out.read_text(encoding="utf-8")
    assert all(line in page.text for line in run.summary.splitlines())
    assert f"{run.links['delivered'].sum():,} of {run.links['attempts'].sum():,}" in page.text
    assert len(page.data["map"]["streets"]["lengths"]) == 48
    assert len(page.data["messages"]["time"]) == len(run.messages)
    assert page.source.count("<img") == 2
    assert 'class="notes"' not in page.source


@quick
def test_a_protocol_with_no_view_gets_one_from_its_events(report, relay):
    page = report(relay)
    assert labels(page) == ["spoke", "heard", "rested"]
    assert [row["label"] for row in page.data["view"]["rows"]] == labels(page)
    assert page.data["map"] is None
    assert "No referee gave a verdict." in page.text


@quick
def test_a_protocols_file_is_never_run(report, run_relay, tmp_path):
    folder = run_relay(tmp_path, VIEW)
    (tmp_path / "relay.ran").unlink()
    with (tmp_path / "relay.py").open("a") as file:
        file.write("# changed, so that no loaded copy could serve\n")
    assert labels(report(folder)) == ["told"]
    (folder / "view.json").unlink()
    page = report(folder)
    assert labels(page) == ["spoke", "heard", "rested"]
    assert "never runs a file" in page.text
    assert not (tmp_path / "relay.ran").exists()


@quick
@pytest.mark.parametrize("stored", [None, "{", '{"format_version": 2}', '{"format_version": 1}'])
def test_without_a_usable_view_the_installed_protocol_makes_one(report, tmp_path, stored):
    folder = shutil.copytree(OLD_RUN, tmp_path / "run")
    if stored:
        (folder / "view.json").write_text(stored)
    page = report(folder)
    assert "accepted: road blocked" in labels(page)
    assert ("The stored view is not used" in page.text) == bool(stored)


def test_a_view_of_format_1_is_still_read():
    state = View.State(
        "told",
        "heard",
        colour="green",
        when={"ok": True},
        until=["rested"],
        for_s=2.0,
        nodes="to",
        lines_to="by",
    )
    assert read_view(SAMPLES / "view-format-1") == View(
        about="A word travels.",
        states=[state],
        timeline=[View.Row("hears", "heard", when={"hops": 1})],
        shapes=[
            View.Shape("row", [(0, 0), (600, 0)], radius_m=5, colour="sky", start_s=1, end_s=9)
        ],
        messages=["word"],
        focus_m=(300, 0, 400),
        start_s=2,
    )


@pytest.mark.parametrize(
    ("view", "cause"),
    [
        ("bridge.View(states=[bridge.View.State('a', 'b', colour='pink')])", "no colour of a view"),
        ("bridge.View(states=[bridge.View.State('a', 'b')] * 10)", "a colour of its own"),
        ("bridge.View(shapes=[bridge.View.Shape('a', [(0, float('nan'))])])", "points_m"),
        ("None", "Expected `object`"),
    ],
)
def test_a_faulty_view_does_not_cost_the_run(run_relay, tmp_path, view, cause):
    run = bridge.load(run_relay(tmp_path, f"\n    def view(self, run):\n        return {view}\n"))
    assert run.complete
    assert "view failed" in run.summary and cause in run.summary
    assert not (run.path / "view.json").exists()


@quick
def test_overwriting_removes_the_old_view_and_page_but_not_the_users_own(run_relay, tmp_path):
    folder = run_relay(tmp_path, VIEW)
    page = bridge.report(folder)
    run_relay(tmp_path, "\n    view = None\n", overwrite=True)
    assert not page.exists() and not (folder / "view.json").exists()
    page.write_text("mine")
    run_relay(tmp_path, overwrite=True)
    with pytest.raises(InputError, match="is no report"):
        bridge.report(folder)
    assert page.read_text() == "mine"


@quick
def test_a_run_that_was_cut_short(report, run_relay, tmp_path, edit_manifest):
    fails = """
    def stage(self, world):
        world.at(7 * bridge.SECOND, lambda: 1 / 0)
        return bridge.Referee()
"""
    with pytest.raises((bridge.RunError, ZeroDivisionError)):
        run_relay(tmp_path, fails)
    folder = tmp_path / "run"
    page = report(folder)
    assert "incomplete" in page.text and "division by zero" in page.text
    assert 6.5 <= page.data["endS"] <= 7
    # A killed run has not said how far it got, and each of its tables is still a folder.
    edit_manifest(folder, lambda manifest: (manifest.pop("simulated_s"), manifest.pop("error")))
    for table in list(folder.glob("*.parquet")):
        part = table.rename(tmp_path / "part-00000000.parquet")
        table.mkdir()
        part.rename(table / part.name)
        (table / ".part-00000001.parquet.draft").write_text("half")
    killed = report(folder)
    assert "It was killed" in killed.text
    assert (killed.data["events"], killed.data["endS"]) == (page.data["events"], page.data["endS"])


@quick
def test_a_map_that_has_moved_or_changed(report, accident, edit_manifest, tmp_path):
    source = Path(bridge.load(accident).info["scenario"]["map"]["source"])
    original = report(accident).data["map"]
    edit_manifest(accident, lambda m: m["scenario"]["map"].update(source=str(tmp_path / "gone")))
    assert report(accident).data["map"] is None
    assert report(accident, map=source).data["map"] == original
    edit_manifest(accident, lambda m: m["map"].update(hash="another"))
    alike = report(accident, map=source)
    assert alike.data["map"] == original and "not byte for byte" in alike.text
    vehicles = pd.read_parquet(accident / "vehicles.parquet")
    vehicles.assign(x_m=vehicles["x_m"] + 50).to_parquet(accident / "vehicles.parquet")
    with pytest.raises(InputError, match="off its streets"):
        report(accident, map=source)


@quick
@pytest.mark.parametrize("table", ["vehicles", "events", "nodes", "outcomes"])
def test_a_damaged_table_is_named_and_the_rest_is_shown(report, relay, table):
    (relay / f"{table}.parquet").write_text("PAR1")
    assert f"{table}.parquet is missing or damaged" in report(relay).text


@quick
def test_only_the_folders_own_pictures_are_taken(report, relay, edit_manifest, tmp_path):
    (tmp_path / "private.png").write_bytes(b"\x89PNG\r\n\x1a\n")
    (relay / "link.png").symlink_to(tmp_path / "private.png")
    edit_manifest(relay, lambda m: m.update(figures=["../private.png", "link.png", "run.json"]))
    assert "<img" not in report(relay).source


@quick
def test_a_long_run_is_thinned_and_says_so(report, accident, monkeypatch):
    whole = report(accident).data
    limits = {"tracks.MAX_POSITIONS": 400, "logs.MAX_MESSAGES": 250, "states.MAX_SPELLS": 40}
    for name, limit in {**limits, "logs.MAX_DETAILS": 2000, "streets.MAX_POINTS": 50}.items():
        monkeypatch.setattr(f"bridge.reporting.{name}", limit)
    page = report(accident)
    for key, column, limit in (
        ("tracks", "x", 400),
        ("messages", "time", 250),
        ("spells", "node", 40),
    ):
        assert 0 < len(page.data[key][column]) <= limit < len(whole[key][column])
    for words in (
        "a position every 2 s",
        "Thinned evenly",
        "States are exact",
        "are cut to",
        "central",
    ):
        assert words in page.text
    assert page.data["messages"]["counts"] == whole["messages"]["counts"]

    part = report(accident, span_s=(15, 17))
    assert "covers 15 s to 17 s of 20 s" in part.text and part.data["tracks"]["gapS"] == 0.5
    assert np.cumsum(part.data["messages"]["time"]).min(initial=15_000) >= 15_000
    assert part.data["spells"]["node"], "states that began earlier still hold"

    monkeypatch.setattr("bridge.reporting.tracks.MAX_POSITIONS", 60)
    cut = report(accident).data
    assert cut["startS"] <= cut["view"]["startS"] < cut["endS"] < 20


def test_bad_input_is_named_and_nothing_is_written(relay, tmp_path):
    for folder, options, cause in (
        (tmp_path / "nothing", {}, "no such folder"),
        (tmp_path, {}, "holds no run.*Did you mean"),
        (relay / "run.json", {}, "Did you mean"),
        (relay, {"out": relay / "run.json"}, "is no report"),
        (relay, {"out": tmp_path}, "is a folder"),
        (relay, {"span_s": (3, 2)}, "earlier one first"),
        (relay, {"span_s": (0, float("nan"))}, "earlier one first"),
        (relay, {"span_s": (11, 12)}, "lasted 10 s"),
        (relay, {"map": "helsinki"}, "had none"),
    ):
        with pytest.raises(InputError, match=cause):
            bridge.report(folder, **options)
    manifest = json.loads((relay / "run.json").read_text())
    for text, cause in (
        ("{", "damaged"),
        ("[]", "no format_version"),
        ('{"format_version": 99}', "needs a newer"),
        (json.dumps(manifest | {"scenario": {}}), "damaged.*seed"),
    ):
        (relay / "run.json").write_text(text)
        with pytest.raises(InputError, match=cause):
            bridge.report(relay)
    assert list(tmp_path.rglob("*.html")) == []


@quick
def test_the_manuals_view_works(report, run_relay, tmp_path):
    manual = (Path(__file__).parents[3] / "docs/report.md").read_text(encoding="utf-8")
    code = manual.split("```python")[1].split("```")[0].replace('"warned")', '"heard")')
    code = textwrap.indent(code.replace('"warned", colour', '"heard", colour'), "    ")
    spells = report(run_relay(tmp_path, code)).data["spells"]
    assert (spells["node"], spells["lines"]) == ([1, 2, 3], [[0], [1], [2]])
