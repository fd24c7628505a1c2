"""Launchers that refuse, and a stand-in for Slurm that answers as a real one did."""

import os
import signal
from contextlib import suppress
from pathlib import Path

import pytest

from sim.cli.launchers import launch_each
from sim.cli.main import main
from sim.errors import InputError
from sim.loop.components import USER_FAILURES

pytest.importorskip("hydra_plugins.hydra_submitit_launcher", reason="needs the sweeps extra")

SLURM = "hydra/launcher=submitit_slurm"


@pytest.fixture(autouse=True)
def without_slurm(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("bin").mkdir()
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))


@pytest.fixture
def slurm(tmp_path, monkeypatch):
    """It has no accounting and arrays of two at most, and its jobs vanish. Each call is noted in calls.txt."""

    def tool(name, body=""):
        Path("bin", name).write_text(f'#!/bin/sh\necho {name} "$@" >> "{tmp_path}/calls.txt"\n{body}\n')
        Path("bin", name).chmod(0o755)

    tool("scontrol", "echo 'AccountingStorageType   = accounting_storage/none'; echo 'MaxArraySize            = 2'")
    tool("sbatch", "echo Submitted batch job 7")
    for name in ("srun", "squeue", "scancel"):
        tool(name)
    monkeypatch.setattr("submitit.core.core.Job._results_timeout_s", 0)
    return tool


@pytest.mark.parametrize(
    ("out", "keys", "said"),
    [
        ("out", SLURM, "there is no Slurm here"),
        ("out", "hydra/launcher=joblib hydra.launcher.n_jobs=0", "n_jobs: must be at least 1"),
        ("out", "hydra/launcher=joblib hydra.launcher.prefer=x", "hydra/launcher=joblib: "),
        ("out", "hydra.sweeper.max_batch_size=0", "max_batch_size: must be at least 1"),
        ("out", "hydra/launcher=submitit_local hydra.launcher.tasks_per_node=2", "tasks_per_node: must be 1"),
        ("50%a", "hydra/launcher=submitit_local", "read a % in a path"),
    ],
)
def test_a_launchers_refusal_is_one_message(out, keys, said, capsys):
    assert main(f"-m seed=1 out={out} {keys}".split()) == 2
    assert said in capsys.readouterr().err.splitlines()[-1]


def test_a_study_is_refused_likewise(capsys):
    assert main(["study", "safety", "--runs", "1", "--conditions", "listed", "--planners", "robust", SLURM]) == 2
    assert "there is no Slurm here" in capsys.readouterr().err.splitlines()[-1]


def test_a_jobs_own_failure_is_not_blamed_on_the_launcher(tmp_path):
    def refuse(number):
        raise InputError(f"job {number} has bad input")

    with pytest.raises(InputError, match=r"^job 0 has bad input$"):
        launch_each(refuse, 1, [], tmp_path)
    with pytest.raises(RuntimeError, match="ZeroDivisionError"):
        launch_each(lambda number: 1 / number, 2, [], tmp_path)


def test_a_time_limit_is_not_taken_for_a_failure_of_the_planner(tmp_path):
    def time_limit(*_):
        raise RuntimeError("timed-out")

    def job(_):
        with suppress(*USER_FAILURES):
            signal.raise_signal(signal.SIGUSR2)

    time_limit.__module__ = "submitit.core.job_environment"
    usual = signal.signal(signal.SIGUSR2, time_limit)
    try:
        with pytest.raises(InputError, match="ran out of time"):
            launch_each(job, 1, [], tmp_path)
    finally:
        assert signal.signal(signal.SIGUSR2, usual) is time_limit


def test_workers_look_for_packages_before_the_users_files(tmp_path):
    seen = []
    launch_each(lambda _: seen.append(os.environ.get("PYTHONSAFEPATH")), 1, [], tmp_path)
    assert seen == ["1"]


def test_a_job_that_dies_is_noticed_without_accounting_and_the_rest_are_cancelled(slurm, capsys):
    assert main(["-m", "seed=1,2,3", SLURM, "out=out"]) == 2
    said = capsys.readouterr().err
    assert "a job did not finish" in said and "7_0_0_log.err" in said
    script = next(Path("out").rglob("7_submission.sh")).read_text()
    name = script.partition("--job-name=")[2].split()[0]
    assert "--array=0-1%" in script and Path("calls.txt").read_text().endswith(f"scancel --name={name}\n")


@pytest.mark.parametrize("failing", ["scontrol", "sbatch"])
def test_slurms_own_words_are_passed_on(slurm, failing, capsys):
    slurm(failing, "echo 'error: not today' >&2; exit 1")
    assert main(["-m", "seed=1,2", SLURM]) == 2
    assert "not today" in capsys.readouterr().err.splitlines()[-1]
