import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from planner import Noise
from planner.advice import Advisor
from sim.figures.furniture import furniture, phase_of
from sim.perception.observer import Observer
from sim.road import StopLine
from sim.scoring.reference import reference_drive
from sim.scoring.violations import Violations
from sim.worlds.recorded import RecordedWorld


def crossroads(file, south="", west=""):
    """From the south (1, 2, 3) across a street from the west (11, 12, 13)."""
    for first, way, more in ((1, 1j, south), (11, 1, west)):
        file.lanelet(first, [-60 * way, -8 * way], [first + 1], more=more)
        file.lanelet(first + 1, [-8 * way, 8 * way], [first + 2]).lanelet(first + 2, [8 * way, 60 * way])
    return file.problem(-40j, math.pi / 2, goal=3).load().course.road


def yielding(road):
    return {name: lane.yields_to for name, lane in road.lanes.items() if lane.yields_to}


@pytest.mark.parametrize(
    ("south", "west", "lines", "expected"),
    [
        ("205", "306", ["give_way"], {"2": ("12",)}),
        ("206", None, ["stop"], {"2": ("12",)}),
        ("301", "r2", ["stop"], {"12": ("2",)}),
        ("102", "102", [], {"12": ("2",)}),
        (None, None, [], {}),
    ],
)
def test_signs_give_lines_and_right_of_way(sketch, south, west, lines, expected):
    file = sketch()
    road = crossroads(file, *(file.sign(name, label) if label else "" for name, label in ((50, south), (51, west))))
    assert [line.control for line in road.stop_lines] == lines and yielding(road) == expected
    assert all(line.station == pytest.approx(52) for line in road.stop_lines)


def test_a_left_turn_gives_way_to_oncoming_traffic_and_an_arrow_binds_its_own_turn(sketch):
    file = sketch()
    south = file.light(50, green=10) + file.light(51, "left", red=10)
    line = f"<stopLine>{file.point(-10j)}{file.point(3.5 - 10j)}</stopLine>"
    road = file.junction(south + line, file.light(52, green=10)).problem(1.75 - 30j, math.pi / 2).load().course.road
    assert yielding(road) == {"4": ("7", "9")}
    assert road.stop_lines == (
        StopLine("2", -2, "light", "50"), StopLine("4", -2, "light", "51"), StopLine("6", 52, "light", "52")
    )  # fmt: skip


def test_a_light_follows_its_cycle_from_the_egos_start_and_a_dead_one_leaves_the_sign(sketch):
    file = sketch(step=0.2)
    lit = file.light(50, offset=1, red=2, redYellow=1, green=2, yellow=1, inactive=1)
    dead = file.light(51, active="false", red=5) + file.sign(52, "206")
    file.lanelet(1, [0, 60], [2], more=lit).lanelet(2, [60, 120], more=dead)
    world, phases = RecordedWorld(file.problem(10, first_step=2).load()), []
    for _ in range(14):
        phases.append(world.state.lights.get("50"))
        world.step(world.state.ego)
    assert phases == ["red"] * 4 + ["green"] * 4 + ["amber"] * 2 + [None] * 2 + ["red"] * 2
    assert [line.control for line in world.scene.road.stop_lines] == ["light", "stop"]


def test_a_limit_holds_along_its_road_until_it_is_lifted(sketch):
    file = sketch()
    posted = [file.sign(50, "274", 16.7), file.sign(51, "R2-1", 8.3), file.sign(52, "278"), ""]
    for index, more in enumerate(posted):
        file.lanelet(index + 1, [50 * index, 50 * index + 50], [index + 2], more=more)
    scenario = file.problem(10, goal=4).load()
    assert scenario.ego.desired_speed == 16.7
    assert [scenario.course.route.speed_limit(x) for x in (40, 60, 140, 160)] == [16.7, 8.3, 8.3, math.inf]


@pytest.mark.parametrize(("limit", "until", "raised"), [(2.8, 600, False), (2.8, 100, True), (5.6, 100, False)])
def test_only_a_walking_pace_that_rules_out_the_goal_is_exceeded(sketch, limit, until, raised):
    file = sketch()
    file.lanelet(1, [0, 200], more=file.sign(50, "274", limit)).problem(10, goal=file.box(100), until=until)
    scene = RecordedWorld(file.load()).scene
    assert (scene.route.speed_limit(50) > limit) == raised == any("exceeds" in note for note in scene.notes)
    assert scene.road.lanes["1"].speed_limit == limit


@pytest.mark.parametrize(
    ("more", "room"),
    [
        ("<laneletType>urban</laneletType><userOneWay>vehicle</userOneWay>", 5.25),
        ("<laneletType>border</laneletType><userOneWay>pedestrian</userOneWay>", 1.75),
        ("<laneletType>shoulder</laneletType>", 1.75),
        ("<userOneWay>bus</userOneWay>", 1.75),
    ],
)
def test_the_ego_is_given_no_room_on_a_lane_for_others(sketch, more, room):
    file = sketch().lanelet(1, [0, 120], right=2).lanelet(2, [-3.5j, 120 - 3.5j], left=1, more=more)
    found = file.problem(10).load().course.route.room
    assert found.oncoming.max(0) == pytest.approx([1.75, room], abs=0.03)
    assert np.ptp(found.lane) < 0.03


