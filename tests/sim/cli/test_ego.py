"""`ego=`: one car's size and limits, for every planner and in every scenario."""

import shlex
from dataclasses import replace

import numpy as np
import pytest

import sim
from planner import Limits, Plan
from planner.motion import driven
from sim.cli.composition import choices, compose
from sim.cli.configure import job_of, run_config
from sim.cli.main import main
from sim.cli.overrides import for_hydra
from sim.config import Component, RunConfig
from sim.core.actions import SetPlanner
from sim.errors import InputError
from sim.loop.components import build_world
from sim.loop.run import Run
from sim.loop.simulation import Simulation
from sim.recording import Metrics
from sim.scenario import load_scenario, shipped_scenarios
from sim.studies.falsify.witnesses import judged, witnesses
from sim.studies.random_scenarios import CONDITIONS, random_scenario

BUS = Limits(speed=25, accel=3, steer=0.95, steer_rate=0.3, lateral_accel=2.5, grip=4)
FLOORED = f"{__name__}.Floored"


class Floored:
    uses_prediction = False

    def plan(self, observation, prediction):
        inputs = np.array([[[100.0, 0.0]]])
        return Plan(driven(observation.ego, inputs), inputs)


@pytest.fixture(autouse=True)
def _no_figures(monkeypatch):
    monkeypatch.setattr("sim.figures.summary.summary_png", lambda recording, metrics: b"")


def job(*arguments):
    return job_of(compose(for_hydra(arguments)))


def size(ego):
    return ego.length, ego.width


def test_the_car_changes_nothing_and_ice_only_the_grip():
    assert choices("ego") == ["car", "ice", "van", "bus"] and job("ego=car") == job()
    assert job("ego=ice").scenario == job().scenario and job("ego=ice").config.limits == Limits(grip=2)


@pytest.mark.parametrize("planner", ["risk_aware", "idm", "pdm", "human", FLOORED])
@pytest.mark.parametrize("order", [1, -1])
def test_what_is_given_wins_over_the_choice(planner, order):
    made = job(*["ego=Bus", f"planner={planner}", "planner.limits.accel=8", "scenario.ego.length=10"][::order])
    assert made.config.limits == replace(BUS, accel=8)
    assert size(made.scenario.ego) == size(made.config.ego) == (10, 2.55)


@pytest.mark.parametrize("planner", ["risk_aware", "idm", FLOORED])
@pytest.mark.parametrize(("key", "accel", "grip"), [("accel=8", 8, 8), ("grip=2", 5, 2), ("speed=9", 5, 6)])
def test_the_grip_follows_the_other_limits_unless_it_is_given(planner, key, accel, grip):
    limits = run_config([f"planner={planner}", f"planner.limits.{key}"]).limits
    assert (limits.accel, limits.grip) == (accel, grip)


def test_a_size_can_be_given_or_taken_back():
    assert size(job("ego.length=5").scenario.ego) == (5, 2)
    assert size(job("ego.width=null", "ego=van").scenario.ego) == (5.9, 2)
    assert size(job("ego=van", "scenario.ego={from: south, distance: 30, speed: 5, width: 2.2}").scenario.ego)[1] == 2.2


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("ego=buss", "Did you mean 'bus'?"),
        ("ego=my.Car", "car, ice, van"),
        ("bus", "Did you mean ego=bus?"),
        ("ego.grip=2", "Did you mean planner.limits.grip?"),
        ("ego.distance=2", "Did you mean scenario.ego.distance?"),
        ("ego.speed=2", "scenario.ego.speed or planner.limits.speed?"),
        ("ego.length=long", "ego.length: must be a plain number"),
        ("ego.length=20", "ego.length: must be from 3 to 12 m"),
        ("ego=bus planner.limits=3", "planner.limits: give one value at a time"),
        ("ego=bus scenario.ego.offset=-1.2", "with ego=bus (length 12 m, width 2.55 m): ego.offset: the ego starts"),
        ("edit ego=van", "the editor takes the ego's size from the file"),
    ],
)
def test_bad_input_gets_one_message(arguments, words, capsys):
    assert main(arguments.split()) == 2
    assert words in (message := capsys.readouterr().err) and message.count("\n") == 1


def test_the_help_and_the_resolved_values_show_it(capsys):
    assert main(["--help"]) == main(["--cfg", "job", "ego=van"]) == 0
    printed = capsys.readouterr().out
    assert "ego=\n  car " in printed and "ego:\n  name: van\n  length: 5.9\n" in printed


