"""The pages in headless Chromium, used as a reader would."""

import numpy as np
import pytest
from playwright.sync_api import expect

import bridge

pytestmark = pytest.mark.usefixtures("no_charts")


def count_of(page, label):
    return page.locator("#legend .entry", has_text=label).locator(".count")


def scrub(page, time_s):
    page.locator("#scrub").fill(f"{time_s:g}")
    expect(page.locator("#clock")).to_have_text(f"{time_s:.2f} s")


def place_of(page, name):
    script = "name => replay.scene.screenOf(replay.run.nodes.names.indexOf(name))"
    return dict(zip("xy", page.evaluate(script, name), strict=True))


def colour_at(page, place):
    script = """({x, y}) => {
        const pixel = new OffscreenCanvas(1, 1).getContext("2d");
        pixel.drawImage(byId("scene"), -x, -y);
        return [...pixel.getImageData(0, 0, 1, 1).data];
    }"""
    return "#{:02x}{:02x}{:02x}".format(*page.evaluate(script, place))


def test_the_mouse_plays_scrubs_selects_pans_and_zooms(visit, relay):
    page = visit(relay)
    scrub(page, 3.25)
    expect(count_of(page, "spoke")).to_have_text("2")
    expect(count_of(page, "heard")).to_have_text("1")
    assert [colour_at(page, place_of(page, name)) for name in "bc"] == ["#0072b2", "#e69f00"]
    assert page.evaluate("replay.scene.flights") == 1
    page.get_by_label("word").uncheck()
    scrub(page, 3.3)
    assert page.evaluate("replay.scene.flights") == 0

    page.locator("#scene").click(position=place_of(page, "c"))
    expect(page.locator("#node-name")).to_have_text("c")
    expect(page.locator("#node-now")).to_contain_text("at (400, 0) m, 2 in range · heard")
    expect(page.locator("#log [aria-current]")).to_contain_text("heard by b; text <b>hello</b>")
    page.get_by_label("with messages").check()
    expect(page.locator("#log")).to_contain_text("← word from b, after 1 ms")
    expect(page.locator("#log")).to_contain_text("reached 2 of 2")
    page.locator("#log button", has_text="rested").click()
    expect(page.locator("#clock")).to_have_text("6.00 s")

    before, box = place_of(page, "c"), page.locator("#map").bounding_box()
    page.mouse.move(box["x"] + 300, box["y"] + 100)
    page.mouse.down()
    page.mouse.move(box["x"] + 340, box["y"] + 130)
    page.mouse.up()
    moved = place_of(page, "c")
    assert moved == pytest.approx({"x": before["x"] + 40, "y": before["y"] + 30})
    expect(page.locator("#node-name")).to_have_text("c")
    scale = page.locator("#scale").inner_text()
    page.mouse.move(box["x"] + moved["x"], box["y"] + moved["y"])
    for _ in range(3):
        page.mouse.wheel(0, -200)
    expect(page.locator("#scale")).not_to_have_text(scale)
    assert place_of(page, "c") == pytest.approx(moved, abs=5)

    plot, row = (
        page.locator("#plot").bounding_box(),
        page.locator("#rows button").first.bounding_box(),
    )
    page.mouse.click(plot["x"] + 0.5 * plot["width"] + 2, row["y"] + 8)
    expect(page.locator("#said")).to_contain_text("5.003 s d: spoke")
    expect(page.locator("#node-name")).to_have_text("d")

    page.locator("#speed").select_option("10")
    page.locator("#play").click()
    expect(page.locator("#clock")).to_have_text("10.00 s")
    expect(page.locator("#play")).to_have_text("Play")
    expect(count_of(page, "rested")).to_have_text("4")


def test_the_keyboard_alone_does_it_too(visit, relay):
    page = visit(relay)
    press = page.keyboard.press
    press("Tab")
    expect(page.locator("#map")).to_be_focused()
    before = place_of(page, "a")
    press("ArrowLeft")
    assert place_of(page, "a")["x"] == pytest.approx(before["x"] + 60)
    press("Enter")
    expect(page.locator("#node-name")).to_have_text("b")
    press("Escape")
    expect(page.locator("#node")).to_be_hidden()
    press("+")
    assert place_of(page, "a")["x"] < before["x"]
    press("0")
    assert place_of(page, "a") == pytest.approx(before)
    for key, said in (("n", "a: spoke"), ("n", "b: heard"), ("n", "b: spoke"), ("p", "b: heard")):
        press(key)
        expect(page.locator("#said")).to_contain_text(said)
    press(".")
    expect(page.locator("#clock")).to_have_text("2.10 s")
    press("Space")
    expect(page.locator("#play")).to_have_text("Pause")
    press("Space")
    page.locator("#find").focus()
    page.keyboard.type("nope 0\n")
    expect(page.locator("#said")).to_have_text("The replay has no node nope 0.")
    expect(page.locator("#play")).to_have_text("Play")


