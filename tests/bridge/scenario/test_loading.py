import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bridge import InputError
from bridge.scenario.loading import Overrides, bundled_scenarios, load_scenario, parse_assignment

TEXT = '# Töölö\nseed = 3\n\n[radio]\nloss = 0.15\n\n[protocol]\nname = "bfcv"\nu_min = 5\n'


@pytest.fixture
def load(tmp_path):
    def save_and_load(content, **overrides):
        path = tmp_path / "my.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_scenario(path, Overrides(overrides))

    return save_and_load


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_encodings_and_line_ends_do_not_matter(load, encoding, line_end):
    assert load(TEXT.replace("\n", line_end).encode(encoding)) == load(TEXT)


def test_defaults_are_filled_in(load):
    scenario = load(TEXT)
    assert (scenario.seed, scenario.protocol["u_min"], scenario.protocol["t_q_s"]) == (3, 5, 5)
    assert scenario.attack.strategy == "mixed"
    assert load("").protocol == {"name": "beacons"}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[radio]\nlos = 0.1", ["line 2", "Did you mean radio.loss?"]),
        ("[radio]\nrange = 100", ["line 2", "Did you mean radio.range_m?"]),
        ("\n[raido]\nloss = 0.1", ["line 2", "Did you mean radio?"]),
        ("vehicles = 10", ["line 1", "Did you mean traffic.vehicles?"]),
        ("[radio]\nloss = 15", ["line 2", "For 15%, write 0.15"]),
        ("[radio]\nloss = 15%", ["line 2", "15% is 0.15"]),
        ("[radio]\nloss = 0,15", ["line 2", "with a point"]),
        ("[radio]\nloss = nan", ["radio.loss is nan", "from 0 up to 1"]),
        ("[radio]\ndelay_ms = [1, inf]", ["radio.delay_ms", "a list of 2 values"]),
        ("[radio]\ndelay_ms = [9, 1]", ["line 1", "low is above high"]),
        ("[radio]\nmodel = disc", ["line 2", "in quotes"]),
        ('[radio]\nmodel = "wifi"', ['"disc"', '"80211p"']),
        ("duration_s = -1", ["line 1", "duration_s is -1"]),
        ("seed = true", ["a whole number"]),
        ("radio = 3", ["radio is a table"]),
        ("[traffic]\nvehicles = 2.5", ["a whole number"]),
        ("[traffic]\nstep_s = 0.0125", ["milliseconds"]),
        ('[map]\nsource = "C:\\maps\\a.osm"', ["line 2", "single quotes"]),
        ('[protocol]\nname = ""', ["line 2", "unknown protocol"]),
        ("# Töölö ".encode() + b"\xeb", ["byte 11", "UTF-8"]),
        ('[protocol]\nname = "bfvc"', ["line 2", "Did you mean bfcv?"]),
        ('[protocol]\nname = "bfcv"\numin = 4', ["line 3", "Did you mean protocol.u_min?"]),
        ('[protocol]\nname = "bfcv"\nt_q_s = 20', ["shorter than t_c_s"]),
        ('attack.strategy = "liar"\nprotocol.name = "bfcv"', ["line 1", "lie"]),
        ('[[faults]]\nkind = "jam"\n[[faults]]\nkind = "fog"', ["line 4", "faults[2].kind"]),
        ("[faults]\nstart_s = 1", ["[[faults]]"]),
    ],
)
def test_mistakes_name_the_file_the_line_and_the_cure(load, text, words):
    with pytest.raises(InputError, match=r"my\.toml") as caught:
        load(text)
    for word in words:
        assert word in str(caught.value)


def test_a_mistake_on_the_command_line_is_not_blamed_on_the_file(load):
    with pytest.raises(InputError, match=r"^--set radio\.loss: "):
        load(TEXT, **{"radio.loss": 2})


def test_overrides_win_unset_and_take_numpy_values(load):
    scenario = load(TEXT, **{"radio.loss": None, "seed": np.int64(9), "protocol.u_min": 4.0})
    assert (scenario.radio.loss, scenario.seed, scenario.protocol["u_min"]) == (0, 9, 4)


def test_paths_are_relative_to_where_they_were_written(load, tmp_path, monkeypatch):
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    scenario = load('map.source = "a.osm"', **{"traffic.positions": "b.csv"})
    assert scenario.map.source == str(tmp_path / "a.osm")
    assert scenario.traffic.positions == str(tmp_path / "elsewhere" / "b.csv")
    assert load('map.source = "midtown"').map.source == "midtown"


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("a=1", 1),
        ("a = [1, 2.5]", [1, 2.5]),
        ("a=80211p", "80211p"),
        ("a=x=y", "x=y"),
        ("a=none", None),
    ],
)
def test_assignments(text, value):
    assert parse_assignment(text) == ("a", value)


@pytest.mark.parametrize("name", bundled_scenarios())
def test_bundled_scenarios_load_and_describe_themselves(name):
    assert load_scenario(name).duration_s > 0
    assert bundled_scenarios()[name].endswith(".")


KEYS = ["seed", "radio", "radio.delay_ms", "map.bbox", "map.source", "faults", "protocol", "seed.x"]
SCALARS = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5)


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.sampled_from([*KEYS, "protocol.name"]), SCALARS | st.lists(SCALARS, max_size=4))
def test_no_value_gets_past_the_checks_as_another_exception(key, value):
    with contextlib.suppress(InputError):
        assert load_scenario("accident", Overrides({key: value})).seed >= 0
