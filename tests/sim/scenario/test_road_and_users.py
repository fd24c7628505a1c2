"""The keys for rules, kinds, flows and pedestrians."""

import pytest

from sim.errors import InputError
from sim.scenario import load_scenario, scenario_from_data, shipped_scenarios
from sim.scenario.describe import cautions, described

EGO = {"from": "south", "distance": 30, "speed": 5}
RED = {"from": "east", "distance": 30, "speed": 5}
ZEBRA = {"crosswalks": ["west"]}


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ({"road": {"control": "light"}}, r"road\.control: 'light' is no control\. Did you mean"),
        ({"road": {"arms": "east,south,north", "main": ["west"]}}, r"road\.main: the road has no west arm"),
        ({"road": {"arms": "east,south,north", **ZEBRA}}, r"road\.crosswalks: the road has no west arm"),
        ({"road": {"buildings": ["south"]}}, r"road\.buildings: 'south' is no corner"),
        ({"road": {"lights": {"green": 0}}}, r"road\.lights\.green"),
        ({"vehicles": {"red": RED | {"kind": "tank"}}}, r"vehicles\.red\.kind: 'tank' is no kind of vehicle"),
        ({"vehicles": {"red": RED | {"driver": {"reaction": 9}}}}, r"vehicles\.red\.driver\.reaction"),
        ({"road": {"control": "lights"}, "vehicles": {"red": RED | {"modes": "cross"}}}, r"red\.modes.*is no mode"),
        ({"pedestrians": {"kid": {"at": "west"}}}, r"kid\.at: the west arm has no crosswalk"),
        ({"road": ZEBRA, "pedestrians": {"kid": {"side": "north"}}}, r"kid\.at: is missing"),
        ({"road": ZEBRA, "pedestrians": {"kid": {"at": "west", "side": "east"}}}, r"kid\.side: .* north and south"),
        ({"road": ZEBRA, "pedestrians": {"kid": {"at": "west", "intent": "yield"}}}, r"kid\.intent: 'yield' is no"),
        ({"road": ZEBRA, "vehicles": {"a": RED}, "pedestrians": {"a": {"at": "west"}}}, "a vehicle has this name too"),
        ({"vehicles": {"a-1": RED}, "flows": {"a": {"from": "west", "speed": 5, "headway": 2}}}, "the flow a calls"),
    ],
)
def test_a_fault_is_named(data, cause):
    with pytest.raises(InputError, match=cause):
        scenario_from_data({"ego": EGO, **data})


def test_defaults_follow_the_kind_and_the_road():
    cars = {"a": RED | {"kind": "Truck", "width": 2.2}, "b": RED | {"from": "west", "intent": {2: "assert"}}}
    ruled = scenario_from_data({"road": {"control": "All-Way Stop"}, "ego": EGO, "vehicles": cars}).vehicles
    assert (ruled["a"].length, ruled["a"].width, ruled["a"].modes) == (9, 2.2, {"obey": 1})
    assert ruled["b"].intent == {0: "obey", 2: "assert"}
    assert scenario_from_data({"ego": EGO, "vehicles": cars}).vehicles["a"].modes == {"assert": 1}


def test_overrides_reach_walkers_and_flows():
    edits = {
        "vehicles.child.intent": "wait",
        "pedestrians.parent": None,
        "flows.a": {"from": "east", "speed": 5, "headway": 3},
    }
    scenario = load_scenario(shipped_scenarios()["crosswalk"], edits)
    assert {name: each.intent for name, each in scenario.pedestrians.items()} == {"child": {0: "wait"}}
    assert scenario.flows["a"].headway == (3, 3)
    with pytest.raises(InputError, match="no flow called 'mian'"):
        load_scenario(shipped_scenarios()["dense"], {"flows.mian.speed": 3})


def test_check_says_how_it_all_was_read():
    road = {"control": "lights", "lights": {"amber": 0.5}, "speed_limit": 9, "buildings": "south-east", **ZEBRA}
    flow = {"from": "north", "speed": 5, "headway": [2, 3], "modes": "assert", "driver": {"reaction": 1}}
    data = {
        "vehicles": {"red": RED | {"kind": "bicycle"}},
        "flows": {"a": flow},
        "pedestrians": {"kid": {"at": "west"}},
    }
    scenario = scenario_from_data({"road": road, "ego": EGO, **data})
    text = "\n".join([described(scenario), *cautions(scenario)])
    expected = ["east and west first", "limit 9", "south_east", "a bicycle", "2 to 3 s apart", "reaction 1"]
    assert all(part in text for part in [*expected, "south end of the west crosswalk", "too short", "will ignore"])


def test_a_range_needs_no_space(load):
    text = "ego: {from: south, distance: 30, speed: 5}\nflows: {a: {from: east, speed: 5, headway: [2,4]}}"
    assert load(text).flows["a"].headway == (2, 4)
