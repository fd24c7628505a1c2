import codecs
import unicodedata

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from sim.errors import InputError
from sim.scenario import load_scenario, scenario_from_data, shipped_scenarios

EGO = "ego: {from: south, turn: left, distance: 22, speed: 5}\n"


def test_reads_the_values_and_fills_in_defaults(load):
    scenario = load()
    red, zoe = scenario.vehicles["red"], scenario.vehicles["Zoë"]
    assert (scenario.name, scenario.version, scenario.road.shoulder) == ("café corner", 1, 0.5)
    assert (scenario.ego.arm, scenario.ego.turn, scenario.ego.distance) == ("south", "left", 22)
    assert (red.turn, red.length, red.width, red.desired_speed) == ("straight", 4, 2, None)
    assert (red.modes, red.intent) == ({"yield": 0.7, "assert": 0.3}, {0: "yield"})
    assert zoe.intent == {0: "go_straight", 1.5: "yield"}
    assert [zoe.turn_of(mode) for mode in ("turn_left", "yield")] == ["left", "straight"]


@pytest.mark.parametrize("name", shipped_scenarios())
def test_shipped_scenarios_round_trip_as_plain_data(name):
    scenario = load_scenario(shipped_scenarios()[name])
    assert scenario_from_data(scenario.model_dump(mode="json", by_alias=True)) == scenario


def test_ts1_is_the_first_shipped_scenario():
    assert next(iter(shipped_scenarios())) == "ts1"