def test_the_replay_agrees_with_the_tables(visit, accident, hostile):
    page, run = visit(accident), bridge.load(accident)
    expect(page.locator("#verdict")).to_contain_text(f"on {hostile[0]} at")
    expect(page.locator("#clock")).to_have_text(f"{run.logged('collision')['time_s'][0]:.2f} s")
    assert page.evaluate("replay.run.map.names") == [hostile[0]]
    painted = "new Set(byId('ground').getContext('2d').getImageData(0, 0, 600, 400).data).size"
    assert page.evaluate(painted) > 2

    scrub(page, 18.25)
    before, after = (run.vehicles_at(time_s).set_index("vehicle") for time_s in (18, 18.5))
    halfway = ((before + after) / 2).dropna()
    places = page.evaluate(
        """names => names.map(name => replay.run.nodes.names.indexOf(name))
            .map(node => [replay.moment.x[node], replay.moment.y[node]])""",
        list(halfway.index),
    )
    assert np.abs(places - halfway[["x_m", "y_m"]].to_numpy()).max() <= 0.051
    informed = set(run.logged("accepted").query("time_s <= 18.25")["node"]) & set(before.index)
    attackers = set(run.nodes.query("compromised")["node"]) & set(before.index)
    assert informed and attackers
    expect(count_of(page, "accepted: road blocked")).to_have_text(str(len(informed)))
    expect(count_of(page, "compromised vehicle")).to_have_text(str(len(attackers)))


def test_hostile_names_stay_text(visit, run_relay, hostile, tmp_path):
    methods = f"""
    def summary(self, run):
        return {hostile[1]!r}

    def view(self, run):
        View, bad = bridge.View, {hostile[1]!r}
        return View(
            about=bad,
            states=[View.State(bad, "heard", lines_to="by")],
            timeline=[View.Row(bad, "heard")],
            shapes=[View.Shape(bad, [(0, 0)]), View.Shape("__proto__", [(0, 0), (9, 9)])],
        )
"""
    page = visit(run_relay(tmp_path, methods, ["a", *hostile]))
    for part in ("#verdict", "#about", "#legend", "#rows"):
        expect(page.locator(part)).to_contain_text(hostile[1])
    for name in hostile:
        page.keyboard.press("n")
        expect(page.locator("#node-name")).to_have_text(name)
    page.locator("#scene").hover(position=place_of(page, hostile[1]))
    expect(page.locator("#tip")).to_contain_text(hostile[1])
    assert page.locator("img").count() == 0
    assert page.locator("script").count() == 2


def test_a_run_without_its_map_keeps_the_credit_and_an_empty_one_opens(
    visit, accident, edit_manifest
):
    def move_away(manifest):
        manifest["scenario"]["map"]["source"] = "/nowhere/town.osm"
        manifest["map"]["credit"] = "© OpenStreetMap contributors, ODbL"

    edit_manifest(accident, move_away)
    page = visit(accident)
    expect(page.locator(".notes")).to_contain_text("The map town is not here")
    expect(page.locator("#map a")).to_have_attribute(
        "href", "https://www.openstreetmap.org/copyright"
    )
    expect(page.locator("#map a")).to_be_visible()

    edit_manifest(accident, lambda m: (m.update(status="incomplete"), m.pop("simulated_s")))
    for table in accident.glob("*.parquet"):
        table.unlink()
    page = visit(accident)
    page.keyboard.press("Space")
    expect(page.locator("#replay")).to_have_attribute("data-state", "ready")
    expect(page.locator("#clock")).to_have_text("0.00 s")


def test_a_reproduction_shows_its_figures_and_filters_its_rows(visit, reproduction):
    page = visit(reproduction)
    assert page.locator("img").evaluate("image => image.naturalWidth") == 100
    expect(page.locator("td .badge.good:visible")).to_have_count(2)
    page.get_by_label("Only rows that do not agree").check()
    expect(page.locator("td .badge:visible")).to_have_text(["✗ differs"])
