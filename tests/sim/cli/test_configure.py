"""From the command line to a run's values. `--cfg job` shows them, so nothing here simulates."""

import importlib.util
import re
from dataclasses import asdict

import pytest
import yaml

from planner import Settings
from sim.cli.composition import choices
from sim.cli.configure import run_config
from sim.cli.main import COMMANDS, main
from sim.config import PLANNERS
from sim.errors import InputError
from sim.scenario import load_scenario, shipped_scenarios

ODD_NAMES = """\
name: ${oc.env:HOME}
ego: {from: south, turn: left, distance: 22, speed: 5}
vehicles:
  Zoë: {from: north, distance: 20, speed: 5}
  1: {from: north, distance: 30, speed: 5}
  no: {from: north, distance: 40, speed: 5}
  old van: {from: north, distance: 50, speed: 5}
"""


@pytest.fixture
def resolved(capsys):
    def resolved(*arguments):
        assert main(["--cfg", "job", *arguments]) == 0
        return yaml.safe_load(capsys.readouterr().out)

    return resolved


def test_the_defaults_come_from_the_dataclasses(resolved):
    values = resolved()
    assert values["planner"] == {"_target_": "planner.TreePlanner", **asdict(Settings())}
    assert values["predictor"]["_target_"] == "sim.prediction.BayesPredictor"
    assert values["scenario"] == load_scenario(shipped_scenarios()["ts1"]).model_dump(mode="json", by_alias=True)
    assert (values["seed"], values["headless"], values["out"]) == (None, False, None)


def test_every_scenario_file_and_method_is_a_choice():
    assert [name for name in choices("scenario") if name != "highway"] == list(shipped_scenarios())
    assert choices("planner") == [*PLANNERS, "human"]
    assert [run_config([f"planner={name}"]).planner.name for name in ("marc", "MostLikely")] == ["marc", "most_likely"]


def test_every_kind_of_override_needs_no_plus_sign(resolved):
    values = resolved(
        *("scenario=TS2", "intents.red=Assert", "scenario.ego.speed=1e1", "scenario.vehicles.red.distance=030"),
        *("scenario.vehicles.red.modes={yield:0.9,assert:0.1}", "intents.green={0: turn-left, 1.5: yield}"),
        *("planner=nominal", "planner.alpha=.1", "planner.horizon=040", "+planner.weights.speed=7"),
        *("predictor=reveal", "predictor.reveal_time=2", "seed=1", "seed=010", "noise.speed=0.2", "headless=Yes"),
    )
    scenario, planner = values["scenario"], values["planner"]
    red, green = scenario["vehicles"]["red"], scenario["vehicles"]["green"]
    assert (scenario["ego"]["speed"], red["distance"], red["modes"]) == (10, 30, {"yield": 0.9, "assert": 0.1})
    assert (red["intent"], green["intent"]) == ({"0.0": "assert"}, {"0.0": "turn_left", "1.5": "yield"})
    assert "turn_left" in green["modes"]
    assert (planner["method"], planner["alpha"], planner["horizon"]) == ("nominal", 0.1, 40)
    assert planner["weights"] == {**asdict(Settings().weights), "speed": 7}
    assert values["predictor"]["reveal_time"] == 2
    assert (values["seed"], values["noise"]["speed"], values["headless"]) == (10, 0.2, True)


