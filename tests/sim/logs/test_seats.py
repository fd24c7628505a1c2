import csv
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from sim.cli.main import main
from sim.config import RunConfig, builtin_planner
from sim.core.actions import SetPlanner
from sim.errors import InputError
from sim.loop.simulation import Simulation
from sim.recording import Recording
from sim.scenario import load_scenario, scenario_from_data
from sim.scenario.loading import reseated
from sim.studies.common import simulate
from sim.traffic.playback import Playback

HUMAN, IDM = (RunConfig(builtin_planner(name)) for name in ("human", "idm"))


@pytest.fixture
def seat(logs):
    logs.site().crossing().write()
    return lambda *drives, **keys: load_scenario(logs.tracks(drives), {"ego.track": drives[0].name, **keys})


def frames(scenario, config):
    simulation = Simulation(scenario, config)
    found = [simulation.frame]
    while found[-1].outcome is None:
        found.append(simulation.step())
    return found


def sharpest(course):
    return np.abs(np.diff(course.route.pose(np.arange(course.start, course.goal))[:, 2])).max()


def jittering(seed, flips=0.0):
    def edit(columns):
        random, count = np.random.default_rng(seed), len(columns["frame"])
        columns["place"] = columns["place"] + random.normal(0, 0.05, (count, 2)) @ [1, 1j]
        columns["heading"] += random.normal(0, 0.02, count) + np.pi * (random.random(count) < flips)
        return columns

    return edit


@pytest.mark.parametrize("seed", range(3))
def test_the_route_takes_the_drivers_lanes_and_keeps_to_their_middle(logs, seat, seed):
    cut = [-50 - 2.2j, -12 - 2.2j, *logs.bend(-9.2 - 9.2j, 7, 80, 10), -2.2 - 12j, -2.2 - 50j]
    course = seat(logs.drive("1", cut, 5, edit=jittering(seed, 0.05))).course
    assert list(course.route.lanes) == ["1", "7", "9"]
    assert abs(course.route.locate(-30, -1.75)[1]) < 0.15


def test_a_lane_change_is_made_smoothly_where_the_driver_made_it(logs, seat):
    course = seat(logs.drive("1", [-50 - 1.75j, 30 - 1.75j, 50 + 1.75j, 85 + 1.75j])).course
    assert (list(course.route.lanes), course.lane_changes) == (["1", "2", "3", "8"], 1)
    assert [course.route.locate(x, y)[1] for x, y in ((20, -1.75), (40, 0), (60, 1.75))] == pytest.approx(
        [0] * 3, abs=0.4
    )
    assert sharpest(course) < 0.04


def test_the_goal_lies_across_all_the_lanes_that_the_ego_may_use(logs):
    site = logs.site()
    for lane in range(4):
        site.lanelet(lane + 1, [3.5j * lane, 100 + 3.5j * lane])
    site.write()
    goal = load_scenario(logs.tracks([logs.drive("1", [5, 65])])).course.goals[0]
    assert goal.area.bounds == pytest.approx((64, -2.05, 72, 12.25), abs=0.1)


def test_a_turn_that_no_lane_makes_follows_the_drivers_own_path(logs, seat):
    left = [-50 - 1.75j, *logs.bend(-4 + 4j, 5.75, -90, 0), 1.75 + 50j]
    scenario = seat(logs.drive("1", left, 5))
    assert [*scenario.course.route.lanes][:: len(scenario.course.route.lanes) - 1] == ["1", "6"]
    assert max(abs(scenario.course.route.locate(x, y)[1]) for x, y, *_ in scenario.course.expert.states) < 1
    assert sharpest(scenario.course) < 0.35


def test_a_seat_is_the_part_of_a_track_that_is_on_the_map(logs, seat):
    scenario = seat(logs.drive("1", [-100 - 1.75j, 130 - 1.75j], 10))
    metrics = simulate(scenario, HUMAN)
    assert (scenario.ego.x, metrics.outcome) == (pytest.approx(-60), "arrived")
    assert metrics.expert == pytest.approx({"time": 14.9, "distance": 149}, abs=0.11)


def test_the_driver_is_the_expert_whose_pace_the_score_asks_for(logs, seat):
    slow, fast = (
        seat(logs.drive("1", logs.east, speed), **{"ego.desired_speed": 8, "ego.speed": 8}) for speed in (4, 16)
    )
    assert simulate(slow, IDM).score_parts["progress"] == 1
    assert simulate(fast, IDM).score_parts["progress"] == pytest.approx(0.5, abs=0.02)
    assert simulate(seat(logs.drive("1", logs.east, 16)), HUMAN).score == 100


