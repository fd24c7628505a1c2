import math
from dataclasses import replace

import numpy as np
import pytest
import shapely

from planner import DT, Car, Observation
from planner.advice import Advisor
from sim.core import Goal
from sim.worlds.recorded import RecordedWorld


def advised(scene, observation, advisor=None):
    return (advisor or Advisor()).advised(replace(observation, goals=scene.goals))


def paced(scenario, cars=lambda time: ()):
    """The states of a car that keeps to its route and follows its desired speed late, until it meets its goal."""
    world = RecordedWorld(scenario)
    scene, ego, station, track = world.scene, world.state.ego, world.scene.start, []
    advisor, (goal, *_) = Advisor(), scene.goals
    while not goal.met(time := round(DT * len(track), 6), track[-1] if track else ego, ego):
        assert not goal.lost(time, station), (goal.lost(time, station), ego)
        seen = advised(
            scene, Observation(time, ego, scene.route, scene.desired_speed, cars(time), station=station), advisor
        )
        track.append(ego)
        wanted = min(seen.desired_speed, math.sqrt(5 * max(seen.stop_line - station - ego.length / 2, 0)))
        station += DT * ego.speed
        speed = max(ego.speed + DT * min(max((wanted - ego.speed) / 0.7, -3.5), 2.2), 0.0)
        ego = Car("ego", *scene.route.pose(station).tolist(), speed, ego.length, ego.width)
    return [*track, ego]


def test_a_goal_is_met_only_when_all_of_it_holds_at_one_of_its_checks():
    goal = Goal(shapely.box(0, -1, 2, 1), (0, 2), (1.0, 2.0), (3, 5), (3.0, 3.3), period=0.25)
    ego = Car("ego", 1, 0, -3.1, 4)
    assert [tick for tick in range(25) if goal.met(tick / 10, ego, ego)] == [10, 13, 15, 18, 20]
    for wrong in ({"x": 2.1}, {"speed": 5.1}, {"heading": 2.9}):
        assert not goal.met(1.0, ego, replace(ego, **wrong))
    assert goal.met(1.3, replace(ego, x=-1), replace(ego, x=3))
    assert not goal.lost(1.9, 2) and "by 2 s" in goal.lost(2.0, 1) and "past" in goal.lost(1.0, 9)


@pytest.mark.parametrize("seed", range(25))
def test_the_ego_meets_a_small_goal_that_another_drive_has_met(sketch, seed):
    """As with recorded traffic: the goal is a box, a second and a range of speeds about the end of a real drive."""
    random = np.random.default_rng(seed)
    step, seconds = random.choice([0.04, 0.1, 0.2]), random.uniform(4, 9)
    first = random.uniform(0, 20)
    last = max(first + seconds * random.uniform(-1, 1), 1.0)
    file = sketch(step=step).lanelet(1, [0, 400])
    box, until = file.box(10 + seconds * (first + last) / 2, 2.2, 1.7), round((seconds + 0.5) / step)
    speeds = file.between("velocity", last - 3, last + 3)
    track = paced(file.problem(10, 0, first, box, until, earliest=until - round(1 / step), more=speeds).load())
    assert abs(DT * (len(track) - 1) - seconds) < 0.7 and abs(track[-1].speed - last) < 3.2


def test_the_ego_hurries_for_a_deadline_but_keeps_to_a_limit(sketch):
    file = sketch(step=0.5).lanelet(1, [0, 200])
    assert max(car.speed for car in paced(file.problem(10, goal=file.box(130), until=20).load())) > 12
    file = sketch()
    file.lanelet(1, [0, 200], more=file.sign(50, "274", 9)).problem(10, goal=file.box(130), until=100)
    with pytest.raises(AssertionError, match=r"not met by 10 s.*speed=8\.99"):
        paced(file.load())


@pytest.mark.parametrize(("until", "urgency"), [(300, 1), (110, 8), (20, 1)])
def test_a_goal_is_urgent_while_it_is_tight_but_within_reach(sketch, until, urgency):
    file = sketch().lanelet(1, [0, 200])
    world = RecordedWorld(file.problem(10, goal=file.box(100), until=until).load())
    seen = Observation(0.0, world.state.ego, world.scene.route, 8.0, station=10.0)
    assert advised(world.scene, seen).urgency == urgency


def test_an_ego_with_time_to_lose_does_not_dawdle_before_a_follower(sketch):
    file = sketch().lanelet(1, [0, 200])
    scenario = file.problem(20, goal=file.box(55, 30), earliest=99, until=100).load()
    alone = paced(scenario)
    followed = paced(scenario, lambda time: (Car("behind", 10 + 8 * time, 0, 0, 8),) * (time < 4))
    assert len(alone) == len(followed) == 100 and alone[30].speed < followed[30].speed and followed[30].speed > 6.5


def test_the_route_bends_into_a_goal_beside_it_and_ignores_a_crossing_lane(sketch):
    file = sketch().lanelet(1, [0, 120]).lanelet(2, [60 - 30j, 60 + 30j])
    last = paced(file.problem(10, goal=file.box(60 + 0.8j, 2, 1.2)).load())[-1]
    assert 59 < last.x < 61 and 0.5 < last.y < 0.9