def test_a_crosswalk_is_no_lane(sketch):
    file = sketch().lanelet(1, [0, 120]).lanelet(2, [50 - 3j, 50 + 3j], more="<laneletType>crosswalk</laneletType>")
    road = file.problem(10).load().course.road
    assert list(road.lanes) == ["1"] and [(*it.start, *it.end, it.width) for it in road.crosswalks] == [
        (50, -3, 50, 3, 3.5)
    ]


def typed(*types):
    return "".join(f"<laneletType>{each}</laneletType>" for each in types)


@pytest.mark.parametrize("types", [("urban", "crosswalk"), ("crosswalk", "country"), ("crosswalk",)])
def test_a_piece_of_the_road_that_is_a_crosswalk_is_driven_on_and_walked_across(sketch, types):
    file = sketch().lanelet(1, [0, 60], [2]).lanelet(2, [60, 64], [3], left=-5, more=typed(*types))
    file.lanelet(3, [64, 120]).lanelet(4, [120 + 3.5j, 64 + 3.5j], [5])
    file.lanelet(5, [64 + 3.5j, 60 + 3.5j], left=-2, more=typed(*types))
    road = file.problem(10, goal=3).load().course.road
    assert road.lanes["2"].admits("car")
    assert [(*it.start, *it.end, it.width) for it in road.crosswalks] == [(62, -1.75, 62, 5.25, 4)]


@pytest.mark.parametrize(
    ("types", "linked", "is_open"),
    [(("urban", "busStop"), True, True), (("urban", "busStop"), False, False), (("urban", "busLane"), True, False)],
)
def test_a_lanelet_of_several_types_is_for_cars_if_it_is_a_piece_of_their_road(sketch, types, linked, is_open):
    file = sketch().lanelet(1, [0, 60], [2] * linked).lanelet(2, [60, 90], more=typed(*types))
    assert file.problem(10, until=20).load().course.road.lanes["2"].admits("car") == is_open


def test_an_intersections_crossing_is_a_crosswalk(sketch):
    file = sketch().lanelet(1, [0, 120]).lanelet(2, [50 - 3j, 50 + 3j], more=typed("urban"))
    file.parts.append('<intersection id="70"><crossing><crossingLanelet ref="2"/></crossing></intersection>')
    road = file.problem(10).load().course.road
    assert list(road.lanes) == ["1"] and [it.start for it in road.crosswalks] == [(50, -3)]


def test_a_run_says_which_signs_and_lights_bind_nobody(sketch):
    file = sketch()
    file.sign(50, "206"), file.light(51, red=5)
    file.lanelet(1, [0, 60], [2], more=file.light(52)).lanelet(2, [60, 90], more="<stopLine/>")
    file.lanelet(3, [9j, 60 + 9j], more=typed("sidewalk") + file.sign(53, "205"))
    notes = " ".join(RecordedWorld(file.problem(10).load()).scene.notes)
    assert all(each in notes for each in ("sign 50", "light 51", "Light 52", "lanelet 2", "lanelet 3"))


@pytest.fixture
def blinking(sketch):
    """A left turn whose arrow and main light may be dark beside a stop sign."""
    file = sketch()
    south = file.light(50, red=9, inactive=9) + file.light(51, "left", green=9, inactive=9) + file.sign(52, "206")
    return RecordedWorld(file.junction(south).problem(1.75 - 30j, math.pi / 2, goal=5).load())


@pytest.mark.parametrize(
    ("lights", "control", "phase", "broken"),
    [
        ({"50": "red", "51": "green"}, "light", "green", []),
        ({"50": "red"}, "light", "red", ["red_light"]),
        ({}, "stop", None, ["stop_sign"]),
    ],
)
def test_the_ego_the_score_and_the_picture_agree_on_what_binds(blinking, lights, control, phase, broken):
    scene, state = blinking.scene, replace(blinking.state, lights=lights)
    seen = Observer(scene, Noise(), np.random.default_rng(0)).observe(0.0, state)
    assert [(it.control, it.phase) for it in seen.signals] == [(control, phase)]
    assert [it.control for it in seen.stop_lines if it.lane in scene.route.lanes] == [control]
    assert math.isfinite(Advisor().advised(seen).stop_line) == bool(broken)

    violations = Violations(scene)
    for station in np.arange(scene.start, scene.goal):
        frame = SimpleNamespace(ego=state.ego, cars=(), lights=lights, time=station / 8, outcome=None)
        violations.add(frame, station, math.inf)
    assert [rule for rule, count in violations.counts.items() if count] == broken

    free = reference_drive(scene, scene.start, 8, 4.5, [{"50": "green"}])
    assert (reference_drive(scene, scene.start, 8, 4.5, [lights] * 80).time > free.time) == bool(broken)

    signs = furniture(scene.road, scene.route).signs
    assert [phase_of(it.lights, lights) for it in signs if it.kind == "light"] == [phase]
    assert "stop" in {it.kind for it in signs}
