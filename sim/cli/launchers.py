"""Runs jobs on one of Hydra's launchers, for sweeps and studies. Whatever a launcher refuses becomes one message."""

import importlib.util
import os
import re
import signal
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from hydra.core.override_parser.types import Quote, QuotedString
from hydra.types import RunMode
from omegaconf import DictConfig

from sim.cli.composition import CONFIG, session
from sim.errors import InputError, MissingExtraError
from sim.spelling import choice, printable
from sim.studies.common import cores

Result = TypeVar("Result")

_PLUGINS = {
    "basic": None,
    "joblib": "hydra_joblib_launcher",
    "submitit_local": "hydra_submitit_launcher",
    "submitit_slurm": "hydra_submitit_launcher",
}
_COUNTS = ("timeout_min", "cpus_per_task", "mem_gb", "array_parallelism")
_LOGS, _NAME = "hydra.launcher.submitit_folder", "hydra.launcher.name="


class Launcher(NamedTuple):
    name: str
    overrides: list[str]
    """Checked and respelt, with the jobs' own."""


class _Failure(NamedTuple):
    """A job's exception as text, which crosses processes and is not taken for the launcher's own."""

    text: str
    bad_input: bool


class _Stopped(BaseException):
    """Carries what a launcher's signal handler raised past the loop, which would blame it on the planner."""


def checked_launcher(overrides: Sequence[str], folder: Path) -> Launcher:
    """The launcher that the overrides name, once it is known that it can work in `folder`."""
    named = [override for override in overrides if override.startswith("hydra/launcher=")]
    try:
        name = choice(named[-1].partition("=")[2], _PLUGINS, "launcher") if named else "basic"
    except ValueError as error:
        raise InputError(f"hydra/launcher: {error}") from None
    plugin = _PLUGINS[name]
    if plugin and not (
        importlib.util.find_spec("hydra_plugins") and importlib.util.find_spec(f"hydra_plugins.{plugin}")
    ):
        raise MissingExtraError(f"hydra/launcher={name}", "sweeps")
    options = [f"hydra/launcher={name}"]
    if name == "submitit_local":
        # It starts every job of a batch at once, and each has its own copy of JAX.
        options.append(f"hydra.sweeper.max_batch_size={cores()}")
    given = [override for override in overrides if override not in named]
    with session() as hydra:
        _check_values(hydra.compose_config(CONFIG, [*options, *given], RunMode.MULTIRUN).hydra)
    if name.startswith("submitit") and "%" in str(folder.resolve()) and not any(_LOGS in one for one in given):
        raise InputError(
            f"{folder.resolve()}: submitit and Slurm read a % in a path as a placeholder. Choose another folder, "
            f"or keep the jobs' logs elsewhere with {_LOGS}=FOLDER"
        )
    if name == "submitit_slurm":
        from sim.cli import slurm

        options += slurm.options()
    return Launcher(name, [*options, *given])


def launch(task: Callable[[DictConfig], Result], launcher: Launcher, folder: Path) -> list[Result]:
    """Runs `task` for each combination of the launcher's overrides. Job n gets `folder`/n."""
    where = QuotedString(str(folder.resolve()).replace("${", r"\${"), Quote.single).with_quotes()
    overrides = [*launcher.overrides, f"hydra.sweep.dir={where}"]
    with _as_input_error(launcher.name), _packages_before_files(), session() as hydra, ExitStack() as stack:
        if launcher.name == "submitit_slurm":
            from sim.cli import slurm

            named = [one.partition("=")[2] for one in overrides if one.startswith(_NAME)]
            overrides.append(_NAME + stack.enter_context(slurm.submission(named[-1] if named else "crossway")))
        batches = hydra.multirun(CONFIG, partial(_guarded, task), overrides, with_log_configuration=False)
        results = [job.return_value for batch in batches for job in batch]
    if failure := next((result for result in results if isinstance(result, _Failure)), None):
        raise InputError(failure.text) if failure.bad_input else RuntimeError(f"a job failed:\n{failure.text}")
    return results


