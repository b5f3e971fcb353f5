from itertools import product
from random import Random

import pandas as pd
import pytest
from msgspec.structs import replace

import bridge
from protocols.rtap.decision import RULES
from protocols.rtap.paper.bound_figure import bound_figure
from protocols.rtap.paper.lockstep import broken_condition, play
from protocols.rtap.paper.replay import shows_failure, write_scenario
from protocols.rtap.paper.search import Cell, casts, cells, counterexamples, random_script
from protocols.rtap.settings import Lie
from tests.protocols.rtap.stagecraft import perform


def every_script(cell):
    for cast in casts(cell):
        normal = [name for name in cast.cast if name not in (*cast.byzantine, *cast.dormant)]
        slots = list(product(cast.byzantine, normal))
        for words in product(("0", "1", "2", ""), repeat=len(slots)):
            lies = (
                Lie(1 if liar == cast.commander else 2, liar, (receiver,), word)
                for (liar, receiver), word in zip(slots, words, strict=True)
            )
            yield replace(cast, lies=tuple(lies))


@pytest.mark.parametrize("cell", [*cells(4, "none"), Cell(5, 1, 0), Cell(5, 1, 1)], ids=str)
def test_the_exhaustive_search_finds_what_brute_force_finds(cell):
    played = [(script, play(script)) for script in every_script(cell)]
    failing = {rule for rule in RULES if any(broken_condition(*game, rule) for game in played)}
    assert set(counterexamples(cell, 0)) == failing


@pytest.mark.parametrize("change", ["none", "join", "leave"])
def test_the_search_and_the_radio_build_the_same_trees(change):
    random = Random(change)
    for cell in random.sample([c for n in (6, 7, 9) for c in cells(n, change) if c.byzantine], 6):
        script = random_script(cell, random)
        heard = perform(script).logged("tree").set_index("node")["layers"]
        normal = play(script)
        assert len(normal) >= 2
        for pe in normal:
            assert ["".join(map(str, layer)) for layer in pe.tree.layers] == heard[pe.name]


@pytest.mark.parametrize("cell", [Cell(5, 1, 1), Cell(6, 1, 2, "join"), Cell(6, 1, 1, "leave")])
def test_a_counterexample_replays_from_its_file(cell, tmp_path):
    script, file = counterexamples(cell, 100)["printed"], tmp_path / "case.toml"
    write_scenario(file, script, "printed", "A comment.")
    printed = bridge.run(file)
    assert shows_failure(printed, script)
    assert printed.outcomes["violation"].item()
    assert "VIOLATION" in printed.summary
    assert not shows_failure(bridge.run(file, settings={"protocol.rule": "sound"}), script)


def test_the_map_has_a_square_for_each_cell_and_rule():
    rows = [
        {**cell._asdict(), "rule": rule, "exhaustive": True, "fails": False}
        | {key: getattr(cell, key) for key in ("in_paper_bound", "within_sound_bound")}
        for n in (4, 5)
        for cell, rule in product(cells(n, "none"), RULES)
    ]
    panels = bound_figure(pd.DataFrame(rows)).axes
    assert sum(len(panel.patches) - 1 for panel in panels) == len(rows)
