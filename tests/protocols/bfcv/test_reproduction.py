import shutil
import tomllib

import numpy as np
import pandas as pd
import pytest

import bridge
from bridge.folders import bundled
from protocols.bfcv.paper import baselines, common


def test_one_false_consensus_in_many_runs_is_not_compatible_with_none():
    runs = pd.DataFrame({"seed": np.repeat(np.arange(50), 20)})
    estimate = common.seeds_with(pd.Series(np.arange(1000) == 3), runs)
    assert 0 < estimate.low < estimate.value == pytest.approx(0.001)
    assert common.seeds_with(pd.Series(np.zeros(1000, bool)), runs)[:2] == (0, 0)


def test_vehicles_act_while_they_are_on_the_road_and_hold_the_right_decision():
    trips = pd.DataFrame(
        {"vehicle": list("abc"), "depart_s": [-5, -5, 2.5], "arrive_s": [None, 3.5, None]}
    )
    yes, no = '{"present": true}', '{"present": false}'
    rows = [("a", 0.5, yes), ("b", 1.5, yes), ("attacker", 0.1, yes), ("a", 4.5, no)]
    accepted = pd.DataFrame(rows, columns=["node", "time_s", "details"])
    acting = baselines.percent_acting(trips, accepted, np.arange(6.0))
    assert list(acting) == pytest.approx([0, 50, 100, 200 / 3, 50, 0])


def test_the_reproduction_measures_every_kind_of_row_and_draws_every_figure(tmp_path, monkeypatch):
    """The real studies, with a dozen fixed nodes in place of the city."""
    data = shutil.copytree(bundled("scenarios") / "papers/bfcv", tmp_path / "papers/bfcv")
    (data / "nodes.csv").write_text("id,x,y\n" + "".join(f"n{i},{8 * i},0\n" for i in range(12)))
    for name in ("table2", "figure4", "figure5", "comparison"):
        text = (data / f"{name}.toml").read_text()
        seeds = tomllib.loads(text)["quick"]["seeds"]
        text = text.replace(f"[quick]\nseeds = {seeds}", "[quick]\nseeds = 2").replace(
            "= 300", "= 30"
        )
        (data / f"{name}.toml").write_text(
            text.replace("[set]", '[set]\ntraffic.positions = "nodes.csv"')
        )
    monkeypatch.setattr("bridge.studies.reproduction.bundled", lambda _: tmp_path)
    comparison = bridge.reproduce("bfcv", out=tmp_path / "out", quick=True, jobs=1)
    assert comparison.equals(pd.read_parquet(tmp_path / "out/comparison.parquet"))
    published = comparison.dropna(subset="published")
    assert published.groupby(["item", "metric"])["measured"].count().min() > 0
    assert set(comparison["item"][comparison["fitted"]]) == {"Table 2"}
    row = comparison.set_index(["metric", "setting"]).loc["CC (share of runs)", "5%"]
    assert row[["published", "measured", "runs", "verdict"]].tolist() == [1, 1, 2, "agrees"]
    for figure in ("table2", "figure4", "figure5", "figure6", "table3"):
        assert all(
            (tmp_path / f"out/{figure}.{kind}").stat().st_size > 5000 for kind in ("png", "pdf")
        )
