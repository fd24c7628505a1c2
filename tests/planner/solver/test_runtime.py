from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from planner import Body, Limits, Weights, runtime
from planner._solver import algorithm
from planner.solver import solve


def test_leaves_the_hosts_precision_alone(cases):
    assert solve(*cases[0][:2]).states.dtype == np.float64
    assert jnp.zeros(1).dtype == np.float32


def test_threads_get_the_same_answers(cases):
    def inputs(case):
        with jax.numpy_rank_promotion("raise"):  # As in this thread, so that all share one compilation.
            return solve(*case[:2]).inputs

    expected = [inputs(case) for case in cases[:12]]
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(list(pool.map(inputs, cases[:12])), expected)


def test_no_value_recompiles(cases, monkeypatch):
    problem, settings, _ = cases[0]
    first = solve(problem, settings)
    monkeypatch.setattr(algorithm, "al_ilqr_tree", lambda *_: pytest.fail("traced again"))
    for change in (
        {"alpha": 0}, {"method": "marc"}, {"shared_steps": 9}, {"max_iterations": 3},
        {"weights": Weights()}, {"limits": Limits(accel=1)},
    ):  # fmt: skip
        assert solve(problem, replace(settings, **change)).objective != first.objective
    for change in ({"p": [1, 0, 0, 0]}, {"sizes": np.ones((4, 2, 51, 2))}, {"body": Body(3, 1)}):
        other = solve(replace(problem, **change), settings, q=first.q)
        assert other.objective != first.objective


def test_a_program_still_runs_where_xla_refuses_our_options(monkeypatch):
    def doubled(array):
        return 2 * array

    monkeypatch.setitem(runtime._KERNEL_OPTIONS, "xla_cpu_option_since_removed", True)
    with pytest.warns(UserWarning, match="doubled will be slower"):
        assert runtime.one_kernel(doubled)(np.ones(2)).tolist() == [2, 2]


@pytest.mark.parametrize("theirs", ["", "--xla_dump_to=here", "--xla_backend_extra_options=a=1 --xla_dump_to=here"])
def test_our_flags_join_the_users(theirs):
    flags = runtime.with_backend_options(theirs)
    assert flags.count("--xla_backend_extra_options") == flags.count("xla_cpu_small_while_loop_byte_threshold") == 1
    assert all(word.rpartition("options=")[2] in flags for word in theirs.split())
    assert runtime.with_backend_options(flags) == flags


def test_the_users_own_value_of_an_option_stands():
    flags = runtime.with_backend_options("--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=7")
    assert flags.count("threshold") == 1
    assert "threshold=7" in flags
