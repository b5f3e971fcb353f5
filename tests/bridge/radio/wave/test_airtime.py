import pytest

from bridge.radio.settings import RATES_MBPS
from bridge.radio.wave.airtime import EIFS_EXTRA_NS, ack_rate_mbps, airtime_ns, fragment


def test_a_beacon_at_every_rate():
    microseconds = [airtime_ns(338, rate) / 1000 for rate in RATES_MBPS]
    assert microseconds == [952, 648, 496, 344, 272, 192, 160, 144]


def test_acknowledgements_use_a_mandatory_rate():
    assert [ack_rate_mbps(rate) for rate in RATES_MBPS] == [3, 3, 6, 6, 12, 12, 12, 12]
    assert EIFS_EXTRA_NS == 120_000


@pytest.mark.parametrize(
    ("size", "frames", "last_bytes"),
    [(0, 1, 1), (2296, 1, 2296), (2297, 2, 1), (4592, 2, 2296), (100_000, 44, 1272)],
)
def test_fragments(size, frames, last_bytes):
    assert fragment(size, 6) == (frames, airtime_ns(last_bytes + 38, 6))