def test_a_track_that_is_no_seat_is_refused_with_its_cause_and_the_seats(logs, seat):
    drives = [
        logs.drive("1", logs.east),
        logs.drive("2", logs.north, lasts=2),
        logs.drive("3", logs.north, 20, begins=4, lasts=2.5),
        logs.drive("4", [30j, -60 + 30j], lasts=5),
        logs.drive("5", [-20 - 6j, -20 - 40j], 1.2, type="pedestrian"),
    ]
    for track, cause in {
        2: "track 2 drives only 16 m in 2.0 s on the mapped lanes",
        3: "track 3 drives only 50 m in 2.5 s",
        4: "track 4 drives only 0 m",
        5: "track 5 is no vehicle: its kind is pedestrian",
        6: "there is no track '6'",
        -1: "there is no track '-1'",
    }.items():
        with pytest.raises(InputError, match=f"vehicle_tracks_000.csv: ego.track: {cause}.*The seats are: 1$"):
            seat(*drives, **{"ego.track": track})


def test_a_second_track_of_the_egos_car_is_left_out_and_a_touching_box_trimmed(logs, seat):
    double = logs.drive("2", [-41 - 1.5j, 80 - 1.5j], begins=1, lasts=4)
    parked = logs.drive("3", [30 - 3.4j, 31 - 3.4j], 0, lasts=17)
    scenario = seat(logs.drive("1", logs.east), double, parked)
    assert (list(scenario.vehicles), scenario.vehicles["3"].length) == (["3"], 4.6)
    assert scenario.vehicles["3"].width == 1.26
    assert simulate(scenario, HUMAN).outcome == "arrived"
    assert [note.rpartition(": ")[2] for note in scenario.notes[-2:]] == ["2.", "3."]


def test_the_egos_own_car_does_not_come_back_under_its_next_ids(logs, seat):
    parts = [logs.drive(f"{k}", [-50 + 34.4 * k - 1.75j, 80 - 1.75j], begins=4.3 * k, lasts=4) for k in range(3)]
    follower = logs.drive("7", [-30 - 1.75j, 80 - 1.75j], begins=4.3)
    assert list(seat(*parts, follower).vehicles) == ["7"]


def test_a_driver_who_did_hit_another_or_leave_the_road_is_not_excused(logs, seat):
    for y in (-2.8j, -1.75j):
        parked = logs.drive("3", [30 + y, 31 + y], 0, lasts=17)
        assert simulate(seat(logs.drive("1", logs.east), parked), HUMAN).at_fault is True
    assert (
        simulate(seat(logs.drive("1", logs.east), logs.drive("2", logs.north, begins=0.4)), HUMAN).outcome
        == "collision"
    )
    swerve = [-50 - 1.75j, -35 - 1.75j, -30 - 3.6j, -25 - 1.75j, 80 - 1.75j]
    assert simulate(seat(logs.drive("1", swerve)), HUMAN).outcome == "off_road"


def test_of_two_tracks_on_another_car_one_shows_at_a_time(logs, seat):
    old, new = logs.drive("2", logs.north, lasts=4), logs.drive("3", [1.9 - 33.5j, 1.9 + 50j], begins=2)
    playback = Playback(seat(logs.drive("1", logs.east), old, new).vehicles)
    assert [[car.name for car in playback.cars(time)] for time in (1, 3, 4, 4.1)] == [["2"], ["2"], ["2"], ["3"]]


def test_a_track_is_absent_while_it_is_lost(logs, seat):
    def lost(columns):
        return {name: np.delete(column, range(20, 30)) for name, column in columns.items()}

    playback = Playback(seat(logs.drive("1", logs.east), logs.drive("2", logs.north, edit=lost)).vehicles)
    assert [len(playback.cars(time)) for time in (1.9, 2.0, 2.9, 3.0)] == [1, 0, 0, 1]


def test_a_track_with_a_slower_rate_than_the_others_has_no_gaps(logs, seat):
    sparse = logs.drive("2", logs.north, edit=lambda columns: {name: it[::5] for name, it in columns.items()})
    assert seat(logs.drive("1", logs.east), sparse).vehicles["2"].gaps == ()


def test_a_parked_box_that_jitters_and_flips_stands_still(logs, seat):
    parked = logs.drive("2", [30 - 8j, 31 - 8j], 0, lasts=15, edit=jittering(1, 0.3))
    states = np.array(seat(logs.drive("1", logs.east), parked).vehicles["2"].states)
    assert np.ptp(states[:, 3]) < 0.1
    assert not states[:, 4].any()


def test_a_car_that_appears_on_top_of_the_ego_is_no_collision(logs, seat):
    # The ego goes twice as fast as its driver, and so is at x = 14 as this car is first seen there.
    ahead = logs.drive("2", [14 - 1.75j, 80 - 1.75j], 12, begins=8)
    drive = frames(seat(logs.drive("1", logs.east, 4), ahead, **{"ego.speed": 8}), IDM)
    assert abs(drive[80].ego.x - 14) < 2
    assert (drive[80].cars, len(drive[100].cars), drive[-1].outcome) == ((), 1, "arrived")


