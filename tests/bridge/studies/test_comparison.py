import math

import numpy as np
import pytest
from scipy import stats

from bridge import Estimate
from bridge.folders import bundled
from bridge.studies.plan import read_plan
from bridge.studies.published import Series, read_published

PAPERS = bundled("scenarios") / "papers"


@pytest.mark.parametrize("hits", [0, 1, 37, 50])
def test_a_share_has_wilsons_interval(hits):
    expected = stats.binomtest(hits, 50).proportion_ci(method="wilson")
    assert Estimate.share(np.arange(50) < hits) == pytest.approx((hits / 50, *expected, 50))


def test_a_mean_has_students_interval_and_skips_what_is_missing():
    expected = stats.ttest_1samp([1, 2, 6], 0).confidence_interval()
    assert Estimate.mean([1, math.nan, 2, 6]) == pytest.approx((3, *expected, 3))
    assert Estimate.mean([]).runs == 0


@pytest.mark.parametrize(
    ("rule", "measured", "verdict"),
    [
        ("interval", Estimate(9, 7, 11), "agrees"),
        ("interval", Estimate(9, 8.5, 9.5), "differs"),
        ("interval", Estimate(10), "agrees"),
        ("within", Estimate(8.1, 8, 8.2), "agrees"),
        ("within", Estimate(7.9, 1, 15), "differs"),
        ("below", Estimate(8, 7, 9), "agrees"),
        ("below", Estimate(8, 5, 11), "unclear"),
        ("above", Estimate(8, 7, 9), "differs"),
        ("above", Estimate(10, 10, 12), "differs"),
        ("above", Estimate(math.nan), "not measured"),
    ],
)
def test_verdicts(rule, measured, verdict):
    assert Series(rule=rule, tolerance=0.2, published={"a": 10}).verdict("a", measured) == verdict


@pytest.mark.parametrize(
    "file", sorted(PAPERS.glob("*/*.toml")), ids=lambda f: f"{f.parent.name}/{f.stem}"
)
def test_every_papers_data_reads(file):
    text = file.read_text(encoding="utf-8")
    if file.name == "published.toml":
        assert read_published(file)
    elif "\nscenario =" in f"\n{text}":
        assert 0 < len(read_plan(file, {}, quick=True)) <= len(read_plan(file, {}))
    else:
        pytest.skip("not a study")
