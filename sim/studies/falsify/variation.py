"""What the search may change in a scenario, and how far.

It changes where and how fast road users start, which of its listed modes each follows, and when things happen. It adds
no road user and no mode, and a car that could stop before the junction, or behind the car ahead, still can.
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import shapely

from planner import DT
from planner.arrays import Floats
from planner.criteria import apart, bodies, moved_on
from sim.errors import InputError
from sim.scenario import RANDOM, AnyScenario, EgoSpec, RecordedScenario, Scenario, VehicleSpec, scenario_from_data
from sim.scenario.fields import Key
from sim.studies.falsify.trials import Data
from sim.studies.random_scenarios import LANE_WIDTHS, SHOULDERS, TEMPERS
from sim.studies.random_starts import EGO_LENGTHS, EGO_WIDTHS, Start, are_apart
from sim.traffic.playback import Playback

_SHIFT, _SHIFT_TIME, _SPEED_CHANGE, _TIME_CHANGE = 10.0, 2.0, 4.0, 3.0
"""A start moves by so many metres or seconds of driving, a speed by so many m/s, and a time by so many seconds."""
_TOWN_SPEED, _SLOWEST = 15.0, 3.0
_NEAR_THE_ROUTE, _MOST_RECORDS = 4.0, 8
_NOTICE = 2.0
"""A recorded road user is not moved to where it would meet the ego within so many seconds of the start."""


class Knob(NamedTuple):
    key: Key
    low: float
    high: float
    value: float
    choices: Sequence[str] = ()
    """If there are any, each has an equal part of the range."""


@dataclass(frozen=True)
class Variation:
    """The scenarios around one. A point of the unit cube is one of them."""

    data: Data
    knobs: Sequence[Knob]
    fair: Collection[Key] = ()
    """The cars that must still be able to stop before the junction."""
    too_near: Collection[tuple[Key, Key]] = ()
    """The pairs that start too near each other as it is."""

    @property
    def origin(self) -> Floats:
        return np.array([(knob.value - knob.low) / (knob.high - knob.low) for knob in self.knobs]).clip(0, 1)

    def at(self, point: Floats) -> Data | None:
        """None where that is no valid scenario, as when two cars overlap."""
        data, times = deepcopy(self.data), {}
        for knob, share in zip(self.knobs, point.tolist(), strict=True):
            value = round(knob.low + share * (knob.high - knob.low), 2)
            if knob.key[-1] == "when":
                times[knob.key[:-1]] = value
            else:
                put(data, knob.key, knob.choices[min(int(value), len(knob.choices) - 1)] if knob.choices else value)
        for (*script, old), new in times.items():
            get(data, script)[str(new)] = get(data, script).pop(old)
        try:
            scenario = scenario_from_data(data) if self.fair else None
            for key in self.fair:
                assert isinstance(scenario, Scenario)
                put(data, (*key, "distance"), round(max(get(data, key)["distance"], _nearest(scenario, key)), 2))
            scenario = scenario_from_data(data)
        except InputError:
            return None
        if _too_near(scenario) - {*self.too_near}:
            return None
        return data


def variation_of(data: Data, only: Collection[str] | None = None, generated: bool = False) -> Variation:
    """Of the ego and `only` these road users. A `generated` scenario's road and car vary too, as they were drawn."""
    scenario = scenario_from_data(data)
    if isinstance(scenario, RecordedScenario):
        return Variation(data, _usable(_of_records(scenario, only)), (), _too_near(scenario))
    assert isinstance(scenario, Scenario)
    data = scenario.model_dump(mode="json", by_alias=True)
    names = None if only is None else {*only, *(name.rpartition("-")[0] for name in only)}
    knobs = [*_of_junction(scenario, names), *(_as_drawn(scenario) if generated else ())]
    cars = [("ego",), *(("vehicles", name) for name in scenario.vehicles if names is None or name in names)]
    fair = [key for key in cars if get(data, key)["distance"] > _nearest(scenario, key) - 0.02]
    return Variation(data, _usable(knobs), fair, _too_near(scenario))


def get(data: Mapping[str, Any], key: Sequence[str]) -> Any:
    for part in key:
        data = data[part]
    return data


def put(data: Data, key: Key, value: object) -> None:
    for part in key[:-1]:
        data = data.setdefault(part, {})
    data[key[-1]] = value


def _usable(knobs: Iterator[Knob] | Sequence[Knob]) -> list[Knob]:
    return [knob for knob in knobs if knob.high > knob.low]


def _around(key: Key, value: float, change: float, least: float = 0.0, most: float = math.inf) -> Knob:
    """The scenario's own value always lies within the range."""
    return Knob(key, min(max(value - change, least), value), max(min(value + change, most), value), value)


