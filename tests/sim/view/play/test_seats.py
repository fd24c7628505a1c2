"""Recorded traffic in the window: the human's ghost, and taking a seat."""

import pygame
import pytest

from sim.config import builtin_planner
from sim.figures import theme
from sim.recording import Recording
from sim.view.pair import Pair
from sim.view.renderer import Renderer
from sim.view.state import View


def record(x, y, speed, kind="car"):
    states = [[tick / 10, x + speed * tick / 10, y, 0, speed] for tick in range(33)]
    return {"length": 4.5, "width": 1.8, "kind": kind, "states": states}


def lanelet(y):
    return {"left": [[0, y + 1.75], [150, y + 1.75]], "right": [[0, y - 1.75], [150, y - 1.75]]}


LOG = {
    "kind": "recorded",
    "name": "00a0ec58-1fb9-4a2b-bfd7-f4e5da7a9eff",
    "duration": 10,
    "traffic": "reactive",
    "ego": {"x": 8, "y": 0, "heading": 0, "speed": 8, "desired_speed": 8},
    "goal": {},
    "lanelets": {"1": lanelet(0), "2": lanelet(3.5)},
    "vehicles": {"7": record(22, 0, 9), "8": record(14, 3.5, 8), "9": record(25, -6, 0)},
}


@pytest.fixture
def driver(open_window):
    return open_window(planner=builtin_planner("idm"), scenario=LOG)


def place(user, name):
    car = next(car for car in user.frame.cars if car.name == name)
    return user.renderer.map.camera.at(car.x, car.y)


def violet(user):
    pixels = pygame.surfarray.array3d(user.renderer.surface.subsurface(user.renderer.map.camera.rect)).astype(int)
    return int((abs(pixels - theme.HUMAN).max(2) < 12).sum())


def test_a_click_takes_a_seat_and_the_end_card_compares(driver):
    assert violet(driver) == 0
    driver.point(place(driver, "7"))
    assert "Click to take its seat" in driver.reads
    driver.drag(place(driver, "7"))
    scenario = driver.session.scenario
    assert (scenario.ego.track, scenario.traffic, driver.frame.planner) == ("7", "reactive", "idm")
    assert driver.frame.ego.x == pytest.approx(22)
    assert "00a0ec58 track 7" in driver.reads
    assert violet(driver) > 100
    driver.until(lambda: driver.session.over, seconds=0.1)
    driver.settle()
    assert f"The human took {driver.session.tape.scene.expert.time:.1f} s" in driver.reads
    for track in "87":
        driver.press("n")
        assert driver.session.scenario.ego.track == track


def test_a_drag_a_right_click_and_a_car_without_a_seat_leave_the_run_alone(driver):
    tape, (x, y) = driver.session.tape, place(driver, "7")
    driver.drag((x, y), (x + 3, y), (x + 40, y))
    assert place(driver, "7") == pytest.approx((x + 40, y), abs=1.5)
    driver.point(place(driver, "9"))
    driver.settle()
    assert "No seat: click to see why" in driver.reads
    driver.drag(place(driver, "9"))
    assert driver.view.notice.startswith("No seat: track 9 drives only 0 m")
    driver.post(pygame.MOUSEBUTTONDOWN, pos=place(driver, "8"), button=pygame.BUTTON_RIGHT)
    driver.press("right")
    assert (driver.session.tape, tape.last, driver.view.selected) == (tape, 1, "8")
    driver.click("seat")
    assert driver.session.scenario.ego.track == "8"


def test_the_human_drives_from_the_start_until_a_planner_takes_the_wheel(driver):
    driver.drag(place(driver, "7"))
    driver.press("right", "right")
    driver.click("planner", "human")
    assert (driver.frame.planner, driver.frame.tick) == ("human", 0)
    assert "The recorded driver" in driver.reads
    assert not any(words in driver.reads for words in ("Solver", "iterations", "What might happen", "of your own"))
    driver.press("r", "right")
    tick = driver.frame.tick
    assert driver.frame.planner == "human"
    assert tick > 0
    driver.click("planner", "pdm")
    assert (driver.frame.planner, driver.frame.tick) == ("pdm", tick)
    driver.press("r")
    assert (driver.frame.planner, driver.session.config.planner.name) == ("pdm", "idm")


def test_a_replay_gives_a_seat_with_the_planner_of_the_moment(driver, open_window):
    driver.click("planner", "pdm")
    driver.press("right")
    viewer = open_window(driver.session.tape.path)
    viewer.drag(place(viewer, "8"))
    assert (viewer.view.mode, viewer.session.scenario.ego.track, viewer.frame.planner) == ("live", "8", "pdm")


def test_beside_the_humans_own_run_one_ghost_does_for_both(driver):
    driver.drag(place(driver, "7"))
    folders = []
    for planner in ("human", "idm"):
        driver.click("planner", planner)
        driver.press(*["right"] * 3)
        folders.append(driver.session.tape.path)
        driver.press("r")
    renderer = Renderer((1280, 800))
    renderer.draw(Pair(*map(Recording.open, folders)).shot(3), View("compare"))
    said = [words.text for words in renderer.words]
    assert {"human (run 1)", "ego: human"} <= set(said)
    assert "run 1" not in said
