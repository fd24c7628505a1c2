"""Where a solve's time goes."""

import timeit
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from planner._solver import algorithm, descent, dynamics, packing, riccati
from planner._solver.loops import stored
from planner._solver.model import Task
from planner.problem import Problem
from planner.runtime import one_kernel
from planner.settings import Settings

STAGES = "quadratic model", "Riccati pass", "rollout", "costs and constraints", "q update", "multiplier update"
_REPEATS, _TURNS = 200, 40


def stage_times(problem: Problem, settings: Settings) -> dict[str, float]:
    """Microseconds for one call of each of `STAGES`, at the problem's guess, and for the work outside the program.

    An iteration calls each of the first five once, and each backtrack repeats the third and fourth. A round of
    iterations adds one call of the fourth and of the sixth. The first call for each shape compiles.
    """
    arrays = packing.pack(problem, settings)
    counts = _REPEATS * np.eye(len(STAGES) + 1, len(STAGES), dtype=int)
    calls: list[Callable[[], object]] = [partial(_run_stages, *arrays, row) for row in counts]
    calls.append(lambda: packing.pack(replace(problem), settings))
    # Taking turns, and the least of each, keeps a busy machine from favouring one stage.
    *stages, idle, outside = 1e6 * np.min([[timeit.timeit(call, number=1) for call in calls] for _ in range(_TURNS)], 0)
    times = {name: max(float(time - idle), 0) / _REPEATS for name, time in zip(STAGES, stages, strict=True)}
    return times | {"checking and packing": float(outside)}


@one_kernel
def _run_stages(scalars: Array, table: Array, counts: Array) -> list[Any]:
    task, search = packing.unpack(scalars, table)
    search = search._replace(point=descent.evaluate(task, search.point.tree, search.lagrangian))
    weights = algorithm.part_weights(task, search.ascent.q)
    model = descent.approximate(task, search.point, search.lagrangian)
    gains, _ = descent.backward_pass(task, search.point, search.lagrangian, weights, search.damping)
    stages: list[Callable[[Task, algorithm.Search], Any]] = [
        lambda task, search: descent.approximate(task, search.point, search.lagrangian),
        lambda task, search: riccati.backward_pass(task.numbers, *model, weights, search.damping + 1e-9),
        lambda task, search: dynamics.rollout(task, search.point.tree, gains, jnp.ones(())),
        lambda task, search: descent.evaluate(task, search.point.tree, search.lagrangian),
        lambda task, search: algorithm.next_q(task, search.ascent, search.point.costs, search.iterations),
        algorithm.end_round,
    ]
    return [_repeat(stage, (task, search), counts[number]) for number, stage in enumerate(stages)]


def _repeat(stage: Callable[..., Any], arguments: tuple[Any, ...], count: Array) -> Any:
    """The arguments are tied to the loop's counter, or XLA would move the work out of the loop."""
    blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(stage, *arguments))
    return lax.fori_loop(0, count, lambda turn, _: stage(*stored((turn, arguments))[1]), blank)