def test_the_ego_drives_the_same_until_the_futures_part(logs, seat):
    def stops(columns):
        columns["place"][40:], columns["velocity"][40:] = columns["place"][39], 0
        return columns

    leader, walker = (
        logs.drive("2", [-30 - 1.75j, 80 - 1.75j]),
        logs.drive("3", [-6j, 9j], 0, type="pedestrian", lasts=9),
    )
    runs_off = replace(walker, edit=lambda it: it | {"place": it["place"] + 0.2j * np.maximum(it["frame"] - 39, 0)})
    ego = logs.drive("1", [-50 - 1.75j, -10 - 1.75j], 5)
    one, other = (frames(seat(ego, *rest), IDM) for rest in ((leader, walker), (replace(leader, edit=stops), runs_off)))

    def seen(drive, ticks):
        return [(it.ego, [replace(car, accel=0) for car in it.cars]) for it in drive[:ticks]]

    assert seen(one, 39) == seen(other, 39)
    assert [it.ego for it in one[:50]] != [it.ego for it in other[:50]]


def test_a_follower_runs_into_a_slow_ego_unless_the_traffic_reacts(logs, seat):
    drives = logs.drive("1", [-30 - 1.75j, 30 - 1.75j]), logs.drive("2", logs.east)
    slow = RunConfig(builtin_planner("idm", limits={"speed": 4}))
    runs = [simulate(seat(*drives, traffic=it, **{"ego.speed": 4}), slow) for it in ("replay", "reactive")]
    assert [run.outcome for run in runs] == ["collision", "arrived"]


@pytest.mark.parametrize("later", [5, 500])
def test_another_seat_is_taken_from_the_scenario_or_from_its_files(logs, seat, later):
    drives = logs.drive("1", logs.east), logs.drive("2", logs.north, begins=later)
    first, second = seat(*drives, traffic="reactive"), seat(*drives[::-1], traffic="reactive")
    assert ("2" in first.vehicles) == (later == 5)
    assert reseated(first, "2").model_dump(exclude={"notes"}) == second.model_dump(exclude={"notes"})
    if later == 5:
        assert scenario_from_data(first.model_dump(), overrides={"ego.track": 2}).model_dump() == second.model_dump()


def test_a_planner_can_take_over_from_the_driver_but_not_hand_back(logs, seat):
    simulation = Simulation(seat(logs.drive("1", logs.east, 5)), HUMAN)
    for _ in range(10):
        simulation.step()
    simulation.apply(SetPlanner("idm"))
    assert simulation.frame.ego.x == pytest.approx(-45)
    assert simulation.step().ego.speed > 5
    with pytest.raises(InputError, match="can only drive from the start"):
        simulation.apply(SetPlanner("human"))
    with pytest.raises(InputError, match=r"planner=human .* scenario\.ego\.track=ID"):
        Simulation(load_scenario("site.osm"), HUMAN)


def test_a_run_is_recorded_with_its_driver_and_its_tracks_are_a_log_in_turn(logs, seat):
    seat(logs.drive("=1", logs.right_turn, 5), logs.drive("@2", logs.north))
    keys = ["scenario_file=vehicle_tracks_000.csv", "scenario.ego.track='=1'", "planner=idm"]
    assert main(["headless=true", *keys, "out=run"]) == 0
    Path("vehicle_tracks_000.csv").unlink()
    recording, metrics = Recording.open(Path("run")), json.loads(Path("run/metrics.json").read_text())
    assert (recording.scene.expert.track, recording.scene.expert.time) == ("=1", metrics["expert"]["time"])
    again = load_scenario("run/tracks.csv", {"map": "site.osm", "ego.track": "ego"})
    assert (list(again.vehicles), simulate(again, HUMAN).outcome) == (["@2"], "arrived")


def test_a_yaml_file_names_the_log_its_map_and_the_seat(logs):
    logs.site().crossing().write("data/maps/site.osm")
    logs.tracks([logs.drive("1", logs.east), logs.drive("2", logs.north)], folder="data/tracks")
    text = "kind: recorded\nfile: tracks/vehicle_tracks_000.csv\nmap: maps/site.osm\nego: {track: 2, speed: 3}\n"
    Path("data/seat.yaml").write_text(text)
    egos = [load_scenario("data/seat.yaml", keys).ego for keys in ({}, {"ego.track": 1})]
    assert [(ego.track, ego.speed) for ego in egos] == [("2", 3), ("1", 3)]


def test_check_lists_the_seats_and_score_takes_them_all_beside_the_driver(logs, capsys):
    logs.scene([logs.drive("AV", logs.east, lasts=4), logs.drive("7", [60 + 1.75j, 20 + 1.75j], 10)], "set/abc")
    logs.site().crossing().write("set/site/site.osm")
    walker = logs.drive("P1", [-20 - 6j, -20 - 9j], 1, type="pedestrian")
    logs.tracks([logs.drive("1", logs.north, lasts=4), walker], folder="set/site")
    assert main(["check", "set/abc", "--no-preview"]) == 0
    assert "7 (40 m, 4.0 s), AV (32 m, 4.0 s)" in capsys.readouterr().out
    assert main(["score", "set", "--planners", "idm,human", "--jobs", "1", "--out", "out"]) == 0
    with Path("out/episodes.csv").open(encoding="utf-8-sig") as file:
        rows = [(row["scenario"], row["outcome"]) for row in csv.DictReader(file) if row["planner"] == "human"]
    assert rows == [(name, "arrived") for name in ("abc track 7", "abc track AV", "vehicle_tracks_000 track 1")]
