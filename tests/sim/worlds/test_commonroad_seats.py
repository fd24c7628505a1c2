import pytest

from sim.cli.main import main
from sim.config import Ego, RunConfig, builtin_planner
from sim.errors import InputError
from sim.loop.components import build_world
from sim.studies.common import simulate
from sim.worlds.recorded import RecordedWorld


@pytest.fixture
def file(sketch):
    file = sketch().two_lanes()
    file.light(9, green=30, red=300)
    return file.obstacle(101, 40, speed=8, steps=range(20, 70)).obstacle(102, 100, speed=1, steps=range(70))


def test_a_seat_sets_the_clock_to_its_drivers_start_and_needs_no_planning_problem(file):
    scenario = file.load(**{"ego.track": 101})
    state = RecordedWorld(scenario).state
    assert (scenario.kind, scenario.problem, state.ego.speed) == ("commonroad", None, 8)
    assert [(car.name, car.x) for car in state.cars] == [("102", pytest.approx(102))]
    assert [scenario.lights["9"].phase(time) for time in (0.5, 1.5)] == ["green", "red"]
    assert simulate(scenario, RunConfig(builtin_planner("human"))).score == 100
    with pytest.raises(InputError, match=r"planningProblem: there is none.*scenario\.ego\.track=ID"):
        file.load()


def test_score_drives_a_files_problem_unless_it_is_asked_for_the_seats(file, tmp_path, capsys):
    name = file.problem(10, goal=file.box(30)).load().name
    for flags, driven in (([], name), (["--seats"], f"{name} track 101")):
        out = tmp_path / f"out{len(flags)}"
        assert main(["score", str(file.path), "--planners", "idm", "--jobs", "1", "--out", str(out), *flags]) == 0
        assert [line.split(",")[0] for line in (out / "episodes.csv").read_text().splitlines()[1:]] == [driven]
    assert main(["check", str(file.path), "--no-preview"]) == 0
    assert "101 (39 m, 4.9 s)" in capsys.readouterr().out


def test_a_chosen_size_holds_in_a_seat_and_is_noted_for_the_checker(file, sketch):
    van = RunConfig(ego=Ego("van", 5.9, 2.05))
    seat, problem = (
        build_world(file.load(**{"ego.track": 101}), van),
        build_world(sketch().two_lanes().problem(20).load(), van),
    )
    assert {(world.state.ego.length, world.state.ego.width) for world in (seat, problem)} == {(5.9, 2.05)}
    assert ["vehicle type 2" in " ".join(world.scene.notes) for world in (seat, problem)] == [False, True]
