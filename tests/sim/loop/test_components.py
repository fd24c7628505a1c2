import sys

import pytest

from sim.cli.configure import run_config
from sim.config import Component
from sim.errors import InputError
from sim.loop.components import build_planner

MODULE = """
class Mine:
    def __init__(self, gain, alpha=0.5):
        if alpha > 1:
            raise ValueError("alpha: too high")
        self.reach = 1 / gain

    def plan(self, observation, prediction): ...

class TakesAnything:
    def __init__(self, **options): ...
    def plan(self, observation, prediction): ...

class NoPlanner: ...
"""


@pytest.fixture(autouse=True)
def in_a_users_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    sys.modules.pop("my_own", None)
    (tmp_path / "my_own.py").write_text(MODULE)
    (tmp_path / "broken.py").write_text("\nimport not_installed_anywhere")


def test_builds_a_class_from_the_current_folder():
    assert build_planner(Component("Mine", "my_own.Mine", {"gain": 4})).reach == 0.25


def test_a_users_class_gets_only_the_options_that_were_typed():
    config = run_config(["planner=nominal", "planner._target_=my_own.TakesAnything", "+planner.gains=[1,2]"])
    assert config.planner == Component("TakesAnything", "my_own.TakesAnything", {"gains": [1, 2]})


@pytest.mark.parametrize(
    ("target", "options", "expected"),
    [
        ("my_own.py", {}, r"planner\._target_: must be module\.Class"),
        ("absent.Mine", {}, r"planner\._target_: there is no module absent"),
        ("broken.Mine", {}, r"importing broken failed: .*not_installed_anywhere.*broken\.py, line 2"),
        ("my_own.Mien", {}, "Did you mean 'Mine'"),
        ("my_own.NoPlanner", {}, r"is no planner, .* plan\(observation, prediction\)"),
        ("os.getcwd", {}, "is no planner"),
        ("my_own.Mine", {}, r"planner\.gain: Mine needs this option"),
        ("my_own.Mine", {"gain": 1, "alpah": 1}, r"planner\.alpah: .* Did you mean 'alpha'"),
        ("my_own.Mine", {"gain": 1, "alpha": 2}, r"planner\.alpha: too high"),
        ("my_own.Mine", {"gain": 0}, r"could not be built: ZeroDivisionError.*my_own\.py, line 6"),
    ],
)
def test_a_class_that_cannot_be_built_is_refused_by_name(target, options, expected):
    with pytest.raises(InputError, match=expected):
        build_planner(Component("mine", target, options))
