import re
import runpy
import tomllib
from pathlib import Path

import pytest

import bridge
from bridge.scenario.loading import load_scenario
from bridge.studies.plan import read_plan

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def test_the_page_of_keys_is_up_to_date():
    script = runpy.run_path(str(ROOT / "scripts/document_keys.py"))
    assert script["PAGE"].read_text(encoding="utf-8") == script["page"](), "run the script again"


def test_the_tutorial_runs(tmp_path, monkeypatch, grid_map):
    monkeypatch.chdir(tmp_path)
    protocol, its_test = blocks("protocols.md", "python")
    Path("flooding.py").write_text(protocol)
    Path("scenario.toml").write_text(blocks("protocols.md", "toml")[0])
    exec(its_test, {})
    run = bridge.run("scenario.toml", map=grid_map)
    assert set(run.messages["kind"]) == {"warn"}


def test_the_example_scenarios_and_study_load(tmp_path):
    file = tmp_path / "example.toml"
    for text in blocks("scenarios.md", "toml") + blocks("radio.md", "toml"):
        file.write_text(text)
        assert load_scenario(file) != load_scenario("beacons")
    (study,) = blocks("studies.md", "toml")
    assert len(read_plan(tomllib.loads(study), {})) == 300


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_pictures_lead_somewhere(page):
    text = page.read_text(encoding="utf-8")
    targets = re.findall(r"\]\(([^)#:]+)[)#]", text) + re.findall(r'src="([^":]+)"', text)
    assert [target for target in targets if not (page.parent / target).exists()] == []