def test_it_holds_in_the_next_scenario_and_under_the_next_planner():
    config = run_config(["ego=bus", f"planner={FLOORED}"])
    simulation = Simulation(load_scenario(shipped_scenarios()["lights"]), config)
    assert size(simulation.frame.ego) == (12, 2.55) and simulation.frame.ego.accel == 3
    assert "30.6 m before its line" in simulation.scene.notes[0]
    simulation.apply(SetPlanner("idm"))
    assert size(simulation.step().ego) == (12, 2.55) and simulation._observation.limits == BUS
    assert {(each.ego, each.limits) for each in witnesses(config)} == {(config.ego, BUS)}


@pytest.mark.parametrize("name", shipped_scenarios())
def test_everyone_starts_as_far_from_the_junction_with_a_bus_as_with_a_car(name):
    def gaps(scenario):
        reach, cars = scenario.junction().reach, (scenario.ego, *scenario.vehicles.values())
        ahead = [car for car in cars if car.arm != scenario.ego.arm or car.distance <= scenario.ego.distance]
        return [car.distance - car.length / 2 - reach for car in ahead if car.distance >= reach]

    assert gaps(job(f"scenario={name}", "ego=bus").scenario) == pytest.approx(gaps(job(f"scenario={name}").scenario))


def test_a_start_above_the_top_speed_is_noted():
    made = job("planner=idm", "planner.limits.speed=4")
    assert "6.0 m/s, above planner.limits.speed, which is 4" in Simulation(made.scenario, made.config).scene.notes[0]


def test_a_world_that_ignores_the_size_is_refused():
    scenario, world = job().scenario, Component("SlowTruck", "examples.slow_truck_world.SlowTruck")
    with pytest.raises(InputError, match=r"ego=van .* builds an ego with a length of 4 m"):
        build_world(scenario, replace(run_config(["ego=van"]), world=world))
    assert size(build_world(scenario, RunConfig(world=world)).state.ego) == (4, 2)


def test_a_call_and_its_what_if_have_the_car(tmp_path):
    keys = {"scenario.ego.width": 2.2, "ego": "van", "planner": Floored, "scenario.duration": 0.3}
    recording = sim.run("ts1", keys, tmp_path / "first")
    with Run.take_over(recording, 2, tmp_path / "second", trust=True) as again:
        assert again.frame.ego == recording.frame(2).ego
    assert size(again.frame.ego) == size(recording.scenario.ego) == (5.9, 2.2) and again.frame.ego.accel == 4


def test_a_sweep_tells_its_cars_apart(tmp_path):
    assert main(["-m", "ego=car,van", "planner=idm", "scenario.duration=0.2", f"out={tmp_path}"]) == 0
    settings = [Metrics.read(tmp_path / number / "metrics.json").settings for number in "01"]
    found = [(each["ego"], each["scenario.ego.length"], each["planner.limits.grip"]) for each in settings]
    assert found == [("car", 4, 6), ("van", 5.9, 5)]


@pytest.mark.parametrize("condition", CONDITIONS)
def test_generated_starts_are_fair_for_a_bus(condition):
    scenario = random_scenario(1, condition, run_config(["ego=bus"]).ego)
    reach = scenario.junction().reach
    assert size(scenario.ego) == (12, 2.55)
    assert all(car.distance - car.length / 2 > reach for car in (scenario.ego, *scenario.vehicles.values()))


@pytest.mark.parametrize("command", ["score", "falsify"])
def test_a_printed_command_drives_the_same_car(command, tmp_path, monkeypatch):
    monkeypatch.setattr("sim.studies.falsify.search.judged", lambda *given: judged(*given[:3], []))
    monkeypatch.setattr("sim.studies.falsify.shrinking.shrunk", lambda tried, store: tried)
    keys = {"ego": "van", "scenario.ego.length": 5, "scenario.duration": 3, "scenario.road.speed_limit": 6}
    if command == "score":
        found = sim.score("ts1", [Floored], keys, tmp_path, jobs=1).episodes
    else:
        found = sim.falsify("ts1", keys | {"planner": Floored}, tmp_path, jobs=1, budget=1).failures
    again, drive = job(*shlex.split(found[0]["command"])[1:]), Metrics.read(next(tmp_path.glob("*/*/metrics.json")))
    assert size(again.scenario.ego) == (5, 2.05) and again.config.limits.grip == 5
    assert [drive.settings[f"scenario.ego.{key}"] for key in ("length", "width")] == [5, 2.05]
