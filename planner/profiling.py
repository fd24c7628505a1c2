"""Where a solve's time goes."""

import timeit
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from planner._solver import algorithm, descent, dynamics, packing, riccati
from planner._solver.model import Task
from planner.problem import Problem
from planner.runtime import one_kernel
from planner.settings import Settings

STAGES = "Riccati pass", "rollout", "costs, constraints and model", "q update", "multiplier update"
_REPEATS, _TURNS = 40, 20


def stage_times(posed: Sequence[tuple[Problem, Settings]]) -> list[dict[str, float]]:
    """Microseconds for one call of each of `STAGES`, at each problem's guess, and for the work outside the program.

    An iteration calls each of the first four once, and each backtrack repeats the second and third. A round of
    iterations adds one call of all but the first. The first call for each shape compiles.
    """
    counts = _REPEATS * np.eye(len(STAGES) + 1, len(STAGES), dtype=int)

    def calls_for(problem: Problem, settings: Settings) -> list[Callable[[], object]]:
        arrays = packing.pack(problem, settings), packing.shape_of(problem)
        return [
            *(partial(_run_stages, *arrays, row) for row in counts),
            lambda: packing.pack(replace(problem), settings),
        ]

    def named(stages: list[float], idle: float, outside: float) -> dict[str, float]:
        times = {name: max(time - idle, 0) / _REPEATS for name, time in zip(STAGES, stages, strict=True)}
        return times | {"checking and packing": outside}

    # Taking turns, and the least of each, keeps a busy machine from favouring one stage or one problem.
    calls = [calls_for(*each) for each in posed]
    turns = [[[timeit.timeit(call, number=1) for call in own] for own in calls] for _ in range(_TURNS)]
    return [named(stages, idle, outside) for *stages, idle, outside in (1e6 * np.min(turns, 0)).tolist()]


@partial(one_kernel, static_argnums=1)
def _run_stages(packed: Array, shape: packing.Shape, counts: Array) -> list[Any]:
    task, guess, q = packing.unpack(packed, shape)
    search = algorithm.start(task, guess, q)
    weights, gains = algorithm.part_weights(task, search.ascent.q), riccati.no_gains(shape.steps, shape.branches)
    stages: list[Callable[[Task, algorithm.Search], Any]] = [
        lambda task, search: riccati.backward_pass(task.numbers, *search.point[:2], weights, search.damping),
        lambda task, search: dynamics.rollout(search.point.tree, gains, search.damping, task.numbers.wheelbase),
        lambda task, search: descent.evaluate(task, search.point.tree, search.lagrangian, search.point.model),
        lambda task, search: algorithm.next_q(task, search.ascent, search.point.costs[1], search.iterations),
        lambda task, search: algorithm.end_round(task, search)._replace(point=None),  # type: ignore[arg-type]
    ]

    def run(number: int, search: algorithm.Search, least: int = 0) -> Any:
        return _repeat(stages[number], (task, search), counts[number] + least)

    search = search._replace(point=run(2, search, 1))
    return [run(number, search) for number in (0, 1, 3, 4)]


def _repeat(stage: Callable[..., Any], arguments: tuple[Any, ...], count: Array) -> Any:
    """The arguments are tied to the loop's counter, or XLA would move the work out of the loop."""
    blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(stage, *arguments))
    return lax.fori_loop(0, count, lambda turn, _: stage(*lax.optimization_barrier((turn, arguments))[1]), blank)
