import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from planner import DT, Car, Plan, Prediction
from sim.core.frame import Frame, Scene
from sim.road.junction import build_junction
from sim.road.lanes import Crosswalk, StopLine

INTENTS = ("yield", "assert", "turn_left", "go_straight", "turn_right", "parked")


def along(route, station, speeds):
    stations = station + np.concatenate([[0], np.cumsum(speeds[:-1]) * DT])
    return np.column_stack([route.pose(stations), speeds])


def made_up_run(branches=4, names=("red", "green", "blue", "amber"), ticks=20, title="a made-up run"):
    """A scene and its frames, with any number of branches and cars, and no planner behind them."""
    junction = build_junction()
    route = junction.route("south", "left")
    routes = [junction.route(("north", "east", "west")[index % 3], "straight") for index in range(len(names))]
    starts = [junction.station(each, 22 + 7 * (index // 3)) for index, each in enumerate(routes)]
    scene = Scene(title, junction.road, route, route.junctions[0][1] + 14, 30.0, dict.fromkeys(names, INTENTS))
    branched = names[: int(math.log2(branches))]
    modes = [dict(zip(branched, each, strict=True)) for each in itertools.product(INTENTS[:2], repeat=len(branched))]
    owned = [(name, mode) for name in names for mode in (INTENTS[:2] if name in branched else INTENTS[1:2])]
    members = np.array([[branch.get(name, "assert") == mode for name, mode in owned] for branch in modes])
    wary = np.linspace(0, 1, branches)
    time = np.arange(51) * DT
    frames = []
    for tick in range(ticks):
        now = {name: (each, start + 0.5 * tick) for name, each, start in zip(names, routes, starts, strict=True)}
        tracks = [along(*now[name], np.maximum(5 - 1.4 * time * (mode == "yield"), 0)) for name, mode in owned]
        station = junction.station(route, 22) + 0.5 * tick
        speeds = np.maximum(5 + np.outer(0.3 - 1.9 * wary, np.maximum(time - 0.5, 0)), 0)
        states = np.array([along(route, station, each) for each in speeds])
        p = np.exp(-wary * tick / 15)
        q = p * (1 + wary)
        sides = route.pose(station + np.arange(0, 30.0))
        across = np.column_stack([-np.sin(sides[:, 2]), np.cos(sides[:, 2])]) * route.half_width
        plan = Plan(
            states, np.zeros((branches, 50, 2)), q / q.sum(), 100 + 900 * wary, 5, 0.6, iterations=12,
            corridor=np.array([sides[:, :2] + across, sides[:, :2] - across]), candidates=states[..., [0, 1, 3]],
        )  # fmt: skip
        priors = {name: {"yield": 0.5, "assert": 0.5} for name in names}
        prediction = Prediction(
            np.array(tracks).reshape(-1, 51, 4),
            tuple(name for name, _ in owned),
            members,
            p / p.sum(),
            tuple(modes),
            priors,
        )
        cars = tuple(Car(name, *each.pose(at).tolist(), 5.0) for name, (each, at) in now.items())
        ego = Car("ego", *states[0, 0].tolist(), accel=-1.0)
        gap = min((math.hypot(car.x - ego.x, car.y - ego.y) - 4 for car in cars), default=None)
        frames.append(
            Frame(
                tick,
                ego,
                cars,
                dict.fromkeys(names, "yield"),
                priors,
                prediction,
                plan,
                "risk_aware",
                gap,
                3.0 + tick % 3,
            )
        )
    return scene, frames


@pytest.fixture(scope="session")
def make_run():
    return made_up_run


def furnished_run():
    """A junction with another rule on each arm, and a road user of each kind."""
    scene, (frame,) = made_up_run(2, ("red",), ticks=1)
    road = scene.road
    lines = (
        StopLine("south_left", 0, "light", "left"),
        StopLine("south_straight", 0, "light", "ahead"),
        StopLine("east_in", road.lines["east_in"].length, "stop"),
        StopLine("north_in", road.lines["north_in"].length, "give_way"),
    )
    lanes = {name: replace(lane, speed_limit=50 / 3.6) for name, lane in road.lanes.items()}
    lanes["north_straight"] = replace(lanes["north_straight"], yields_to=("west_straight",))
    road = replace(
        road, lanes=lanes, stop_lines=lines, crosswalks=(Crosswalk((-12, -4.1), (-12, 4.1), light="walk"),),
        buildings=(np.array([(9.0, -9), (30, -9), (30, -30), (9, -30)]),),
        markings=tuple(marking for marking in road.markings if marking.kind != "stop"),
    )  # fmt: skip
    cars = (
        Car("child", -12, 2, -1.57, 1.4, 0.5, 0.5, kind="pedestrian"),
        Car("lorry", 20, 1.8, 3.14, 5, 9, 2.5, kind="truck"),
        Car("rider", -20, -2.6, 0, 4, 1.8, 0.6, kind="bicycle"),
        Car("biker", 14, -1.8, 0, 9, 2.2, 0.8, kind="motorcycle"),
        Car("skip", 1.8, 20, 1.57, 0, 3, 2, kind="obstacle"),
    )
    prediction = replace(frame.prediction, unseen=(Car("hidden 1", 1.8, 12, 1.57, 5),))
    frame = replace(
        frame,
        cars=(*frame.cars, *cars),
        prediction=prediction,
        lights={"left": "red", "ahead": "green", "walk": "green"},
    )
    route = road.route(tuple(scene.route.lanes))
    return replace(scene, road=road, route=route, intents={**scene.intents, "child": ("cross", "wait")}), [frame]


@pytest.fixture(scope="session")
def furnished():
    return furnished_run()
