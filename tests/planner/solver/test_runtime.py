import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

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


def test_flags_in_a_file_or_in_quotes_are_joined_too(tmp_path):
    (file := tmp_path / "my flags").write_text("--xla_dump_to=here\n--xla_backend_extra_options='a=1'\n")
    flags = runtime.with_backend_options(str(file))
    assert flags.startswith("--xla_dump_to=here\n--xla_backend_extra_options='xla_cpu_small")
    assert flags.endswith(",a=1'\n")


def test_a_file_of_flags_that_is_missing_is_named_and_ignored(tmp_path, caplog):
    assert runtime.with_backend_options(str(tmp_path / "gone")) == runtime.with_backend_options(" ")
    assert "gone" in caplog.text


@pytest.mark.parametrize(
    "setting",
    [
        lambda: jax.numpy_rank_promotion("raise"), lambda: jax.numpy_dtype_promotion("strict"), jax.disable_jit,
        lambda: jax.debug_nans(True), lambda: jax.debug_infs(True), lambda: jax.transfer_guard("disallow"),
    ],
)  # fmt: skip
def test_the_hosts_strictness_does_not_reach_our_programs(setting):
    def lax_in_every_way(array):
        assert isinstance(array, jax.core.Tracer)
        return jnp.ones((1, 2), jnp.int32) * array / 0

    with setting():
        np.testing.assert_array_equal(runtime.one_kernel(lax_in_every_way)(np.arange(2.0)), [[np.nan, np.inf]])


PROGRAM = """
import jax, numpy
from planner import runtime
runtime.use_disk_cache()
jax.monitoring.register_event_listener(lambda event: event.endswith("cache_hits") and print("hit"))
for size in 2, 3:
    assert runtime.compiled(lambda array: 2 * array)(numpy.ones(size)).sum() == 2 * size
"""


def started(**environment):
    root = Path(runtime.__file__).parents[1]
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM], env=os.environ | environment, cwd=root, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.count("hit"), done.stderr


def test_a_cache_entry_that_was_cut_short_is_quietly_replaced(tmp_path):
    (flags := tmp_path / "flags").write_text("--xla_force_host_platform_device_count=1")
    environment = {"CROSSWAY_CACHE": str(tmp_path / "cache"), "XLA_FLAGS": str(flags)}
    assert started(**environment) == (0, "")
    entry, _ = (tmp_path / "cache").iterdir()
    entry.write_bytes(entry.read_bytes()[:100])
    assert started(**environment) == (1, "")
    assert len(entry.read_bytes()) > 100


def test_a_cache_that_cannot_be_written_costs_one_plain_line(tmp_path):
    (tmp_path / "file").touch()
    _, told = started(CROSSWAY_CACHE=str(tmp_path / "file" / "cache"))
    assert told.startswith(f"warning: {tmp_path}")
    assert told.count("\n") == 1
