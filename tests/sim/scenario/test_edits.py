import pytest


def test_overrides_equal_editing_the_file(load, sample):
    edits = {"ego.speed": "7", "Vehicles.RED.Distance": 30, "vehicles.Zoë.intent.1.5": "Assert", "road.shoulder": 1}
    edited = sample.replace("speed: 5}", "speed: 7}").replace("24", "30").replace("1.5: yield", "1.5: assert")
    assert load(overrides=edits) == load(edited.replace("3.6", "3.6\n  shoulder: 1"))


def test_a_mapping_replaces_the_whole_value(load):
    assert load(overrides={"vehicles.red.modes": {"parked": 1}}).vehicles["red"].modes == {"parked": 1}


def test_a_step_is_added_to_a_plain_intent(load):
    assert load(overrides={"vehicles.red.intent.2": "assert"}).vehicles["red"].intent == {0: "yield", 2: "assert"}


def test_cars_are_added_and_removed(load):
    blue = {"vehicles.blue.distance": 30, "vehicles.blue.from": "west", "vehicles.blue.speed": 3}
    assert list(load(overrides={"vehicles.red": None, **blue}).vehicles) == ["Zoë", "blue"]


def test_a_name_may_hold_dots(load, sample):
    assert load(sample.replace("red", "car.1"), {"vehicles.car.1.speed": 2}).vehicles["car.1"].speed == 2


def test_an_override_may_mend_the_file(load, sample):
    assert load(sample.replace("speed: 10", "Speed: fast"), {"vehicles.red.speed": 10}) == load()


@pytest.mark.parametrize(
    ("edits", "expected"),
    [
        ({"vehicles.rad.intent": "assert"}, "vehicles.rad: the scenario has no car called 'rad'. Did you mean 'red'?"),
        ({"ego.sped": 7}, "ego.sped: unknown key. Did you mean 'speed'?"),
        ({"ego.speed": -1}, "ego.speed: must be from 0 to 40 m/s"),
        ({"ego.speed.x": 1}, "ego.speed: must be a mapping"),
        ({"vehicles.red.modes.yield": 0.9}, "vehicles.red.modes: the probabilities sum to 1.2"),
    ],
)
def test_a_bad_override_is_blamed_rather_than_a_line(refusal, edits, expected):
    assert refusal(overrides=edits).startswith(f"my.yaml, as overridden: {expected}")


def test_an_override_that_makes_a_line_wrong_is_named_too(refusal):
    message = refusal(overrides={"road.arms": "north, east, south"})
    assert message.startswith("my.yaml, line 6: ego.turn")
    assert message.endswith("(with the override of road.arms)")