def test_odd_names_and_paths_stay_text_and_a_file_is_never_interpolated(resolved, tmp_path):
    path = tmp_path / "l'été, (copie) [1].yml"
    path.write_text(ODD_NAMES, "utf-16")
    intents = [f"intents.{name}=yield" for name in ("Zoë", "1", "no", "old van")]
    values = resolved(f"scenario_file={path}", *intents, "out=007")
    assert [car["intent"] for car in values["scenario"]["vehicles"].values()] == [{"0.0": "yield"}] * 4
    assert (values["scenario"]["name"], values["out"]) == ("${oc.env:HOME}", "007")


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("scenario=ts3", "scenario: 'ts3' is no scenario. Did you mean 'ts"),
        ("scenario=my.yaml", "write scenario_file=my.yaml"),
        ("scenario=ts2 scenario_file=my.yaml", "not both"),
        ("scenario_file=absent.yaml", "absent.yaml: no such file"),
        ("intents.blue=assert", "no car called 'blue'. The cars are: red, green"),
        ("intents.red=fly", "vehicles.red.intent: 'fly' is no intent"),
        ("scenario.ego.speed=5,5", "decimal comma. Write 5.5"),
        ("planner.alpha=1.5", "planner.alpha: must be a number from 0 to 1, got 1.5"),
        ("planner.alpha=nan", "planner.alpha: must be a finite number"),
        ("planner.alpha=", "planner.alpha: has no value"),
        ("planner.alpah=1", "planner.alpah: unknown key. Did you mean 'alpha'?"),
        ("planner.horizon=201", "planner.horizon: must be a whole number from 2 to 200"),
        ("planner.weights.speed=-1", "planner.weights.speed: must be a number from 0"),
        ("planner.weights=3", "planner.weights: give one value at a time"),
        ("predictor.max_branches=17", "predictor.max_branches: "),
        ("predictor.reveal_time=1", "Add predictor=reveal"),
        ("alpha=0.1", "Did you mean planner.alpha?"),
        ("sead=1", "Did you mean 'seed'?"),
        ("seed=-1", "seed: must be a whole number from 0"),
        ("seed=range(3)", "Add -m"),
        ("--multirn", "no such option"),
        ("check", "required: FILE. See"),
        ("planner.horizon=3", "planner.horizon: must be more than planner.shared_steps"),
        ("noise.position=-1", "noise.position: must be from 0"),
        ("headless=maybe", "headless: must be true or false"),
        ("out=${nowhere}", "out: Interpolation key 'nowhere' not found"),
        ("--headless", "Write headless=true"),
        ("repaly", "Did you mean 'replay'?"),
        ("ts2", "Did you mean scenario=ts2?"),
        ("hydra/launcher=joblib", "only apply to a sweep"),
        ("-m planner.alpha=0.5,1.5", "planner.alpha: must be a number from 0 to 1"),
        ("-m seed=1,x", "seed: must be a plain number"),
        ("-m seed=range(0)", "seed: the sweep has no values"),
        ("-m seed=range(1000000000)", "seed: the sweep is too large"),
        ("-m hydra/launcher=jobib", "Did you mean 'joblib'?"),
        ("-m hydra.launcher.n_jobs=2", "hydra.launcher.n_jobs"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(arguments, expected, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(arguments.split()) == 2
    printed = capsys.readouterr()
    assert expected in printed.err
    assert (printed.out, printed.err.count("\n"), list(tmp_path.iterdir())) == ("", 1, [])


@pytest.mark.parametrize(
    ("arguments", "module", "extra"),
    [("planner=dual", "casadi", "baselines"), ("-m hydra/launcher=joblib", "hydra_plugins", "sweeps")],
)
def test_a_missing_extra_is_answered_with_its_command(arguments, module, extra, capsys, monkeypatch):
    find_spec = importlib.util.find_spec
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None if name == module else find_spec(name))
    assert main(arguments.split()) == 2
    assert f'pip install ".[{extra}]"' in capsys.readouterr().err


def test_a_study_takes_no_scenario_keys():
    with pytest.raises(InputError, match=r"intents\.red: does not apply"):
        run_config(["intents.red=assert"])


def test_help_shows_every_choice_and_command_with_examples(capsys):
    assert main(["--help"]) == 0
    text = capsys.readouterr().out
    for name in (*shipped_scenarios(), *PLANNERS, "bayes", "reveal", *COMMANDS):
        assert re.search(rf"^  {name} +\w", text, re.MULTILINE), name
    assert "crossway scenario=ts2" in text
