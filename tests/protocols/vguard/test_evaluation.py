"""The meter, the model of a cluster, and the reproduction's tables and figures."""

import pytest

import bridge
from bridge import MILLISECOND
from protocols.vguard.evaluation import points, reproduction
from protocols.vguard.evaluation.costs import Costs
from protocols.vguard.evaluation.meter import Result
from protocols.vguard.evaluation.model import LINK_BYTES_PER_S, run_simulated
from protocols.vguard.evaluation.trial import Trial
from protocols.vguard.latency import Latencies
from protocols.vguard.settings import LogSettings
from protocols.vguard.sources import Synthetic

FREE = Costs(*[0.0] * 9)
SHORT = {"warmup_s": 0.1, "seconds": 0.3}


def test_latency_is_weighted_by_entries():
    latencies = Latencies()
    latencies.add(1, 0, 0, 900 * MILLISECOND)
    latencies.add(99, 0, 100 * MILLISECOND, 110 * MILLISECOND)
    assert latencies.quantiles_ms([0, 0.5, 1]) == pytest.approx([10, 60, 900], abs=4)


def test_synthetic_entries_are_distinct_and_keep_their_schedule_when_taken_late():
    source = Synthetic(LogSettings(batch_entries=10), 1000)
    assert source.take(0) is None
    chunks = [source.take(10**9) for _ in range(3)]
    assert [(c.first_ns, c.last_ns) for c in chunks][2] == (20 * MILLISECOND, 29 * MILLISECOND)
    data = b"".join(chunk.data for chunk in chunks)
    assert len({data[start : start + 32] for start in range(0, len(data), 32)}) == 30


def test_an_offered_rate_is_measured_as_that_rate_with_half_a_shuttle_of_latency():
    result = run_simulated(Trial(rate_hz=10_000, batch=50, **SHORT), FREE)
    assert result.committed_per_s == pytest.approx(10_000, rel=0.02)
    assert result.latency_median_ms == pytest.approx(50 + 2.5 + 2 * 2, abs=4)


def test_the_model_is_bound_by_the_proposers_link(monkeypatch):
    monkeypatch.setattr("protocols.vguard.evaluation.model.LINK_BYTES_PER_S", LINK_BYTES_PER_S / 20)
    result = run_simulated(Trial(window=4, **SHORT), FREE)
    assert result.committed_per_s == pytest.approx(LINK_BYTES_PER_S / 20 / 3 / 32, rel=0.1)


@pytest.mark.parametrize("protocol", ["vguard", "pbft", "hotstuff"])
def test_the_model_is_bound_by_shared_cores(protocol):
    hashing = Costs(0, 0, 0, 0, 100, 0, 0, 0, 0)  # 3.2 ms a batch, at each of four nodes
    trial = Trial(protocol, batch=1000, window=8, warmup_s=0.1, seconds=1)
    assert run_simulated(trial, hashing, cores=1).committed_per_s == pytest.approx(
        1000 / 0.0128, rel=0.1
    )


def test_the_reproduction_labels_every_point_and_resumes(tmp_path, monkeypatch):
    measured = []

    def stand_in(self, mode, repeat, trial):
        measured.append(trial)
        rate = 1e6 if trial.protocol == "vguard" else 1e5
        return Result(1, rate, 100, 200, rate, 10)

    monkeypatch.setattr(points.Points, "_measure", stand_in)
    monkeypatch.setattr(Costs, "measure", lambda: FREE)
    saved = {}
    monkeypatch.setattr(bridge.Reproduction, "save", lambda _, *named: saved.update([named]))
    table = bridge.reproduce("vguard", out=tmp_path, quick=True)
    done = table[table["verdict"] != "not measured"]
    assert done["note"].str.match("live|simulated").all()
    assert set(table["verdict"][table["setting"] == "narwhal"]) == {"not measured"}
    ratio = done[done["metric"].str.contains("over the baseline's") & (done["setting"] == "pbft")]
    assert ratio[["measured", "verdict"]].to_numpy().tolist() == [[10, "agrees"]] * 2
    labels = [text.get_text() for text in saved["figure8"].legends[0].get_texts()]
    assert {label.rpartition(", ")[2] for label in labels} == {"live", "simulated"}
    count = len(measured)
    points.Points(bridge.Reproduction("vguard", tmp_path, True, None, 1), 2).table(
        "", "live", reproduction.QUICK.figure5()
    )
    assert len(measured) == count


def test_each_cost_is_measured():
    costs = Costs.measure()
    assert min(costs.sign_us, costs.verify_us, costs.hash_us_per_kb, costs.message_us) > 0