def launch_each(task: Callable[[int], Result], count: int, overrides: Sequence[str], folder: Path) -> list[Result]:
    """Runs `task(0)` to `task(count - 1)`, each as a job of the launcher that the overrides name."""
    return launch(partial(_numbered, task), checked_launcher([f"+number=range({count})", *overrides], folder), folder)


def _numbered(task: Callable[[int], Result], job: DictConfig) -> Result:
    return task(job.number)


def _guarded(task: Callable[[DictConfig], Result], job: DictConfig) -> Result | _Failure:
    try:
        with _passing_signals():
            return task(job)
    except _Stopped as stopped:
        raise stopped.args[0] from None
    except InputError as error:
        return _Failure(str(error), bad_input=True)
    except Exception:
        return _Failure(traceback.format_exc(), bad_input=False)


@contextmanager
def _passing_signals() -> Iterator[None]:
    """At a time limit or a preemption, submitit's handler raises wherever the job happens to be."""

    def handle(number: int, frame: object) -> None:
        try:
            handlers[number](number, frame)
        except (Exception, SystemExit) as error:
            raise _Stopped(error) from None

    found = {number: signal.getsignal(number) for number in signal.valid_signals()}
    handlers: dict[int, Any] = {
        number: each for number, each in found.items() if getattr(each, "__module__", "").startswith("submitit")
    }
    for number in handlers:
        signal.signal(number, handle)
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def _check_values(hydra: DictConfig) -> None:
    """Hydra checks their types only."""
    counts = {f"launcher.{key}": hydra.launcher[key] for key in _COUNTS if key in hydra.launcher}
    for key, value in (counts | {"sweeper.max_batch_size": hydra.sweeper.max_batch_size}).items():
        # Hydra reads a batch size of -1 as no limit.
        if value is not None and value < 1 and (key, value) != ("sweeper.max_batch_size", -1):
            raise InputError(f"hydra.{key}: must be at least 1, got {value}")
    if hydra.launcher.get("n_jobs") == 0:
        raise InputError("hydra.launcher.n_jobs: must be at least 1, or -1 for every core; got 0")
    for key in ("nodes", "tasks_per_node"):
        if hydra.launcher.get(key, 1) != 1:
            raise InputError(f"hydra.launcher.{key}: must be 1, since a job is one process. Jobs are spread anyway")


@contextmanager
def _packages_before_files() -> Iterator[None]:
    """Workers start with `python -m`, where a user's planner.py in the current folder would hide our package."""
    ours = "PYTHONSAFEPATH" not in os.environ and Path.cwd() != Path(__file__).resolve().parents[2]
    if ours:
        os.environ["PYTHONSAFEPATH"] = "1"
    try:
        yield
    finally:
        if ours:
            del os.environ["PYTHONSAFEPATH"]


@contextmanager
def _as_input_error(launcher: str) -> Iterator[None]:
    try:
        yield
    except (InputError, BrokenPipeError):
        raise
    except Exception as error:
        raise InputError(printable(f"hydra/launcher={launcher}: {_cause(error)}")) from error


def _cause(error: Exception) -> str:
    """submitit's messages quote whole logs, in which the last error says the most."""
    lines = [line.strip() for line in str(error).splitlines() if re.search(r"\w", line)] or [type(error).__name__]
    if "timed-out" in str(error):
        return "a job ran out of time. Give it more with hydra.launcher.timeout_min=MINUTES"
    if log := re.search(r"(?:with path |^  - )(.+)_(?:result\.pkl|log\.err)$", str(error), re.MULTILINE):
        errors = [line for line in lines if re.search(r"error: |Error: |Killed", line)]
        return f"a job did not finish{f' ({errors[-1]})' if errors else ''}. Its log is {log[1]}_log.err"
    return " ".join(lines[:3])
