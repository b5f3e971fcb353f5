"""Every built-in protocol's view fits what its agents really log."""

import re
from pathlib import Path

import numpy as np
import pytest

import bridge
from bridge.report_files import read_view
from bridge.reporting.logs import details_of
from bridge.reporting.states import matches
from bridge.scenario.registry import find_protocol, protocol_names

ROOT = Path(__file__).parents[2] / "protocols"
ACCIDENT = {"duration_s": 15, "sensors.range_m": 300}
SETTINGS = {
    "vguard": {"infrastructure.servers": 1, "protocol.proposer_share": 0.5},
    "clgm": {"duration_s": 20},
    "rtap": {"duration_s": 6},
    "bfcv": ACCIDENT | {"protocol.u_min": 4},
    "bfcv-anchored": ACCIDENT | {"protocol.u_min": 4},
    "por": ACCIDENT | {"protocol.threshold": 3},
    "dc": ACCIDENT,
}
BUILT_IN = [n for n in protocol_names() if find_protocol(n).__module__.startswith("protocols.")]


@pytest.mark.parametrize("name", BUILT_IN)
def test_the_view_is_stored_and_its_states_occur(name, tmp_path, monkeypatch):
    monkeypatch.setattr(find_protocol(name), "figures", lambda self, run: {})
    (tmp_path / "nodes.csv").write_text("id,x,y\n" + "".join(f"n{i},{8 * i},0\n" for i in range(6)))
    settings = {"protocol.name": name, "traffic.positions": str(tmp_path / "nodes.csv")}
    settings |= {"duration_s": 3} | SETTINGS.get(name, {})
    run = bridge.run("beacons", settings=settings, out=tmp_path / "run")
    view = read_view(run.path)
    assert view is not None, run.summary
    assert len(view.about) > 100
    if name == "beacons":
        return

    log = [(row.event, details_of(row.details)) for row in run.events.itertuples()]
    shown = [s for s in view.states if any(e == s.event and matches(d, s.when) for e, d in log)]
    assert len(shown) >= 2
    for state in view.states:
        keys = {*state.when, *np.atleast_1d(state.lines_to), *filter(None, [state.nodes])}
        assert all(keys <= details.keys() for event, details in log if event == state.event)

    # Events of attacks and failures do not occur here, but the package must know their names.
    home = ROOT / find_protocol(name).__module__.split(".")[1]
    source = "".join(f.read_text("utf-8") for f in home.rglob("*.py") if f.name != "view.py")
    events = {part.event for part in (*view.states, *view.timeline)}
    events |= {event for state in view.states for event in np.atleast_1d(state.until)}
    assert events <= set(re.findall(r'"(\w+)"', source))
    assert not view.messages or set(view.messages) & set(run.messages["kind"])
