"""Each stage of the behaviour planner, by itself."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from planner import (
    DT,
    Behaviour,
    Car,
    Limits,
    Mode,
    Observation,
    Prediction,
    RightOfWay,
    Room,
    Route,
    Settings,
    Signal,
    TreePlanner,
)
from planner._behaviour import obstacles, paths, safety, speeds
from planner._behaviour.detours import detours
from planner._behaviour.line import POINTS, SPACING, Columns, line_for
from planner._behaviour.model import FAR, Conflict, Drives, Obstacle, Option
from planner._behaviour.packing import unpacked
from planner._behaviour.proposal import packed
from planner._behaviour.survey import survey
from planner._behaviour.traffic import MAX_TRACKS, traffic_of
from planner.advice import Advisor
from planner.kinematics import arrival_times, braking_envelope, braking_to, time_to
from planner.runtime import compiled
from planner.vehicle import vehicle_for

STRAIGHT, TIME = Route(np.array([[0.0, 0.0], [400.0, 0.0]])), DT * np.arange(101)
USUAL = Limits()


def seen(speed=10.0, cars=(), **more):
    return Observation(0, Car("ego", 50, 0, 0, speed), more.pop("route", STRAIGHT), 10, tuple(cars), **more)


def surveyed(observation, limits=USUAL, last=None):
    return survey(observation, vehicle_for(4, 2, limits), Behaviour(), 100, last)


def track(car):
    way = car.speed * TIME
    return np.stack(
        [
            car.x + way * math.cos(car.heading),
            car.y + way * math.sin(car.heading),
            0 * way + car.heading,
            0 * way + car.speed,
        ],
        1,
    )


def steady(cars):
    return Prediction(
        np.reshape([track(car) for car in cars], (-1, 101, 4)),
        tuple(car.name for car in cars),
        np.ones((1, len(cars))),
        [1],
    )


@compiled
def stages(numbers, tracks):
    given, keep = unpacked(numbers, tracks), np.int32(Option.KEEP)
    target, _, agile = paths.aim(given.line, given.detours, keep + 0 * given.present[0, 0])
    course = obstacles.course_on(given, paths.steer(given, target, agile, np.False_), keep + 0 * given.present[0, 0])
    blank = 0 * course.path.x[0] + np.zeros((len(given.nodes.ticks), len(speeds.EMERGENCY)), np.float32)
    drives = speeds.drive(given, course, given.present[0], blank[0, 0] > 0, Drives(*[blank] * 3, *blank[:3]))
    first = course.obstacles[0], Conflict(*course.conflicts[0]), given.owner(0 * given.present[0, 0])
    trusted, _ = safety.answer(given, drives, *first)
    return (
        course.path,
        Obstacle(*first[0]),
        first[1],
        drives,
        safety.danger(given, drives, *first, trusted)[0],
        given.nodes.seconds,
    )


def staged(observation, limits=USUAL):
    found, settings = surveyed(observation, limits), Settings(limits=limits)
    traffic = traffic_of(observation, steady(observation.cars), found, settings, 100)
    return stages(*packed(found, traffic, settings, 0)[:2])


@pytest.mark.parametrize("seed", range(20))
def test_comfort_is_a_share_of_what_the_car_can_do(seed):
    accel, lateral, grip, briskness = np.random.default_rng(seed).uniform(1, 5, 4).tolist()
    car = vehicle_for(4, 2, Limits(accel=accel, lateral_accel=lateral, grip=grip), Behaviour(), briskness)
    assert car.braking <= car.moderate_braking <= car.firm_braking < car.max_accel == min(accel, grip)
    assert car.accel < car.firm_accel < car.max_accel and car.lateral_accel < car.firm_lateral < min(lateral, grip)
    assert math.hypot(max(car.accel, car.braking), car.lateral_accel) < grip


def test_kinematics_agree_with_their_closed_forms():
    stations = np.linspace(0, 100, 1001)
    assert (
        time_to(100, 0, 10, 2)
        == pytest.approx(12.5)
        == pytest.approx(arrival_times(0, 10 + 0 * stations, stations, 2, 2)[-1], abs=0.01)
    )
    assert (time_to(16, 10, 10, -2), time_to(26, 10, 10, -2), time_to(30, 10, 10, 0)) == pytest.approx((2, math.inf, 3))
    assert braking_envelope(np.where(stations < 50, 30, 0), stations, 2)[250] == pytest.approx(10)
    assert (braking_to(25.5, 10), braking_to(0.4, 10)) == (2, math.inf)


@pytest.mark.parametrize(
    ("phase", "room", "speed", "accel", "stops"),
    [
        ("red", 11, 10, 5, True),
        ("red", 9, 10, 5, False),
        ("amber", 18, 10, 5, True),
        ("amber", 14, 10, 5, False),
        ("amber", 18, 10, 2.5, False),
        ("amber", 70, 22, 5, True),
        ("amber", 55, 22, 5, False),
        ("green", 30, 10, 5, False),
    ],
)
def test_a_light_is_judged_by_the_cars_own_brakes(phase, room, speed, accel, stops):
    observation = replace(seen(speed, signals=(Signal(52 + room, "light", phase),)), desired_speed=speed)
    assert (surveyed(observation, Limits(accel=accel)).stop_line == 52 + room) == stops


def test_a_stop_that_is_begun_is_kept_to():
    def amber(room):
        return seen(signals=(Signal(70, "light", "amber"),), station=68 - room)

    assert surveyed(amber(14)).stop_line == math.inf and surveyed(amber(14), last=surveyed(amber(18))).stop_line == 70


@pytest.mark.parametrize(("to_enter", "waits"), [(3, True), (12, False)])
def test_a_walker_on_a_crosswalk_is_waited_for_unless_the_ego_is_long_through(to_enter, waits):
    walker = Car("kid", 80, -2 - to_enter, math.pi / 2, 1.4, 0.5, 0.5, kind="pedestrian")
    right = RightOfWay("kid", "cross", True, 78, 76.5, 83.5, to_enter, to_enter + 4)
    assert (surveyed(seen(cars=[walker], right_of_way=(right,))).stop_line == 78) == waits


def test_advice_is_no_order_but_a_callers_own_value_is():
    right, car = RightOfWay("car", "on", True, 75, 76, 84, 25, 33), Car("car", 80, -30, math.pi / 2, 10)
    advised = Advisor().advised(seen(cars=[car], right_of_way=(right,)))
    assert advised.stop_line == 75 and surveyed(advised).stop_line == math.inf
    assert surveyed(replace(advised, stop_line=min(advised.stop_line, 76))).stop_line == 75
    told = surveyed(replace(advised, stop_line=90, desired_speed=4, urgency=2))
    assert (told.stop_line, *told.pace[:2]) == (90, 4, 2)


def test_past_the_cap_the_soonest_conflicts_are_kept_and_the_others_named():
    crowd = [Car(f"w{n}", 52 + n / 4, 4, 0, 0, 0.5, 0.5, kind="pedestrian") for n in range(MAX_TRACKS + 20)]
    crossing = Car("crossing", 90, -60, math.pi / 2, 15)
    plan = TreePlanner().plan(seen(cars=[*crowd, crossing]), steady([*crowd, crossing]))
    assert (plan.cause.car, plan.left_out) == ("crossing", ())
    queue = [replace(each, x=each.x + 30, y=0) for each in crowd]
    left_out = TreePlanner().plan(seen(cars=queue[::-1]), steady(queue[::-1])).left_out
    assert len(left_out) == 20 and set(left_out) < {each.name for each in queue[-35:]}


def corner(radius, paved):
    """A left turn in a junction, with so much road on its outside."""
    angles = np.linspace(0, math.pi / 2, 40)
    arc = np.stack([80 + radius * np.sin(angles), radius * (1 - np.cos(angles))], 1)
    leave, lane = 80 + radius * math.pi / 2, np.full((6, 2), 2.3)
    kerbs = lane + np.outer([0, 0, 1, 1, 0, 0], [0, paved - 2.3])
    room = Room(np.array([0, 80, 82, leave - 2, leave, 400]), lane, lane, lane, kerbs)
    return Route(np.array([(0, 0), *arc, (80 + radius, 300)]), junctions=((80, leave),), room=room)


@pytest.mark.parametrize("seed", range(12))
def test_the_line_keeps_the_whole_body_on_the_road_and_within_the_steering(seed):
    """Round a radius of much less than 1.3 of its lengths, no line takes a bus."""
    length, tightness = np.random.default_rng(seed).uniform((4, 1.3), (12, 1.6)).tolist()
    route, car = corner(tightness * length, 2 + length / 2), vehicle_for(length, 1.8 + 0.06 * length, Limits(steer=0.8))
    line = Columns(*line_for(route, car, 30, 100, None).table[:, 80:600:2])
    assert np.abs(line.curvature).max() < car.max_curvature
    for ahead, side in product((car.nose - length, 0, car.nose), (0, 1)):
        places = line.x + 1j * line.y + complex(ahead, (0.5 - side) * car.width) * (line.cos + 1j * line.sin)
        stations, offsets = np.array([route.locate(it.real, it.imag) for it in places.tolist()]).T
        assert ((1 - 2 * side) * offsets < np.interp(stations, route.room.stations, route.room.paved[:, side])).all()


@pytest.mark.parametrize("length", [0.2, 0.6, 4, 18, 50])
@pytest.mark.parametrize("radius", [0.5, 5])
def test_a_bend_that_no_line_takes_still_gives_a_line(length, radius):
    route = replace(corner(5, 2.3), points=corner(radius, 2.3).points, room=None, half_width=0.3 * length)
    table = line_for(route, vehicle_for(length, min(length / 2, 3), USUAL), 70, 100, None).table
    assert np.isfinite(table).all() and max(abs(route.locate(x, y)[1]) for x, y in table[:2, ::8].T) < 1 + length


def test_more_road_does_not_move_the_line_of_a_car_that_fits():
    tight, wide = (line_for(corner(10, paved), vehicle_for(4, 2, USUAL), 30, 100, None) for paved in (2.3, 8))
    assert np.array_equal(tight.table[:2], wide.table[:2])


def test_a_detour_leaves_the_clearance_and_a_berth():
    observation = seen(cars=[Car("parked", 90, -1.6, 0, 0)])
    found = surveyed(observation)
    traffic = traffic_of(observation, steady(observation.cars), found, Settings(), 100)
    ways = detours(found.line, slice(0, 2 * POINTS, 2), 20, 10, traffic, Behaviour())
    assert ways.offsets[0, round(60 / SPACING / 2)] == pytest.approx(0.95, abs=0.06) and ways.rounded[0] == 0
    assert not ways.offsets[1].any()


def test_a_path_returns_to_the_line_within_the_steerings_limits():
    observation = replace(seen(), ego=Car("ego", 50, 1, 0, 10))
    path, slow = (staged(observation, Limits(steer_rate=rate))[0] for rate in (0.4, 0.05))
    assert path.offset[0] == pytest.approx(1, abs=0.01) and abs(path.offset[-1]) + abs(slow.offset[-1]) < 0.02
    assert (
        np.abs(np.diff(slow.curvature) / np.diff(slow.along)).max()
        < 0.05 / 3 / 10
        < np.abs(np.diff(path.curvature) / np.diff(path.along)).max()
    )


def test_a_crossing_car_blocks_its_width_for_as_long_as_it_is_in_the_lane():
    _, obstacle, conflict, _, _, seconds = staged(seen(cars=[Car("car", 80, -5.5, math.pi / 2, 5)]))
    blocked, beside = obstacle.start < obstacle.end, 3 + 0.2 + 0.1 + obstacles.TRACKING_ERROR
    assert seconds[blocked][[0, -1]] == pytest.approx((0.5, 1.8), abs=0.11)
    assert (obstacle.start.min(), obstacle.end.max()) == pytest.approx((30 - beside, 30 + beside), abs=0.01)
    assert conflict.entry == obstacle.start.min() and conflict.joins == len(seconds) and obstacle.rear.min() == FAR


@pytest.mark.parametrize("limits", [USUAL, Limits(grip=2), Limits(accel=2.5)])
def test_every_candidate_keeps_to_the_limits_and_stops_at_the_line(limits):
    *_, drives, _, seconds = staged(seen(signals=(Signal(90, "light", "red"),)), limits)
    assert (
        np.abs(np.diff(drives.speeds, axis=0) / np.diff(seconds)[:, None]).max() < min(limits.accel, limits.grip) + 1e-3
    )
    assert drives.speeds.min() > -1e-4 and 37 < drives.stations.max() < 38


def test_danger_is_contact_and_a_follower_is_none():
    *_, drives, danger, seconds = staged(seen(cars=[Car("car", 80, -15, math.pi / 2, 5)]))
    meets = np.abs(drives.stations[np.abs(seconds - 3) < 0.01][0] - 30) < 3
    assert meets.any() and (danger[meets] > safety.CONTACT).all() and not danger[speeds.EMERGENCY].any()
    assert not staged(seen(cars=[Car("behind", 40, 0, 0, 14)]))[4].any()


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("options", [{"alpha": 1}, {"alpha": 1, "behaviour": {"decides": False}}, {"optimises": False}])
def test_a_track_that_has_left_the_tree_is_still_escaped(seed, options):
    """The tree has the car stand. It truly drives on, too fast to stop, and would meet an ego that kept its speed."""
    speed, its, seconds = np.random.default_rng(seed).uniform((6, 9, 2), (12, 14, 3)).tolist()
    planner, ego, gaps = TreePlanner(**options), Car("ego", 50, 0, 0, speed), []
    for tick in range(45):
        car = Car("car", 50 + speed * seconds, its * (DT * tick - seconds), math.pi / 2, its)
        tracks = [track(replace(car, y=-30, speed=0)), track(car)]
        futures = Prediction(tracks, ("car", "car"), [[1, 0]], [1], unlikely=[0, 1])
        plan = planner.plan(Observation(DT * tick, ego, STRAIGHT, speed, (car,)), futures)
        gaps.append(max(abs(car.x - ego.x), abs(car.y)) - 3)
        ego = Car("ego", *plan.states[0, 1].tolist(), accel=float(plan.inputs[0, 0, 0]))
    assert min(gaps) > 0.1


@pytest.mark.parametrize("seed", range(6))
def test_a_near_miss_is_not_made_a_collision(seed):
    """Driving on clears a crossing car by less than the clearance, and it is too late to stop."""
    speed, its, spare = np.random.default_rng(seed).uniform((9, 7, 0.1), (11, 10, 0.2)).tolist()
    planner, ego, gaps = TreePlanner(limits={"speed": speed}), Car("ego", 50, 0, 0, speed), []
    for tick in range(25):
        car = Car("car", 55, its * (DT * tick - (8 + spare) / speed) - 3, math.pi / 2, its)
        plan = planner.plan(Observation(DT * tick, ego, STRAIGHT, speed, (car,)), steady([car]))
        gaps.append(max(abs(car.x - ego.x), abs(car.y)) - 3)
        ego = Car("ego", *plan.states[0, 1].tolist(), accel=float(plan.inputs[0, 0, 0]))
    assert min(gaps) > 0


@pytest.mark.parametrize(("x", "speed"), [(66, 2), (67.6, 0)])
def test_an_ego_that_keeps_a_junction_clear_names_what_stands_beyond_it(x, speed):
    route, car = replace(corner(8, 4), junctions=((70, 100),)), Car("car", 88, 8, math.pi / 2, 0)
    observation = replace(seen(2, [car], route=route), ego=Car("ego", x, 0, 0, speed))
    plan = TreePlanner(behaviour={"obstructing": 100}).plan(observation, steady([car]))
    assert plan.reason == "stops for car" and plan.states[0, :, 3].min() < 0.3


def test_where_the_solver_decides_alpha_acts_through_q_alone():
    car = Car("car", 80, -15, math.pi / 2, 5)
    futures = Prediction([track(replace(car, speed=0)), track(car)], ("car", "car"), np.eye(2), [0.8, 0.2])
    planners = [TreePlanner(alpha=alpha, behaviour={"decides": False}) for alpha in (0, 1)]
    first, second = (each.problem(seen(cars=[car]), futures) for each in planners)
    assert all(np.array_equal(value, vars(second)[key]) for key, value in vars(first).items())
    assert not np.allclose(*first.guess[:, :5])
    cautious, bold = (each.plan(seen(cars=[car]), futures) for each in planners)
    assert cautious.states[0, 5, 3] < bold.states[0, 5, 3] - 0.2 and bold.inputs[0, :5] == pytest.approx(
        bold.inputs[1, :5]
    )


def test_something_must_decide():
    with pytest.raises(ValueError, match=r"optimises: cannot be false while behaviour\.decides is"):
        TreePlanner(optimises=False, behaviour={"decides": False})


def test_limits_in_the_observation_are_used_too():
    strong = TreePlanner(limits={"speed": 30}).plan(
        seen(12, [car := Car("car", 62, 0, 0, 0)], limits=Limits(accel=9)), steady([car])
    )
    assert strong.inputs[0, 0, 0] < -8
    plan = TreePlanner().plan(seen(0, limits=Limits(grip=1)), steady([]))
    assert 0.5 < plan.inputs[..., 0].max() <= 1.001


@pytest.mark.parametrize(("conduct", "passes"), [("parked", True), ("assert", False)])
def test_without_beliefs_only_a_car_that_may_be_parked_is_passed(conduct, passes):
    car = Car("car", 70, 0, 0, 0)
    observation = seen(cars=[car], modes={"car": (Mode(conduct, 1, STRAIGHT, 5, conduct),)})
    assert traffic_of(observation, steady([car]), surveyed(observation), Settings(), 100).parked.tolist() == [passes]


def test_an_ego_that_waits_short_of_a_junction_for_a_line_in_it_says_so():
    route = Route(STRAIGHT.points, junctions=((52.4, 70),))
    plan = TreePlanner().plan(seen(0, route=route, stop_line=56), steady([]))
    assert plan.states[0, :, 3].max() < 0.3 and plan.reason == "stops at its stop line"
