from pathlib import Path

import matplotlib.image
import numpy as np
import pytest
from matplotlib.colors import to_rgb

from sim.cli.main import main
from sim.figures.map import colour_of
from sim.scenario import load_scenario
from sim.worlds.junction import JunctionWorld

FILE = r"""
name: ../$\nosuchmacro$
ego: {from: south, turn: left, distance: 22, speed: 5}
vehicles:
  red: {from: north, distance: 24, speed: 5, modes: [yield, turn_left]}
  $\oops$: {from: east, distance: -20, intent: parked}
"""


@pytest.fixture(autouse=True)
def in_a_folder_with_the_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("à moi.yml").write_text(FILE, "utf-8")


def test_says_how_the_file_was_read_and_draws_it(capsys):
    assert main(["check", "à moi.yml", "intents.red=assert"]) == 0
    printed = capsys.readouterr().out
    assert "from the north, 24 m out at 5 m/s; intent assert; prior yield 0.5, turn_left 0.5" in printed
    assert "note: red will assert" in printed
    assert list(Path().rglob("*.png")) == [Path("runs/previews/à moi.png")]
    pixels = matplotlib.image.imread("runs/previews/à moi.png")[..., :3]
    scene = JunctionWorld(load_scenario(Path("à moi.yml")), None).scene
    for name in ("ego", "red"):
        assert np.all(np.abs(pixels - to_rgb(colour_of(name, scene))) < 0.01, axis=-1).sum() > 1000


def test_takes_the_name_of_a_shipped_scenario(capsys):
    assert main(["check", "ts1", "--no-preview"]) == 0
    assert "green" in capsys.readouterr().out
    assert not Path("runs").exists()


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ([], "required: FILE"),
        (["à moi.yml", "scenario.ego.speed=x"], "ego.speed: must be a plain number"),
        (["à moi.yml", "planner.alpha=1"], "check only takes"),
        (["à moi.yml", "--out", "à moi.yml"], "must end in .png"),
    ],
)
def test_refuses_bad_input(arguments, expected, capsys):
    assert main(["check", *arguments]) == 2
    assert expected in capsys.readouterr().err
