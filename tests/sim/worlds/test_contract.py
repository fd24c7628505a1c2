"""What every world owes the loop."""

import math
from dataclasses import replace
from pathlib import Path

import pytest

from planner import Noise
from sim.cli.composition import scenario_path
from sim.cli.main import main
from sim.config import Component, RunConfig
from sim.core.world import generator
from sim.errors import InputError
from sim.loop.run import Run, check_trust
from sim.perception.observer import Observer
from sim.recording import Recording
from sim.scenario import load_scenario
from sim.worlds import WORLDS

ROOT = Path(__file__).parents[3]
SHORT = {"duration": 1.5}
NOISE = Noise(0.1, 0.01, 0.1)


def junction(request):
    """A scenario, and what makes a world of it turn out otherwise after the first second."""

    def rewrite(world):
        world._roles["red"].script = {1.1: "parked"}

    return load_scenario(scenario_path("ts1"), SHORT), rewrite


def commonroad(request):
    def rewrite(world):
        (record,) = world._playback.records
        record[1:, record[0] > 1.05] += 1

    file = request.getfixturevalue("sketch")().two_lanes().problem(10, goal=14)
    return file.obstacle(101, 40, speed=8, steps=range(40)).load(**SHORT), rewrite


def recorded(request):
    scenario, rewrite = commonroad(request)
    path = request.getfixturevalue("tmp_path") / "tracks.csv"
    rows = (f"{k / 10},{name},{x + 0.8 * k},0,0,4.5,1.8" for name, x in (("ego", 10), ("lead", 40)) for k in range(40))
    path.write_text("\n".join(["time,vehicle,x,y,heading,length,width", *rows]))
    return load_scenario(path, {"map": next(path.parent.glob(f"{scenario.name}.xml")), **SHORT}), rewrite


def highway(request):
    pytest.importorskip("highway_env", reason="needs the highway extra")

    def rewrite(world):
        far = [car for car in world._env.road.vehicles if hasattr(car, "route") and math.hypot(*car.position) > 50]
        for car in far:
            car.plan_route_to(f"o{(int(car.lane_index[0][-1]) + 1) % 4}")
        step = world.step

        def later(ego):
            for car in far if world._env.time > 0.95 else ():
                car.target_speed = 1.0
            step(ego)

        world.step = later

    return load_scenario(scenario_path("highway"), SHORT), rewrite


def sumo(request):
    def rewrite(world):
        import libsumo

        step, names = world.step, [car.name for car in world.state.cars]

        def later(ego):
            for name in names if len(world._driven) == 10 else ():
                libsumo.vehicle.setSpeed(name, 1.0)
            step(ego)

        world.step = later

    return load_scenario(request.getfixturevalue("sumo_junction")("lights"), SHORT), rewrite


@pytest.fixture(params=WORLDS)
def case(request):
    """A new kind of world fails here until it has a function above."""
    return globals()[request.param](request)


def states(recording):
    return [(state.ego, state.cars, state.lights) for state in map(recording.state, range(len(recording)))]


def test_a_seed_fixes_the_run_and_its_recording_replays(case, tmp_path):
    scenario, _ = case
    for name, seed in (("first", 3), ("again", 3), ("other", 4)):
        Run(scenario, RunConfig(seed=seed, noise=NOISE), tmp_path / name).finish()
    first, again, other = (Recording.open(tmp_path / name) for name in ("first", "again", "other"))
    assert len(first) == 16 and states(first) == states(again) != states(other)
    assert first.scenario.model_dump() == scenario.model_dump() and first.frame(-1).cars
    taken = Run.take_over(first, 8, tmp_path / "taken")
    taken.finish()
    assert not taken.warnings and states(Recording.open(taken.folder)) == states(first)


def test_the_observation_holds_nothing_of_the_future_or_of_an_intent(case):
    scenario, rewrite = case

    def observed(change):
        world = WORLDS[scenario.kind].build(scenario, 3)
        change(world)
        observer = Observer(world.scene, NOISE, generator(3, "noise"))
        for tick in range(20):
            seen = observer.observe(tick / 10, world.state)
            modes = [(m.name, m.prior, m.desired_speed, m.route.length) for ms in seen.modes.values() for m in ms]
            yield seen.cars, modes, seen.desired_speed
            world.step(replace(world.state.ego, accel=0.0, steer=0.0))

    plain, changed = list(observed(lambda world: None)), list(observed(rewrite))
    assert plain[:11] == changed[:11] and plain != changed
    assert all(car.accel == car.steer == 0 for cars, *_ in plain for car in cars)


def test_a_users_own_world_plugs_in_and_needs_trust_to_be_taken_over(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    own = ["headless=true", "world._target_=examples.slow_truck_world.SlowTruck", f"out={tmp_path / 'run'}"]
    assert main([*own, "world.speed=6"]) == 0
    recording = Recording.open(tmp_path / "run")
    last = recording.frame(-1)
    assert (last.outcome, last.cars[0].kind, last.cars[0].speed) == ("arrived", "truck", 6)
    assert recording.config.world == Component("SlowTruck", "examples.slow_truck_world.SlowTruck", {"speed": 6})
    with pytest.raises(InputError, match=r"world\._target_: taking over would run"):
        check_trust(recording, trust=False)
    assert main([*own, "world.sped=6"]) == 2 and "world.sped: SlowTruck has no such option" in capsys.readouterr().err
