"""Real extracts and SUMO scenarios from ../shared, which are not ours to ship."""

from pathlib import Path

import pandas as pd
import pytest
import shapely

import bridge
from bridge.errors import InputError
from bridge.maps.loading import load_map
from bridge.maps.settings import MapSettings

SHARED = Path(__file__).parents[4] / "shared"
SAMPLES = sorted([*SHARED.glob("maps/*.osm*"), *SHARED.glob("sumo/*/*cfg")])

pytestmark = pytest.mark.skipif(not SAMPLES, reason="../shared is absent")


def sample(name):
    return load_map(MapSettings(str(next(path for path in SAMPLES if name in path.name))))


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.name[:12])
@pytest.mark.parametrize(("scenario", "duration_s"), [("beacons", 1), ("accident", 25)])
def test_every_sample_runs(path, scenario, duration_s, tmp_path):
    road_map = load_map(MapSettings(str(path)))
    settings = {"duration_s": duration_s, "traffic.warmup_s": 15}
    if not road_map.own_demand:  # a small fleet keeps this quick
        settings["traffic.vehicles"] = min(road_map.fitting_vehicles, 25)
    bridge.run(scenario, map=path, settings=settings, out=tmp_path / "run")
    assert len(pd.read_parquet(tmp_path / "run" / "vehicles.parquet"))
    if scenario == "accident":
        assert list(pd.read_parquet(tmp_path / "run" / "outcomes.parquet").outcome) in (
            ["CC"],
            ["NC"],
        )


def test_the_race_track_is_refused():
    with pytest.raises(InputError, match=r"no car roads.*raceway"):
        load_map(MapSettings(str(SHARED / "maps" / "nuerburgring_out_geom.json")))


def test_nothing_lies_across_the_streets_of_manhattan():
    manhattan = sample("manhattan")
    assert "underground" in manhattan.notes[0]
    assert manhattan.notes[1].endswith("over them: 2.")  # both under the Park Avenue viaduct
    lanes = shapely.union_all([shapely.LineString(r.shape_m) for r in manhattan.roads.values()])
    assert shapely.length(shapely.intersection(lanes, manhattan.buildings)).sum() < 10


def test_london_and_tokyo_drive_on_the_left():
    sides = [sample(name).left_hand for name in ("london", "shibuya", "oakland", "tolmin")]
    assert sides == [True, True, False, False]


def test_the_expressway_is_driven_through():
    assert sample("kennedy").trips.through
