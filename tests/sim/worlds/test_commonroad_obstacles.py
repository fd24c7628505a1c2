import math
import re

import numpy as np
import pytest
import shapely

from planner import Noise
from planner.messages import outlines
from sim.core.world import generator
from sim.errors import InputError
from sim.perception.observer import Observer
from sim.road.outlines import corners
from sim.scenario import load_scenario, scenario_from_data
from sim.traffic.playback import Playback
from sim.worlds.recorded import RecordedWorld


def street(sketch, **options):
    return sketch(**options).lanelet(1, [0, 120]).problem(10)


def covered(scenario, time=0.0):
    return shapely.union_all(shapely.polygons(corners(outlines(Playback(scenario.vehicles).cars(time)))))


def edited(file, pattern, replacement):
    text, count = re.subn(pattern, replacement, file.text())
    assert count
    file.path.write_text(text)
    return load_scenario(file.path)


def test_a_shape_keeps_its_own_centre_and_orientation(sketch):
    file = street(sketch)
    assert covered(file.obstacle(50, 0, shape=file.box(50, 4, 3)).load()).bounds == (48, -1.5, 52, 1.5)
    file = street(sketch).obstacle(50, 50 + 5j, shape=file.box(0, 12, 0.5, math.pi / 2))
    assert covered(file.load()).bounds == pytest.approx((49.75, -1, 50.25, 11))
    scenario = street(sketch).obstacle(50, 50, math.pi / 2, shape=file.box(3, 4, 2)).load()
    assert covered(scenario).bounds == pytest.approx((49, 1, 51, 5), abs=1e-4)
    assert "obstacle 50 lies off its origin" in scenario.notes[0]


def test_the_gap_within_a_group_of_shapes_stays_free(sketch):
    file = street(sketch)
    gate = file.box(3j, 1, 2) + f"<circle><radius>1</radius>{file.point(-3j, 'center')}</circle>"
    scenario = file.obstacle(50, 50, shape=gate).load()
    assert list(scenario.vehicles) == ["50", "50/2"]
    assert covered(scenario).area == pytest.approx(6) and covered(scenario).distance(shapely.Point(50, 0)) == 2


def test_a_concave_polygon_is_covered_without_blocking_the_lane(sketch):
    file = street(sketch)
    hook = [20 + 2j, 80 + 2j, 80 - 2j, 84 - 2j, 84 + 5j, 20 + 5j]
    area = covered(file.obstacle(50, 0, shape=f"<polygon>{''.join(map(file.point, hook))}</polygon>").load())
    assert area.buffer(1e-4).covers(shapely.Polygon([(each.real, each.imag) for each in hook]))
    assert not area.intersects(shapely.box(0, -1.75, 79.7, 1.7))


def test_an_occupancy_set_holds_its_place_and_may_grow(sketch):
    file = street(sketch).obstacle(50, 50, steps=[0])
    parts = [(file.box(50, 4.5, 1.8), 1, 20), (file.box(52, 8, 2), 21, 300)]
    held = "".join(f"<occupancy><shape>{box}</shape>{file.between('time', *at)}</occupancy>" for box, *at in parts)
    scenario = edited(file, "</dynamicObstacle>", f"<occupancySet>{held}</occupancySet></dynamicObstacle>")
    assert covered(scenario, 2.0).bounds == pytest.approx((47.75, -0.9, 52.25, 0.9))
    assert covered(scenario, 29.0).bounds == pytest.approx((48, -1, 56, 1)) and covered(scenario, 30.1).is_empty
    assert Playback(scenario.vehicles).cars(10.0)[0].speed == 0


def test_heights_are_dropped(sketch):
    file = street(sketch).obstacle(50, 50)
    assert edited(file, "</y>", "</y><z>3</z>") == file.load()


