import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from sim.cli.main import main

ROOT = Path(__file__).resolve().parents[3]
STORED = ROOT / "tests" / "planner" / "data" / "problems.npz"


@pytest.fixture(autouse=True)
def arrays(tmp_path, monkeypatch):
    """Three problems in problems.npz, without the optimum."""
    monkeypatch.chdir(tmp_path)
    arrays = {key: array[:3] for key, array in np.load(STORED).items() if key != "optimum"}
    np.savez("problems.npz", **arrays)
    return arrays


def refusal(capsys, *arguments):
    assert main(["solve", *arguments]) == 2
    message = capsys.readouterr().err
    assert message.count("\n") == 1
    return message


def test_writes_an_answer_for_each_problem_and_replaces_earlier_answers(capsys):
    for _ in range(2):
        assert main(["solve", "problems.npz", "new/answers.npz"]) == 0
    answers = np.load("new/answers.npz")
    assert (answers["inputs"].shape, answers["q"].shape) == ((3, 4, 50, 2), (3, 4))
    assert answers["converged"].tolist() == [True] * 3
    assert (answers["ms"] > 0).all()
    assert "3 converged" in capsys.readouterr().out


def test_the_reference_checker_accepts_the_answers():
    checker = ROOT.parent / "shared" / "reference" / "check.py"
    if not checker.exists():
        pytest.skip("needs the reference checker beside the project")
    assert main(["solve", str(STORED), "answers.npz"]) == 0
    checked = subprocess.run([sys.executable, checker, STORED, "answers.npz"], capture_output=True, text=True)
    assert checked.stdout.startswith("100/100 solved, 0 falsely")


def test_overrides_replace_only_the_settings_that_they_name(arrays):
    def answers(*overrides):
        assert main(["solve", "problems.npz", "answers.npz", *overrides]) == 0
        return dict(np.load("answers.npz"))

    np.testing.assert_array_equal(answers("planner.weights.position=7.5")["inputs"], answers()["inputs"])
    np.testing.assert_allclose(answers("planner.alpha=1")["q"], arrays["p"])
    capped = answers("planner=nominal", "planner.max_iterations=2")
    np.testing.assert_allclose(capped["q"], arrays["p"])
    assert capped["iterations"].tolist() == [2] * 3
    assert not capped["converged"].any()


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("planner.alpha=1.5", "planner.alpha: must be"),
        ("planner.alfa=1", "Did you mean 'alpha'"),
        ("planner.horizon=20", "does not apply"),
        ("seed=3", "does not apply"),
        ("planner=robust", "one branch"),
    ],
)
def test_refuses_bad_overrides(capsys, override, cause):
    assert cause in refusal(capsys, "problems.npz", "answers.npz", override)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda arrays: arrays.pop("normal"), "has no array normal"),
        (lambda arrays: arrays.update(p=arrays["p"][:2]), "p: has 2 rows"),
        (lambda arrays: arrays.update(alpha=0.6), "alpha: expected real numbers with one row a problem"),
        (lambda arrays: arrays.update(alpha=[0, 1, 2]), "problem 2: alpha: must be"),
        (lambda arrays: arrays.update(x0=np.array([None] * 3)), "x0: cannot be read as numbers"),
        (lambda arrays: arrays["others"][1].fill(np.nan), "problem 1: others: nan is not a finite number"),
        (lambda arrays: arrays.update({key: array[:0] for key, array in arrays.items()}), "holds no problems"),
    ],
)
def test_names_the_file_the_key_and_the_cause(arrays, capsys, damage, cause):
    damage(arrays)
    np.savez("bad.npz", **arrays)
    assert f"bad.npz: {cause}" in refusal(capsys, "bad.npz", "answers.npz")
    assert not Path("answers.npz").exists()


def test_refuses_what_is_no_problem_file(capsys):
    Path("cut.npz").write_bytes(Path("problems.npz").read_bytes()[:5000])
    assert "cut.npz: is not an .npz file, or is damaged" in refusal(capsys, "cut.npz", "answers.npz")
    assert "absent.npz: cannot be read" in refusal(capsys, "absent.npz", "answers.npz")


def test_never_overwrites_problems(capsys):
    before = Path("problems.npz").read_bytes()
    Path("link.npz").symlink_to("problems.npz")
    for source, destination in (("problems.npz",) * 2, ("problems.npz", "link.npz"), ("answers.npz", "problems.npz")):
        assert "Choose another name" in refusal(capsys, source, destination)
    assert Path("problems.npz").read_bytes() == before
