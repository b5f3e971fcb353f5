import numpy as np
import pytest

from bridge.radio.settings import RATES_MBPS
from bridge.radio.wave.error_model import even_odds_sinr, hazard_per_ns, hazard_table, table_step


@pytest.mark.parametrize("rate", RATES_MBPS)
def test_the_table_gives_the_formulas_chance_of_survival(rate):
    sinr = np.geomspace(0.01, 1e5, 3000)
    looked_up = hazard_table(rate)[[table_step(value) for value in sinr]]
    for duration_ns in (8_000, 456_000, 6_000_000):
        exact = np.exp(-hazard_per_ns(sinr, rate) * duration_ns)
        assert np.exp(-looked_up * duration_ns) == pytest.approx(exact, abs=0.02)


def test_faster_rates_need_more_signal():
    needed = [even_odds_sinr(456_000, rate) for rate in RATES_MBPS]
    assert needed == sorted(set(needed))