@pytest.mark.parametrize(
    ("label", "kind"), [("motorcycle", "motorcycle"), ("bicycle", "bicycle"), ("bus", "truck"), ("taxi", "car")]
)
def test_the_kind_comes_from_the_type_and_not_the_width(sketch, label, kind):
    file = street(sketch)
    scenario = file.obstacle(50, 50, speed=5, steps=range(3), shape=file.box(0, 2, 0.7), kind=label).load()
    assert Playback(scenario.vehicles).cars(0.0)[0].kind == kind


def test_no_speed_is_shown_that_only_a_later_state_gives_away(sketch):
    def seen(jump):
        """The record has no velocities, and its third place varies."""
        file = street(sketch).obstacle(50, 50, speed=20, steps=range(4), tell_speed=False)
        file.parts[-1] = re.sub("<velocity>.*?</velocity>", "", file.parts[-1]).replace("54.0", str(54 + jump))
        world = RecordedWorld(file.load())
        observer = Observer(world.scene, Noise(), generator(0, "noise"))
        assert world.state.cars[0].speed == pytest.approx(20) and world.scene.desired_speed == 8
        for tick in range(3):
            yield [car.speed for car in observer.observe(tick / 10, world.state).cars]
            world.step(world.state.ego)

    assert list(seen(0.0)) == [[], [20], [20]] and list(seen(1.0)) == [[], [20], [30]]


def test_an_ego_without_a_velocity_starts_from_rest_and_says_so(sketch):
    scenario = sketch().lanelet(1, [0, 120]).problem(10, speed=None).load()
    assert scenario.ego.speed == 0 and "no initial velocity" in scenario.notes[0]


def test_a_building_blocks_sight_and_a_pillar_on_the_road_is_in_the_way(sketch):
    file = street(sketch)
    for name, kind, place in ((60, "building", 40 + 9j), (61, "pillar", 70), (62, "pillar", 70 + 20j)):
        body = f"<type>{kind}</type><shape>{file.box(place)}</shape>"
        file.parts.append(f'<environmentObstacle id="{name}">{body}</environmentObstacle>')
    scenario = file.load()
    assert list(scenario.vehicles) == ["61"]
    assert np.mean(scenario.course.road.buildings, axis=1).tolist() == [[40, 9]]


@pytest.mark.parametrize(
    ("pattern", "replacement", "cause"),
    [
        ("rectangle>", "ellipse>", "staticObstacle 50: shape.ellipse: this cannot be read"),
        (">4.5<", ">-1<", "length: must be more than 0"),
        ("</goalState>", "<jerk><exact>0</exact></jerk></goalState>", "goalState.jerk: a goal can only bind"),
        (">8.0<", ">-3<", "initialState.velocity: the ego cannot start in reverse"),
        ("</lanelet>", '<trafficSignRef ref="7"/></lanelet>', "lanelet 1: .* no trafficSign '7'"),
        ("</lanelet>", '<trafficLightRef ref="7"/></lanelet>', "lanelet 1: .* no trafficLight '7'"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(sketch, pattern, replacement, cause):
    with pytest.raises(InputError, match=cause):
        edited(street(sketch).obstacle(50, 50), pattern, replacement)


def test_data_of_the_first_release_still_loads():
    lanelet = {"left": [[0, 2], [99, 2]], "right": [[0, -2], [99, -2]]}
    scenario = scenario_from_data(
        {
            "kind": "commonroad",
            "name": "old",
            "duration": 30,
            "ego": {"x": 5, "y": 0, "heading": 0, "speed": 5, "desired_speed": 8},
            "goal": {"areas": [[[60, -2], [70, -2], [70, 2], [60, 2]]], "time": 1.0},
            "lanelets": {"1": lanelet},
            "vehicles": {"2": {"length": 0.5, "width": 0.5, "states": [[0, 50, 5, 0, 0]]}},
        }
    )
    assert scenario.course.goals[0].time == (0, math.inf)
    assert RecordedWorld(scenario).state.cars[0].kind == "pedestrian"
