import base64
import gzip
import html
import json
import os
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.figure import Figure
from playwright.sync_api import sync_playwright

import bridge

STUDY = Path(__file__).parents[1] / "studies/samples/study-format-1"
HOSTILE = [
    "</script><script>window.hacked=1</script>",
    "<img src=x onerror=window.hacked=1>",
    "__proto__",
    "$\\frac{ & '\"<!--",
]
RELAY = """
import bridge
from pathlib import Path

Path(__file__).with_suffix(".ran").touch()


class Word(bridge.Message, frozen=True):
    text: str


class Relayer(bridge.Agent):
    told = False

    def on_start(self):
        if self.node.id == "a":
            self.node.set_timer("tell", 2 * bridge.SECOND)

    def on_timer(self, name):
        if name == "tell":
            self.node.broadcast(Word("<b>hello</b>"))
            self.node.set_timer("rest", 2 * bridge.SECOND)
        self.node.log({"tell": "spoke", "rest": "rested"}[name])
        self.told = True

    def on_message(self, message, sender):
        if not self.told:
            self.told = True
            self.node.log("heard", by=sender, text=message.text)
            self.node.set_timer("tell", bridge.SECOND)


class Relay(bridge.Protocol):
    messages = (Word,)

    def agent(self, node):
        return Relayer(node)
"""


@pytest.fixture(scope="session")
def hostile():
    return HOSTILE


@pytest.fixture(scope="session")
def run_relay():
    """A word travels along a row of nodes, 200 m and one second a hop, from a at 2 s."""

    def run(home, methods="", names=("a", "b", "c", "d"), overwrite=False, **settings):
        (home / "relay.py").write_text(RELAY + methods)
        quoted = ['"' + name.replace('"', '""') + '"' for name in names]
        rows = [f"{name},{200 * i},0" for i, name in enumerate(quoted)]
        (home / "nodes.csv").write_text("\n".join(["id,x,y", *rows]))
        settings = {
            "protocol.name": str(home / "relay.py"),
            "traffic.positions": str(home / "nodes.csv"),
            "duration_s": 10,
            **settings,
        }
        return bridge.run("beacons", settings=settings, out=home / "run", overwrite=overwrite).path

    return run


@pytest.fixture(scope="session")
def _relay_run(run_relay, tmp_path_factory):
    return run_relay(tmp_path_factory.mktemp("relay"), **{"output.receptions": True})


@pytest.fixture
def relay(_relay_run, tmp_path):
    return shutil.copytree(_relay_run, tmp_path / "run")


@pytest.fixture(scope="session")
def _accident_run(grid_map, tmp_path_factory):
    """BFCV in SUMO, on streets that all have a hostile name."""
    home = tmp_path_factory.mktemp("accident")
    name = html.escape(HOSTILE[0])
    text = re.sub(r'(<edge id="[^:"]+")', rf'\1 name="{name}"', grid_map.read_text())
    (home / "town.net.xml").write_text(text)
    settings = {"traffic.vehicles": 30, "duration_s": 20, "protocol.u_min": 4}
    return bridge.run(
        "accident", map=home / "town.net.xml", settings=settings, out=home / "run"
    ).path


@pytest.fixture
def accident(_accident_run, tmp_path):
    return shutil.copytree(_accident_run, tmp_path / "run")


@pytest.fixture(scope="session")
def edit_manifest():
    def edit(folder, change):
        manifest = json.loads((folder / "run.json").read_text())
        change(manifest)
        (folder / "run.json").write_text(json.dumps(manifest))

    return edit


@pytest.fixture
def reproduction(tmp_path, hostile):
    """`reproduce all`, stopped after its second paper."""
    (tmp_path / "reproduction.json").write_text(
        json.dumps({"format_version": 1, "paper": "all", "quick": True})
    )
    row = {
        "metric": "time (s)",
        "setting": "5%",
        "published": 5.0,
        "measured": 5.25,
        "ci_low": 5.125,
    }
    row |= {"ci_high": 5.375, "runs": 9, "fitted": False, "rule": "below", "note": hostile[1]}
    rows = [
        row | {"paper": "bfcv", "item": "Figure 40", "verdict": "differs"},
        row | {"paper": "bfcv", "item": "Figure 4b", "verdict": "agrees", "fitted": True},
        row | {"paper": "clgm", "item": "Table I", "verdict": "agrees"},
    ]
    pd.DataFrame(rows).to_parquet(tmp_path / "comparison.parquet")
    shutil.copytree(STUDY, tmp_path / "bfcv/figure4")
    Figure(figsize=(1, 1)).savefig(tmp_path / "bfcv/figure4.png")
    return tmp_path


class Report:
    """A page as text, and the data of its replay."""

    def __init__(self, folder, **options):
        self.path = bridge.report(folder, **options)
        self.source = self.path.read_text(encoding="utf-8")
        visible = re.sub(r"<(script|style).*?</\1>", "", self.source, flags=re.DOTALL)
        self.text = " ".join(html.unescape(re.sub(r"<[^>]*>", " ", visible)).split())
        if packed := re.search(r'id="data">([^<]*)<', self.source):
            self.data = json.loads(gzip.decompress(base64.b64decode(packed[1])))


@pytest.fixture(scope="session")
def report():
    return Report


@pytest.fixture
def no_charts(monkeypatch):
    """Drawing the chart takes longer than all the rest of a small run's page."""
    monkeypatch.setattr("bridge.reporting.run_page.delivery_section", lambda links: None)


# Playwright keeps an event loop running, which other modules' tests must not find.
@pytest.fixture(scope="module")
def tab():
    names = (os.environ.get("V2X_CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    if not program:
        pytest.skip("Chromium is not on PATH, and V2X_CHROMIUM does not name it")
    quiet = [
        "--disable-gpu",
        "--disable-software-rasterizer",
        "--disable-quic",
        "--disable-background-networking",
    ]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=quiet)
        yield browser.new_page(viewport={"width": 800, "height": 800}, offline=True)


@pytest.fixture
def visit(tab):
    """Opens a folder's report offline. Any error or request fails the test."""
    troubles = []

    def on_request(request):
        if not request.is_navigation_request() and not request.url.startswith("data:"):
            troubles.append(request.url)

    def on_message(message):
        troubles.append(str(message))

    def open_report(folder):
        tab.goto(bridge.report(folder).as_uri())
        if tab.locator("#replay").count():
            tab.wait_for_selector('#replay:not([data-state="loading"])')
        assert troubles == []
        return tab

    listeners = {"request": on_request, "console": on_message, "pageerror": on_message}
    for event, listener in listeners.items():
        tab.on(event, listener)
    yield open_report
    assert (tab.evaluate("window.hacked"), troubles) == (None, [])
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
