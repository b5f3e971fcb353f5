"""Real SUMO."""

import numpy as np
import pandas as pd
import pytest

import bridge
from bridge.engine.setting import Setting
from bridge.job import Job
from bridge.maps.loading import load_map
from bridge.maps.settings import MapSettings
from bridge.scenario.loading import scenario_for
from bridge.traffic.sumo import SumoTraffic


@pytest.fixture
def drive(grid_map):
    """Run 30 vehicles on the grid. `stage(world, nodes)` may give orders to any of them."""

    def run(stage=lambda world, nodes: None, seed=1, **traffic):
        nodes = {}

        class Staged(bridge.Protocol):
            def stage(self, world):
                stage(world, nodes)
                return bridge.Referee()

            def agent(self, node):
                nodes[node.id] = node
                return bridge.Agent(node)

        traffic = {"vehicles": 30, "warmup_s": 10, **traffic}
        settings = {"seed": seed, "duration_s": traffic.pop("duration_s", 60), "traffic": traffic}
        scenario, road_map = scenario_for(Staged, settings), load_map(MapSettings(str(grid_map)))
        sumo = SumoTraffic(road_map, scenario.traffic, seed, {})
        protocol = Staged(bridge.Settings(), scenario)
        return Job(scenario, protocol, Setting(sumo, road_map, road_map.buildings)).run_in_memory()

    return run


def track(run, vehicle):
    return run.vehicles.query("vehicle == @vehicle").set_index("time_s")


def farthest_from_home(world):
    api = world.traci.vehicle
    return max(api.getIDList(), key=lambda v: len(api.getRoute(v)) - api.getRouteIndex(v))


def test_the_fleet_is_constant_while_vehicles_come_and_go(drive):
    run = drive(duration_s=150)
    counts = run.vehicles.groupby("time_s").size()
    assert counts.max() == 30
    assert counts.mean() > 29.8
    trips = run.trips.set_index("vehicle")
    assert trips["arrive_s"].notna().sum() > 30
    assert trips["body"].nunique() >= 4
    spans = run.vehicles.groupby("vehicle")["time_s"].agg(["min", "max"]).reindex(trips.index)
    assert np.allclose(spans["min"], trips["depart_s"].clip(lower=0))
    assert np.allclose(spans["max"], trips["arrive_s"].fillna(150))


def test_both_backends_and_a_cached_warm_up_give_the_same_tables(drive, monkeypatch, tmp_path):
    def crash(world, nodes):
        world.stage_collision()

    runs = [drive(crash), drive(crash)]
    monkeypatch.setenv("V2X_CACHE", str(tmp_path))
    runs.append(drive(crash, backend="traci"))
    (state,) = (tmp_path / "warmups").glob("*.state")
    state.write_bytes(state.read_bytes()[:100])
    runs.append(drive(crash))
    for run in runs[1:]:
        for name in run.info["tables"]:
            pd.testing.assert_frame_equal(run.table(name), runs[0].table(name))


def test_an_agent_can_slow_stop_and_resume(drive):
    chosen = []

    def stage(world, nodes):
        chosen.append(farthest_from_home(world))
        world.at(0, lambda: nodes[chosen[0]].driver.slow_to(2))
        world.at(10 * bridge.SECOND, lambda: nodes[chosen[0]].driver.stop())
        world.at(20 * bridge.SECOND, lambda: nodes[chosen[0]].driver.resume())

    speed = track(drive(stage), chosen[0])["speed_mps"]
    assert speed.loc[5:10].max() == pytest.approx(2)
    assert speed.loc[12:20].max() == 0
    assert speed.loc[20:40].max() > 5


@pytest.mark.parametrize("backend", ["libsumo", "traci"])
def test_an_agent_can_route_round_a_road(drive, backend):
    routes = []

    def stage(world, nodes):
        vehicle, api = farthest_from_home(world), world.traci.vehicle

        def avoid():
            routes.append(api.getRoute(vehicle)[api.getRouteIndex(vehicle) :])
            nodes[vehicle].driver.avoid([routes[0][2], "no such road"])
            routes.append(api.getRoute(vehicle))

        world.at(0, avoid)

    drive(stage, duration_s=1, backend=backend)
    before, after = routes
    assert before[2] not in after
    assert after[-1] == before[-1]