def _of_junction(scenario: Scenario, names: Collection[str] | None) -> Iterator[Knob]:
    road = scenario.road
    fastest = road.speed_limit or _TOWN_SPEED

    def chosen(section: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
        return ((name, each) for name, each in section.items() if names is None or name in names)

    yield from _of_start(("ego",), scenario.ego, fastest)
    if road.control == "lights":
        half = road.lights.green + road.lights.amber + road.lights.all_red
        yield Knob(("road", "lights", "offset"), 0, 2 * half, road.lights.offset % (2 * half))
    for name, car in chosen(scenario.vehicles):
        key = "vehicles", name
        yield from _of_start(key, car, 6.0 if car.kind == "bicycle" else fastest)
        yield from _of_script(key, car.intent, list(car.modes))
        if car.driver != type(car.driver)():
            yield from (Knob((*key, "driver", it), *span, getattr(car.driver, it)) for it, span in TEMPERS.items())
    for name, flow in chosen(scenario.flows):
        yield _around(("flows", name, "speed"), flow.speed, _SPEED_CHANGE, _SLOWEST, fastest)
    for name, walker in chosen(scenario.pedestrians):
        key = "pedestrians", name
        yield _around((*key, "start"), walker.start, _TIME_CHANGE)
        yield _around((*key, "speed"), walker.speed, 0.5, 0.9, 1.8)
        yield from _of_script(key, walker.intent, list(walker.modes))


def _of_start(key: Key, car: EgoSpec | VehicleSpec, fastest: float) -> Iterator[Knob]:
    yield _around((*key, "distance"), car.distance, max(_SHIFT, _SHIFT_TIME * car.speed), -math.inf)
    if car.speed or car.desired_speed:
        yield _around((*key, "speed"), car.speed, _SPEED_CHANGE, 0.0 if car.desired_speed else _SLOWEST, fastest)
    if car.desired_speed:
        yield _around((*key, "desired_speed"), car.desired_speed, _SPEED_CHANGE, _SLOWEST, fastest)


def _of_script(key: Key, script: Mapping[float, str], modes: list[str]) -> Iterator[Knob]:
    if len(script) == 1 and len(modes) > 1 and script[0] in (*modes, RANDOM):
        index = modes.index(script[0]) if script[0] in modes else 0
        yield Knob((*key, "intent", "0.0"), 0, len(modes), index + 0.5, modes)
    yield from (_around((*key, "intent", str(time), "when"), time, _TIME_CHANGE, 0.1) for time in script if time)


def _as_drawn(scenario: Scenario) -> Iterator[Knob]:
    yield Knob(("road", "lane_width"), *LANE_WIDTHS, scenario.road.lane_width)
    yield Knob(("road", "shoulder"), *SHOULDERS, scenario.road.shoulder)
    yield Knob(("ego", "length"), *EGO_LENGTHS, scenario.ego.length)
    yield Knob(("ego", "width"), *EGO_WIDTHS, scenario.ego.width)


def _starts(scenario: Scenario) -> dict[Key, Start]:
    cars: dict[Key, EgoSpec | VehicleSpec] = {("vehicles", name): car for name, car in scenario.vehicles.items()}
    return {
        key: Start(car.arm, car.turn, car.speed, car.speed, car.length, car.width, car.distance)
        for key, car in (cars | {("ego",): scenario.ego}).items()
    }


def _nearest(scenario: Scenario, key: Key) -> float:
    start, junction = _starts(scenario)[key], scenario.junction()
    return start.nearest(junction.reach + junction.furniture.setback(start.arm))


def _too_near(scenario: AnyScenario) -> set[tuple[Key, Key]]:
    if isinstance(scenario, RecordedScenario):
        ego, cars = scenario.ego, Playback(scenario.vehicles).cars(0.0)
        times, own = (
            np.arange(0, _NOTICE, DT)[:, None],
            np.array([ego.x, ego.y, ego.heading, ego.length, ego.width, ego.speed]),
        )
        meets = apart(moved_on(own, times), moved_on(bodies(cars), times)).min(0) < 0
        return {(("ego",), ("vehicles", car.name)) for car, soon in zip(cars, meets, strict=True) if soon}
    assert isinstance(scenario, Scenario)
    pairs = combinations(_starts(scenario).items(), 2)
    return {(one, other) for (one, a), (other, b) in pairs if a.arm == b.arm and not are_apart(a, b)}


def _of_records(scenario: RecordedScenario, names: Collection[str] | None) -> Iterator[Knob]:
    """Recorded road users keep their paths, and drive them sooner or later, and faster or slower."""
    ego, route = scenario.ego, shapely.LineString(scenario.course.route.points)
    yield _around(("ego", "speed"), ego.speed, _SPEED_CHANGE, 0.0, ego.desired_speed)
    records = {
        name: each
        for name, each in scenario.vehicles.items()
        if not each.static and each.kind != "obstacle" and "/" not in name
    }
    paths = {
        name: np.array(each.states)[:, 1:3] for name, each in records.items() if f"{name}/2" not in scenario.vehicles
    }
    if names is None:
        near = (name for name, path in paths.items() if route.dwithin(shapely.multipoints(path), _NEAR_THE_ROUTE))
        names = sorted(near, key=lambda name: np.hypot(*(paths[name] - (ego.x, ego.y)).T).min())[:_MOST_RECORDS]
    for name in (name for name in names if name in paths):
        # One who is there from the start must not appear out of nowhere later.
        latest = math.inf if records[name].states[0][0] > 0 else 0.0
        yield _around(("vehicles", name, "delay"), records[name].delay, _TIME_CHANGE, -math.inf, latest)
        yield _around(("vehicles", name, "pace"), records[name].pace, 0.3, 0.5)
