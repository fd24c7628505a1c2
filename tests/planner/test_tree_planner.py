"""The planner as a library, with no simulator."""

import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from planner import DT, Car, Observation, Prediction, Route, Status, TreePlanner
from planner.solver import solve

ROOT = Path(__file__).parents[2]
ROUTE = Route(np.array([[0.0, 0.0], [100.0, 0.0]]))


def moment(time=0.0, speed=8.0, x=25.0, y=-14.0, crossing_speeds=(0.0, 5.0), length=4.0):
    """A car heading north, which in each branch keeps one of these speeds."""
    car = Car("other", x, y, np.pi / 2, max(crossing_speeds), length)
    tracks = [[(x, y + v * DT * k, np.pi / 2, v) for k in range(51)] for v in crossing_speeds]
    count = len(tracks)
    prediction = Prediction(tracks, ("other",) * count, np.eye(count), np.full(count, 1 / count))
    return Observation(time, Car("ego", 0, 0, 0, speed), ROUTE, 8.0, (car,)), prediction


IMPOSSIBLE = {"speed": 12.0, "x": 7.0, "y": 0.0, "crossing_speeds": (0.0, 0.1)}


def test_one_branch_goes_and_the_other_waits():
    plan = TreePlanner().plan(*moment())
    assert (plan.status, plan.fallback) == (Status.CONVERGED, "")
    assert plan.states[0, 28, 0] > 20 > plan.states[1, 28, 0]
    assert plan.q == pytest.approx([1 / 6, 5 / 6], abs=0.01) and plan.costs[1] > plan.costs[0]
    assert plan.inputs[0, :5] == pytest.approx(plan.inputs[1, :5])


def test_a_tick_after_an_impossible_one_is_solved_as_if_that_had_never_happened():
    planner = TreePlanner()
    planner.plan(*moment(0.0))
    assert planner.plan(*moment(0.1, **IMPOSSIBLE)).status is Status.INFEASIBLE
    after, fresh = planner.plan(*moment(0.2)), TreePlanner().plan(*moment(0.2))
    assert after.inputs.tolist() == fresh.inputs.tolist() and after.iterations == fresh.iterations


def test_a_failed_solve_falls_back_on_the_proposal_that_passed_the_gate(monkeypatch):
    good = TreePlanner().plan(*moment())
    monkeypatch.setattr("planner._tick.solve", lambda *a, **k: replace(solve(*a, **k), status=Status.DIVERGED))
    plan = TreePlanner().plan(*moment())
    assert plan.fallback == "sampled" and plan.states[..., :2] == pytest.approx(good.states[..., :2], abs=0.7)


def test_the_nose_of_a_long_vehicle_counts_and_so_does_no_more():
    beside, across = (TreePlanner().plan(*moment(y=y, crossing_speeds=(0.0,), length=18.0)) for y in (-12.0, -9.0))
    assert beside.states[0, -1, 0] > 35 and across.states[0, -1, 0] < 23


def test_plans_alike_from_any_thread_and_leaves_the_precision_alone():
    import jax.numpy as jnp

    with ThreadPoolExecutor(3) as pool:
        plans = list(pool.map(lambda _: TreePlanner().plan(*moment()).inputs.tolist(), range(3)))
    assert plans == [TreePlanner().plan(*moment()).inputs.tolist()] * 3
    assert jnp.zeros(1).dtype == np.float32


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: TreePlanner(alpha=1.5), "alpha: must be a number from 0 to 1"),
        (lambda: TreePlanner(alhpa=1), "alhpa: no such option"),
        (lambda: TreePlanner(weights={"speed": -1}), "weights.speed: must be"),
        (lambda: moment(speed=float("nan")), "ego.speed: nan is not a finite number"),
        (lambda: replace(moment()[1], tracks=np.zeros((2, 51, 3))), "tracks: expected shape"),
        (lambda: replace(moment()[1], p=[0.5, 0.6]), "p: probabilities must"),
        (lambda: TreePlanner().plan(replace(moment()[0], cars=()), moment()[1]), "owners: .* no car called 'other'"),
        (lambda: Route([[0, 0], [0, 0]]), "points: a route needs two distinct points"),
    ],
)
def test_bad_values_are_refused_by_name(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_the_documented_examples_run_without_the_simulator():
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "library.md").read_text("utf-8"), re.DOTALL)
    banned = "import sys; sys.modules.update(sim=None, pygame=None, hydra=None)"
    lazy = (
        "import planner; assert 'jax' not in sys.modules; from planner.runtime import use_disk_cache; use_disk_cache()"
    )
    done = subprocess.run(
        [sys.executable, "-c", "\n".join([banned, lazy, *blocks])], cwd=ROOT, capture_output=True, text=True
    )
    assert done.stdout.count("converged") == len(blocks) > 0, done.stderr