def test_of_several_goals_the_ego_takes_one_that_it_can_meet(sketch):
    file = sketch().two_lanes()
    late = f"<goalState><position>{file.box(150 + 3.5j)}</position>{file.between('time', 0, 300)}</goalState>"
    file.problem(10, goal=file.box(100) + file.box(200 + 50j), until=20)
    file.parts[-1] = file.parts[-1].replace("</planningProblem>", f"{late}</planningProblem>")
    last = paced(file.load())[-1]
    assert (last.x, last.y) == pytest.approx((147.5, 3.5), abs=0.6)


def test_room_closes_before_a_goal_but_a_long_one_lets_the_ego_pass(sketch):
    def room(goal, x):
        found = sketch().two_lanes().problem(10, goal=goal).load().course.route.room
        return [round(np.interp(x, found.stations, layer[:, 0]), 1) for layer in (found.neighbours, found.oncoming)]

    box = sketch().box(120)
    assert (
        room(box, 85) == [5.2, 5.2]
        and room(box, 105) == [1.8, 5.2]
        and room(box, 116) == [1.8, 1.8]
        and room(3, 120) == [1.8, 5.2]
    )


def test_a_goal_that_is_overridden_has_no_deadline(sketch):
    (goal,) = (
        sketch().two_lanes().problem(10, goal=2, earliest=40, until=50).load(**{"goal.lanelets": [14]}).course.goals
    )
    assert goal.time == (0, math.inf) and goal.span[0] == pytest.approx(150, abs=1)


def test_a_start_may_overhang_the_kerb(sketch):
    world = RecordedWorld(sketch().lanelet(1, [0, 120]).problem(10 - 1.6j).load())
    assert world.scene.road.surface.contains(shapely.box(7.8, -2.4, 20, 0))
    assert any("starts partly off" in note for note in world.scene.notes)


def test_the_road_ends_only_where_braking_for_it_spoils_no_goal(sketch):
    file = sketch()
    routes = [sketch().lanelet(1, [0, 200]).problem(10, goal=file.box(x)).load().course.route for x in (60, 180)]
    assert [route.dead_end for route in routes] == [True, False]


def test_an_ego_beside_its_goal_slows_down_to_steer_into_it(sketch):
    file = sketch().two_lanes()
    world = RecordedWorld(file.problem(10, speed=17, goal=file.box(60, 20)).load())
    beside, lined_up = (
        advised(world.scene, Observation(0.0, Car("ego", 30, y, 0, 12), world.scene.route, 17.0, station=30.0))
        for y in (3.5, 0.5)
    )
    assert beside.desired_speed < 11 and lined_up.desired_speed == 17


def with_goal(file, place, earliest, until, more=""):
    state = f"<goalState><position>{place}</position>{file.between('time', earliest, until)}{more}</goalState>"
    file.parts[-1] = file.parts[-1].replace("</planningProblem>", f"{state}</planningProblem>")
    return file


@pytest.mark.parametrize("late_first", [False, True])
def test_an_ego_that_is_held_up_waits_for_the_next_window(sketch, late_first):
    file, (first, second) = sketch().lanelet(1, [0, 200]), [(0, 140), (300, 350)][:: -1 if late_first else 1]
    file.problem(10, goal=file.box(100), earliest=first[0], until=first[1])
    scene = RecordedWorld(with_goal(file, file.box(100), *second).load()).scene

    def stop_line(time):
        ego = Car("ego", 85, 0, 0, 7)
        return advised(scene, Observation(time, ego, scene.route, 8, station=scene.start + 75)).stop_line

    assert stop_line(9.0) == math.inf and stop_line(13.5) < scene.start + 96


def test_the_route_leads_on_to_a_later_goal_round_a_corner(sketch):
    file = sketch().junction().problem(1.75 - 50j, math.pi / 2, goal=sketch().box(1.75 - 20j, 3, 3), until=60)
    course = with_goal(file, file.box(-40 + 1.75j), 0, 400).load().course
    assert list(course.route.lanes) == ["1", "4", "5"] and all(goal.is_on_route for goal in course.goals)


@pytest.mark.parametrize(("red", "lanes"), [(10, ["1", "2", "3"]), (200, ["1", "4", "5"])])
def test_a_goal_that_a_red_light_rules_out_is_not_the_one_chosen(sketch, red, lanes):
    file = sketch()
    file.junction(file.light(50, red=red, green=300)).problem(1.75 - 50j, math.pi / 2, goal=3, until=120)
    assert list(with_goal(file, file.box(-40 + 1.75j), 0, 400).load().course.route.lanes) == lanes


def test_a_goal_whose_time_is_over_does_not_spoil_another(sketch):
    file = sketch().lanelet(1, [0, 200]).problem(10, goal=1, first_step=50, until=20)
    assert [goal.time for goal in with_goal(file, file.box(100), 0, 400).load().goals] == [35]
