import json
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest

import bridge
from bridge.hunt import air, playing
from bridge.hunt.case import read_case
from bridge.hunt.dealing import deal
from tests.hunt import toys

TOYS = Path(toys.__file__)
SAMPLE = Path(__file__).parent / "format_1"


def last(protocol, **options):
    return bridge.stress(protocol, **{"seeds": 200, **options}).iloc[-1]


def test_a_sound_protocol_passes_and_the_summary_counts_what_was_tried(tmp_path):
    played = bridge.stress(toys.Sound, seeds=60, out=tmp_path / "hunt")
    assert played["seed"].tolist() == list(range(1, 61))
    assert played["fault"].isna().all()
    assert played["progress"].eq(True).sum() > 30
    assert f"{played['tricks'].sum():,} tricks" in played.attrs["summary"]
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "hunt/seeds.parquet"), played)
    assert json.loads((tmp_path / "hunt/stress.json").read_text())["status"] == "complete"


def test_a_violation_exits_1_is_shrunk_and_replays_by_the_printed_command(v2x_command, tmp_path):
    shutil.copy(TOYS, tmp_path / "my toys.py")
    hunt = v2x_command("stress", "my toys.py:AnySigner", "--seeds", 200, "--jobs", 2)
    assert hunt.returncode == 1, hunt.stderr
    (folder,) = (tmp_path / "runs").iterdir()
    played = pd.read_parquet(folder / "seeds.parquet")
    assert played["seed"].iloc[-1] == last(toys.AnySigner)["seed"]  # as with one process

    case = read_case(folder / "case.json")
    assert len(case.vehicles) == 2
    assert [len(attacker.only) for attacker in case.attackers] == [1]
    assert case.end_s < deal(toys.AnySigner, case.seed, {}, False).end_s

    _, *arguments = shlex.split(hunt.stdout.splitlines()[-1])
    again = v2x_command(*arguments)
    assert again.returncode == 1
    assert again.stdout == (folder / "trace.txt").read_text()
    assert "its own certificate" in again.stdout
    assert "signed again]" in again.stdout


def test_a_stored_case_of_format_1_replays_and_passes_once_the_bug_is_gone():
    assert last(toys.AnySigner, replay=SAMPLE)["fault"] == "violation"
    assert pd.isna(last(toys.Sound, replay=SAMPLE / "case.json")["fault"])
    assert json.loads((SAMPLE / "stress.json").read_text())["format_version"] == 1
    stored = pd.read_parquet(SAMPLE / "seeds.parquet")
    assert set(stored) <= set(bridge.stress(toys.Sound, seeds=1))


def test_a_crash_names_the_users_line():
    found = last(toys.Crashing)
    assert found["fault"] == "crash"
    assert "ZeroDivisionError" in found["cause"]
    assert "7 // word.value" in found["cause"]


def test_a_protocol_that_does_not_recover_stalls():
    assert last(toys.SpeaksOnce)["fault"] == "stall"


def test_endless_echoes_and_endless_loops_end_the_hunt(monkeypatch):
    monkeypatch.setattr(air, "MAX_DELIVERIES", 2000)
    assert last(toys.Echoing)["fault"] == "storm"
    monkeypatch.setattr(playing, "MAX_CPU_S", 0.1)
    assert last(toys.Spinning)["fault"] == "hang"


def test_only_growth_that_the_flood_causes_is_a_fault():
    assert last(toys.Hoarding, first_seed=500, seeds=1)["fault"] == "memory"
    assert pd.isna(last(toys.Growing, first_seed=500, seeds=1)["fault"])


def test_attackers_stay_inside_the_bound_unless_asked():
    for seed in range(1, 100):
        assert len(deal(toys.Sound, seed, {}, False).attackers) <= 1
        assert len(deal(toys.Sound, seed, {}, True).attackers) > 1
    found = last(toys.Sound, beyond_bound=True)
    assert (found["fault"], found["excused"]) == ("violation", True)