SAVED_AS = {
    **{name: lambda text, name=name: text.encode(name) for name in ("utf-8-sig", "utf-16", "utf-32", "cp1252")},
    "utf-16-be with a mark": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16-le without one": lambda text: text.encode("utf-16-le"),
    "utf-16-be without one": lambda text: text.encode("utf-16-be"),
    "utf-8 with a windows comment": lambda text: text.encode() + "# 5 °C".encode("cp1252"),
    "decomposed accents": lambda text: unicodedata.normalize("NFD", text),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "no-break spaces": lambda text: text.replace(" ", "\xa0"),
    "tabs that do not indent": lambda text: text.replace(": ", ":\t").replace("\n", "\t\n\t\n\t# note\n"),
    "document markers": lambda text: f"---\n{text}---\n",
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_however_it_was_saved(load, sample, way):
    assert load(SAVED_AS[way](sample)) == load()


def test_from_a_path_with_spaces_and_accents(load):
    assert load(name="mes scénarios/à moi.yml") == load()
    assert load(EGO, name="à moi.yml").name == "à moi"


@pytest.mark.parametrize(
    ("plain", "spelt"),
    [
        ("yield", "Yield"),
        ("turn_left", "TurnLeft"),
        ("turn_left", "turn-left"),
        ("go_straight", "GO STRAIGHT"),
        ("north", "North"),
        ("lane_width", "Lane-Width"),
        ("vehicles", "Vehicles"),
        *[("speed: 10", f"speed: {ten}") for ten in ('"10"', "' 10 '", "1e1", "1.0E+1", "010", "+10.", "!!float 10")],
        ("0.7", "70%"),
        ("0.7", ".7"),
        ("{turn_left: 0.5, go_straight: 0.5}", "[turn_left, go_straight]"),
        ("turn_left: 0.5", "turn_left: 1/2"),
        ("{0: go_straight, 1.5: yield}", "{'1.5': yield, 0.0: go_straight}"),
        ("[north, east, south, west]", "west, south, east, north"),
        ("duration: 30", "duration:\nversion: '1'"),
        ("    distance: 18\n", "    <<: {distance: 18, speed: 9}\n"),
    ],
)
def test_however_it_is_spelt(load, sample, plain, spelt):
    assert plain in sample
    assert load(sample.replace(plain, spelt)) == load()


@pytest.mark.parametrize("name", ["no", "1", "010", "null", "1.50", "=1+1", "$x^$", "../up", "車"])
def test_a_name_stays_the_text_that_was_written(load, sample, name):
    assert list(load(sample.replace("red:", f"{name}:")).vehicles) == [name, "Zoë"]


def test_a_name_may_begin_like_a_number(load):
    assert load(f"name: 1,000 cars\n{EGO}").name == "1,000 cars"


def test_aliases_share_values(load):
    cars = load(f"{EGO}vehicles:\n a: &car {{from: north, distance: 20, speed: 4}}\n b: {{<<: *car, distance: 40}}")
    assert [(car.distance, car.speed) for car in cars.vehicles.values()] == [(20, 4), (40, 4)]


@pytest.mark.parametrize(
    ("right", "wrong", "start", "cause"),
    [
        ("distance: 24", "distence: 24", "line 10: vehicles.red.distence", "Did you mean 'distance'?"),
        ("duration: 30", "alpha: 1.5", "line 2: alpha", "go on the command line"),
        ("speed: 10", "distance: 10", "line 11: vehicles.red.distance", "duplicate key: it is also on line 10"),
        ("speed: 10", "Distance: 10", "line 11: vehicles.red.Distance", "duplicate key"),
        ("Zoë:", "red:", "line 14: vehicles.red", "duplicate car"),
        ("Zoë:", "Ego:", "line 14: vehicles.Ego", "may not be called"),
        ("Zoë:", '"\\e[2J":', "line 14: vehicles.\\x1b[2J", "plain text"),
        ("assert: 0.3", "Yield: 0.3", "line 12: vehicles.red.modes.Yield", "duplicate mode"),
        ("1.5: yield", "0.0: yield", "line 19: vehicles.Zoë.intent.0.0", "duplicate time"),
        ("speed: 10", "speed: 5,5", "line 11: vehicles.red.speed", "decimal comma. Write 5.5"),
        ("distance: 22", "distance: 22,5", "line 6: ego.distance", "decimal comma. Write 22.5"),
        ("0.7, assert: 0.3", "0,5, assert: 0,5", "line 12: vehicles.red.modes.yield", "decimal comma"),
        ("1.5: yield", "1,5: yield", "line 19: vehicles.Zoë.intent", "decimal comma"),
        ("0.3", "0.4", "line 12: vehicles.red.modes", "sum to 1.1"),
        ("0.7, assert: 0.3", "1.5, assert: -0.5", "line 12: vehicles.red.modes.yield", "from 0 to 1"),
        ("north\n    distance: 24", "south\n    distance: 24", "line 10: vehicles.red.distance", "red and ego overlap"),
        ("south, west]", "south]", "line 6: ego.turn", "into the west arm, which is missing"),
        ("east, south, west]", "east, west]", "line 6: ego.from", "no south arm"),
        ("east, south, west]", "north]", "line 4: road.arms", "duplicate arm"),
        ("speed: 10", "speed: .nan", "line 11: vehicles.red.speed", "finite"),
        ("speed: 10", "speed: 1e999", "line 11: vehicles.red.speed", "from 0 to 40 m/s"),
        ("speed: 10", "speed: yes", "line 11: vehicles.red.speed", "plain number"),
        ("speed: 10", "speed: 36 km/h", "line 11: vehicles.red.speed", "in m/s"),
        ("speed: 10", "speed: 1:30", "line 11: vehicles.red.speed", "plain number"),
        ("    speed: 10\n", "", "line 8: vehicles.red.speed", "missing"),
        ("    speed: 10", "\tspeed: 10", "line 11: speed", "tab as indentation"),
        ("speed: 5}", "speed:5}", "line 6: ego.speed:5", "a colon and a space"),
        ("speed: 5}", "speed: 5", "line 6: not valid YAML", "bracket"),
        ("speed: 5}", "speed: 5, offset: -2}", "line 6: ego.offset", "off the road"),
        ("intent: yield", "intent: yeild", "line 13: vehicles.red.intent", "Did you mean 'yield'?"),
        ("duration: 30", "duration: 3601", "line 2: duration", "to 3600 s"),
        ("distance: 22", "distance: 501", "line 6: ego.distance", "to 500 m"),
        ("distance: 24", "distance: 901", "line 10: vehicles.red.distance", "to 900 m"),
        ("duration: 30", "weather: fog\nversion: 2", "line 3: version", "Upgrade Crossway"),
        ("vehicles:", "---\nvehicles:", "line 7: a second YAML document", "one scenario"),
    ],
)
def test_a_fault_is_named_by_file_line_key_and_cause(refusal, sample, right, wrong, start, cause):
    message = refusal(sample.replace(right, wrong))
    assert message.startswith(f"my.yaml, {start}")
    assert cause in message


def cars(count):
    rows = (f"  c{index}: {{from: north, distance: {20 + 8 * index}, speed: 5}}\n" for index in range(count))
    return f"{EGO}vehicles:\n{''.join(rows)}"


def chained(link):
    return "a0: &a0 x\n" + "".join(f"a{n + 1}: &a{n + 1} {link.replace('@', f'*a{n}')}\n" for n in range(60))


HOSTILE = {
    "empty": ("# nothing\n", "empty"),
    "a list": ("- 1\n", "must be a mapping"),
    "binary": (b"\x89PNG\r\n\x1a\n\x00\x81", "not text"),
    "too large": (EGO + "#" * 1_000_000, "limit is 1 MB"),
    "too many cars": (cars(33), "limit is 32"),
    "too many modes": (cars(1)[:-2] + f", modes: [{'yield, ' * 9}]}}", "limit is 8"),
    "nesting": ("a: " + "[" * 100_000, "nested too deeply"),
    "nesting by alias": (chained("[[[[@]]]]"), "nested too deeply"),
    "alias bomb": (chained("[@, @, @, @, @, @, @, @, @]"), "too many values"),
    "alias loop": ("a: &a [*a]", "alias"),
    "python": ("name: !!python/object/apply:os.getcwd []\n" + EGO, "is refused"),
    "hydra": (EGO + "hydra: {callbacks: {x: {_target_: os.getcwd}}}", "hydra: unknown key"),
}


@pytest.mark.parametrize("kind", HOSTILE)
def test_limits_and_code_are_refused(refusal, kind):
    content, cause = HOSTILE[kind]
    assert cause in refusal(content)


def test_the_limits_themselves_are_allowed(load):
    assert len(load(f"duration: 3600\n{cars(32)}").vehicles) == 32


def test_a_missing_file_suggests_its_neighbour(load, tmp_path):
    load(name="crossing.yaml")
    with pytest.raises(InputError, match=r"no such file. Did you mean 'crossing\.yaml'"):
        load_scenario(tmp_path / "crossing.yml")
    with pytest.raises(InputError, match="is a folder"):
        load_scenario(tmp_path)


@settings(max_examples=150, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.integers(0, 380), st.integers(0, 12), st.text("{}[]:,&*!-?|>'\"#%\\ \t\n<0e.x", max_size=4))
def test_any_slip_gives_a_scenario_or_a_message(load, sample, start, cut, typed):
    try:
        scenario = load(sample[:start] + typed + sample[start + cut :])
    except InputError as error:
        assert "my.yaml" in str(error) and "\n" not in str(error)
    else:
        assert scenario_from_data(scenario.model_dump(mode="json", by_alias=True)) == scenario
