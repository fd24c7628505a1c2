import pytest

from sim.errors import InputError
from sim.scenario import scenario_from_data
from sim.scenario.describe import cautions

T_JUNCTION = {"arms": ["east", "south", "west"]}


def scenario_with(road=None, **keys):
    ego = {"from": "west", "distance": 20, "speed": 5}
    car = {"from": "south", "distance": 20, "speed": 5, **keys}
    return scenario_from_data({"road": road, "ego": ego, "vehicles": {"car": car}})


@pytest.mark.parametrize(
    ("keys", "modes", "intent"),
    [
        ({}, {"assert": 1}, {0: "assert"}),
        ({"intent": "yield"}, {"yield": 1}, {0: "yield"}),
        ({"intent": "random"}, {"yield": 0.5, "assert": 0.5}, {0: "random"}),
        ({"intent": {0: "yield", 2: "assert"}}, {"yield": 0.5, "assert": 0.5}, {0: "yield", 2: "assert"}),
        ({"modes": {"assert": 0.2, "yield": 0.8}}, {"assert": 0.2, "yield": 0.8}, {0: "yield"}),
        ({"modes": "yield", "intent": {3: "parked"}}, {"yield": 1}, {0: "yield", 3: "parked"}),
    ],
)
def test_modes_and_intent_complete_each_other(keys, modes, intent):
    car = scenario_with(**keys).vehicles["car"]
    assert (car.modes, car.intent) == (modes, intent)


def test_rounded_thirds_are_made_to_sum_to_one():
    modes = scenario_with(modes=dict.fromkeys(("turn_left", "go_straight", "turn_right"), 0.333)).vehicles["car"].modes
    assert list(modes.values()) == pytest.approx([1 / 3] * 3, abs=1e-15)


def test_a_parked_car_needs_no_speed():
    assert scenario_with(intent="parked", speed=None).vehicles["car"].speed == 0


def test_on_the_stem_of_a_t_only_a_car_that_uses_its_turn_must_give_it():
    assert scenario_with(T_JUNCTION, modes=["turn_right", "turn_left"]).vehicles["car"].turn == "right"
    with pytest.raises(InputError, match=r"car\.turn: going straight .* can go left or right"):
        scenario_with(T_JUNCTION, modes=["yield"])
    with pytest.raises(InputError, match=r"car\.modes\.go_straight: going straight"):
        scenario_with(T_JUNCTION, modes=["turn_left", "go_straight"])


def test_overlap_is_judged_on_the_true_rectangles():
    assert scenario_with(**{"from": "west", "distance": 15.9}).vehicles["car"].distance == 15.9
    with pytest.raises(InputError, match="overlap"):
        scenario_with(**{"from": "west", "distance": 16.1})


def test_cautions_name_likely_slips():
    assert cautions(scenario_with()) == []
    assert "not among its modes" in cautions(scenario_with(modes=["yield"], intent="assert"))[0]
    assert "stand still" in cautions(scenario_with(speed=0))[0]


@pytest.mark.parametrize("arm", ["north", "east", "south", "west"])
def test_cars_that_start_bumper_to_bumper_are_refused(arm):
    ego, car = ({"from": arm, "distance": distance, "speed": 5} for distance in (22, 18))
    with pytest.raises(InputError, match="overlap at the start"):
        scenario_from_data({"ego": ego, "vehicles": {"red": car}})