def test_every_kind_of_trouble_is_dealt():
    cases = [deal(toys.Sound, seed, {"infrastructure.servers": 1}, False) for seed in range(1, 100)]
    attackers = [attacker for case in cases for attacker in case.attackers]
    vehicles = [vehicle for case in cases for vehicle in case.vehicles]
    assert {s.kind for case in cases for s in case.spells} == {"partition", "jam", "off", "outage"}
    assert {t for a in attackers for t in a.tricks} == {"forge", "replay", "withhold", "garble"}
    for things, traits in (
        ([case.weather for case in cases], ("loss", "delay_s", "duplication")),
        (attackers, ("twins", "camp")),
        (vehicles, ("detour", "enter_s", "leave_s")),
    ):
        for trait in traits:
            assert {bool(getattr(thing, trait)) for thing in things} == {False, True}


def test_a_worker_that_dies_is_reported_with_its_seed():
    with pytest.raises(bridge.RunError, match="seed 1 died"):
        bridge.stress(f"{TOYS}:Dying", seeds=20, jobs=2)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"seeds": 0}, "--seeds is 0"),
        ({"first_seed": -1}, "--first-seed is -1"),
        ({"jobs": 0}, "--jobs is 0"),
        ({"settings": {"protocol.u_mn": 3}}, "Did you mean protocol.u_min"),
        ({"settings": {"attack.share": 0.5}}, "attack.share cannot be set"),
        ({"settings": {"radio.model": "80211p"}}, "disc radio"),
        ({"replay": "nowhere.json"}, "nowhere.json"),
        ({"replay": SAMPLE / "stress.json"}, "not a case"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, options, words):
    with pytest.raises(bridge.InputError, match=words):
        bridge.stress("bfcv", out=tmp_path / "hunt", **options)
    assert not (tmp_path / "hunt").exists()


def test_a_folder_is_replaced_only_when_asked_and_keeps_no_stale_case(tmp_path):
    shutil.copytree(SAMPLE, tmp_path / "hunt")
    with pytest.raises(bridge.InputError, match="already holds a hunt"):
        bridge.stress(toys.Sound, seeds=1, out=tmp_path / "hunt")
    with pytest.raises(bridge.InputError, match="not empty"):
        bridge.stress(toys.Sound, seeds=1, out=tmp_path, overwrite=True)
    bridge.stress(toys.Sound, seeds=1, out=tmp_path / "hunt", overwrite=True)
    assert {path.name for path in (tmp_path / "hunt").iterdir()} == {"stress.json", "seeds.parquet"}


def test_an_interrupted_hunt_keeps_the_seeds_that_it_has_played(tmp_path):
    def interrupt(done):
        if done >= 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        bridge.stress(toys.Sound, seeds=6, out=tmp_path, progress=interrupt)
    assert len(pd.read_parquet(tmp_path / "seeds.parquet")) == 3
    assert json.loads((tmp_path / "stress.json").read_text())["status"] == "incomplete"


def test_a_stall_is_not_cut_down_to_a_case_that_a_sound_protocol_fails_too(tmp_path):
    bridge.stress(toys.SpeaksOnce, out=tmp_path)
    assert len(read_case(tmp_path / "case.json").vehicles) == 5
    assert last(toys.Sound, replay=tmp_path)["progress"]


def test_an_agent_that_exits_is_a_crash():
    class Leaving(toys.Sound):
        class listener(toys.Listener):  # noqa: N801
            def on_start(self):
                raise SystemExit(0)

    assert last(Leaving)["fault"] == "crash"


@pytest.mark.parametrize("keys", [{"max_compromised": 4 / 3}, {"calm_s": float("nan")}], ids=str)
def test_a_trial_that_makes_no_sense_is_refused(keys):
    class Odd(toys.Sound):
        @classmethod
        def trial(cls, random):
            return bridge.Trial(4, **{"max_compromised": 1, **keys})

    with pytest.raises(bridge.InputError, match=f"Odd.trial: {next(iter(keys))} is"):
        bridge.stress(Odd)