def test_orders_to_a_vehicle_that_has_arrived_do_nothing(drive):
    def stage(world, nodes):
        def order_the_gone():
            gone = nodes.keys() - set(world.nodes())
            for vehicle in gone:
                nodes[vehicle].driver.stop()
                nodes[vehicle].driver.avoid(["A0A1"])
            world.log("ordered", count=len(gone))

        world.at(50 * bridge.SECOND, order_the_gone)

    assert drive(stage).logged("ordered")["count"][0] > 0


@pytest.mark.parametrize("backend", ["libsumo", "traci"])
def test_teleports_and_parking_leave_no_invalid_value(drive, backend):
    parked = []

    def stage(world, nodes):
        vehicle, api = farthest_from_home(world), world.traci.vehicle
        api.setStop(vehicle, api.getRoute(vehicle)[api.getRouteIndex(vehicle) + 1], 70, 0, 1e3, 1)
        world.at(59 * bridge.SECOND, lambda: parked.append(api.isStoppedParking(vehicle)))
        world.at(
            59 * bridge.SECOND, lambda: parked.append(len(nodes[vehicle].sensors.neighbours()))
        )

    run = drive(stage, vehicles=160, teleport_after_s=2, backend=backend)
    assert parked[0] and parked[1] > 50
    assert run.info["traffic"]["teleports"] > 10
    assert "teleported" in run.summary
    vehicles = run.vehicles
    assert vehicles[["x_m", "y_m"]].stack().between(-20, 320).all()
    assert vehicles["speed_mps"].between(0, 30).all()
    assert run.trips["vehicle"].is_unique
    assert run.trips["depart_s"].between(-10, 60).all()


@pytest.mark.parametrize(("seed", "step_s"), [(1, 0.5), (2, 0.5), (3, 1.0), (4, 0.1)])
def test_a_staged_collision_is_one_for_sumo_too_and_the_wrecks_stay(drive, seed, step_s):
    colliding = set()

    def stage(world, nodes):
        def on_impact(hazard):
            for node in nodes.values():
                node.driver.resume()

        def watch():
            colliding.update(world.traci.simulation.getCollidingVehiclesIDList())
            world.at(world.now_ns + bridge.to_ns(step_s), watch)

        world.at(0, watch)
        world.stage_collision(on_impact)

    run = drive(stage, seed, step_s=step_s, teleport_after_s=20)
    crash = run.logged("collision").iloc[0]
    assert set(crash["vehicles"]) == colliding
    assert crash["speed_mps"] >= 3
    follower, leader = (track(run, v).loc[crash["time_s"] + 1 :] for v in crash["vehicles"])
    for wreck in (follower, leader):
        assert wreck.index[-1] == 60
        assert wreck["speed_mps"].max() == 0
    assert follower.iloc[-1][["x_m", "y_m"]].tolist() == pytest.approx([crash["x_m"], crash["y_m"]])


def test_a_lone_vehicle_crashes_by_itself(drive):
    run = drive(lambda world, nodes: world.stage_collision(), vehicles=1, duration_s=15)
    assert len(run.logged("collision")["vehicles"][0]) == 1


def test_a_blocked_road_is_reported(drive):
    run = drive(lambda world, nodes: world.stage_collision(), duration_s=250)
    assert run.info["traffic"]["stuck_vehicles"] > 0
    assert "stood still" in run.summary


def test_a_run_inside_a_run_falls_back_to_the_socket(drive):
    inner = []
    outer = drive(lambda world, nodes: inner.append(drive(duration_s=2)), duration_s=2)
    pd.testing.assert_frame_equal(inner[0].vehicles, outer.vehicles)
