import base64
import re
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pyarrow as pa
import pytest

from bridge import Estimate, InputError
from bridge.reporting.cells import measure_means, outcome_shares
from bridge.studies.arrow_bytes import to_bytes
from bridge.studies.folder import StudyFolder
from bridge.studies.worker import Result

STUDY = Path(__file__).parents[1] / "studies/samples/study-format-1"


def chart_texts(page):
    charts = re.findall(r'"data:image/svg\+xml;base64,([^"]+)"', page.source)
    return [
        text for svg in charts for text in ElementTree.fromstring(base64.b64decode(svg)).itertext()
    ]


def test_a_stored_sweep(report, tmp_path):
    page = report(STUDY, out=tmp_path / "page.html")
    runs = len(pd.read_parquet(STUDY / "runs.parquet"))
    assert f"Runs ended: {runs} of {runs}" in page.text
    assert "distance (m)" in chart_texts(page)
    with pytest.raises(InputError, match="for a run's replay"):
        report(STUDY, out=tmp_path / "page.html", span_s=(0, 1))


def test_a_sweep_under_way_with_a_failure_a_violation_and_hostile_names(report, tmp_path, hostile):
    folder = StudyFolder(tmp_path, dict.fromkeys(("study", "inputs", "code"), ""), False)
    cells = [
        {"protocol.mode": mode, "radio.loss": loss} for mode in hostile[2:] for loss in (0, 0.5)
    ]
    folder.update(runs=8, seeds=[7, 8], cells=cells, first_scenario={})
    assert "Runs ended: 0 of 8" in report(tmp_path).text
    for run in range(6):
        verdict = {"protocol": ["p"], "outcome": [hostile[1]], "violation": [run == 3]}
        folder.add(Result(run, {"outcomes": to_bytes(pa.table(verdict))}))
    folder.add(Result(6, error=hostile[0]))
    page = report(tmp_path)
    assert "Runs ended: 7 of 8" in page.text and "1 run failed" in page.text
    assert f"mode __proto__, loss 0.5 8 violation: {hostile[1]}" in page.text
    assert f"loss 0.5 7 {hostile[0]}" in page.text
    assert {f"mode {hostile[3]}", f"share of {hostile[1]}", "radio.loss"} <= set(chart_texts(page))
    assert "<script" not in page.source and "<img src=x" not in page.source


def test_a_run_with_many_verdicts_counts_once():
    results = pd.DataFrame(
        {"run": [0, 0, 0, 1, 2, 3], "outcome": list("aaabab"), "delay_s": [1, 1, 1, 5, 2, None]}
    )
    assert measure_means(results, 2, ())["delay_s"][0] == Estimate.mean([1, 5])
    assert outcome_shares(results, 2)["a"][0] == Estimate(0.5, 0, 1, 2)
    assert outcome_shares(results[4:], 2)["a"][1] == Estimate.share([True, False])


def test_a_reproduction_of_all_papers(report, reproduction, hostile):
    text = report(reproduction).text
    assert "bfcv : 1 of 2 compared values agree, and 1 of those were used for fitting" in text
    assert f"5% < 5 5.25 5.125 to 5.375 9 below ✗ differs {hostile[1]}" in text
    assert "Figure 4b figure4.png" in text and "MSWiM 2019" in text
    assert "Not finished: rtap, vguard" in text and "quick reproduction" in text
    assert "figure4 complete" in text
    (reproduction / "comparison.parquet").unlink()
    assert "Not finished: bfcv, clgm" in report(reproduction).text
    (reproduction / "comparison.parquet").write_text("PAR1")
    with pytest.raises(InputError, match="damaged"):
        report(reproduction)


def test_cells_that_no_number_orders_get_a_row_each(report, tmp_path):
    folder = StudyFolder(tmp_path, {}, False)
    cells = [{"radio.delay_ms": [1, 2]}, {"radio.delay_ms": [3, 4]}, {"attack.strategy": "lie"}]
    folder.update(runs=3, seeds=[1], cells=cells, first_scenario={})
    for run in range(2):
        verdict = {
            "protocol": ["p"],
            "outcome": ["ok"],
            "violation": [False],
            "wait_s": [run + 0.5],
        }
        folder.add(Result(run, {"outcomes": to_bytes(pa.table(verdict))}))
    page = report(tmp_path)
    assert {"delay_ms [3, 4]", "strategy lie", "wait_s"} <= set(chart_texts(page))
    assert "[3, 4] \N{EN DASH} 1 0 (0 to 0.7935) 1.5" in page.text
