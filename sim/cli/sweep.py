"""`crossway -m`: many runs through Hydra's sweeper and launchers, each into a folder of its own."""

import importlib.util
import os
import shlex
import sys
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TypeVar

from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.types import RunMode
from omegaconf import DictConfig

from sim.cli.composition import CONFIG, compose, plain, session
from sim.cli.configure import job_of, seed_of
from sim.cli.overrides import as_typed, combinations
from sim.core.frame import Outcome
from sim.errors import InputError, MissingExtraError
from sim.recording import folders
from sim.spelling import choice, printable

Result = TypeVar("Result")

_LAUNCHERS = {
    "basic": None,
    "joblib": "hydra_joblib_launcher",
    "submitit_local": "hydra_submitit_launcher",
    "submitit_slurm": "hydra_submitit_launcher",
}
_INDEX = "jobs.txt"
_REFUSED = "refused"


def run_sweep(overrides: Sequence[str]) -> int:
    """`overrides` are in Hydra's grammar. Every job is checked before the first one runs."""
    for override in overrides:
        if override.lstrip("+").startswith(("hydra.sweep.", "hydra.run.", "hydra.sweeper.params", "hydra.job.chdir")):
            raise InputError(f"{override.partition('=')[0]}: give the folder as out=FOLDER, and values as KEY=A,B")
    _launch_options(overrides)
    jobs = combinations([override for override in overrides if not override.lstrip("+").startswith("hydra")])
    out = _checked_out(jobs)
    folder = folders.claim(out or folders.dated("sweep_"), _INDEX, ("multirun.yaml", "0", folders.RECORDING))
    shown = [[as_typed(one) for one in job if not one.startswith(("out=", "headless="))] for job in jobs]
    commands = (f"{number}\t{shlex.join(['crossway', *job])}\n" for number, job in enumerate(shown))
    (folder / _INDEX).write_text("".join(commands), "utf-8", "backslashreplace")
    print(f"{len(jobs)} {'run' if len(jobs) == 1 else 'runs'}, without a window, into {folder}")
    constant = set(jobs[0]).intersection(*jobs)
    try:
        outcomes = Counter(launch(partial(_run_job, len(jobs), constant), overrides, folder))
    except KeyboardInterrupt:
        print(f"The runs so far are in {folder}", file=sys.stderr)
        raise
    print(", ".join(f"{count} {outcome}" for outcome, count in outcomes.most_common()))
    print(f"For a table and figures: crossway report {shlex.quote(str(folder))}")
    return 2 if _REFUSED in outcomes else int(Outcome.ERROR in outcomes)


def launch(task: Callable[[DictConfig], Result], overrides: Sequence[str], folder: Path) -> list[Result]:
    """Runs `task` for each combination of the overrides, on the launcher that they name. Job n gets `folder`/n."""
    where = QuotedString(str(folder.resolve()).replace("${", r"\${"), Quote.single).with_quotes()
    everything = [*_launch_options(overrides), f"hydra.sweep.dir={where}"]
    with session() as hydra:
        batches = hydra.multirun(CONFIG, task, everything, with_log_configuration=False)
    return [job.return_value for batch in batches for job in batch]


def launch_each(task: Callable[[int], None], count: int, overrides: Sequence[str], folder: Path) -> None:
    """Runs `task(0)` to `task(count - 1)`, each as a job of the launcher that the overrides name."""
    launch(partial(_numbered, task), [f"+number=range({count})", *overrides], folder)


def _numbered(task: Callable[[int], None], job: DictConfig) -> None:
    task(job.number)


def _launch_options(overrides: Sequence[str]) -> list[str]:
    """The overrides with their launcher checked and respelt."""
    named = [override for override in overrides if override.startswith("hydra/launcher=")]
    try:
        launcher = choice(named[-1].partition("=")[2], _LAUNCHERS, "launcher") if named else "basic"
    except ValueError as error:
        raise InputError(f"hydra/launcher: {error}") from None
    plugin = _LAUNCHERS[launcher]
    if plugin and not (
        importlib.util.find_spec("hydra_plugins") and importlib.util.find_spec(f"hydra_plugins.{plugin}")
    ):
        raise MissingExtraError(f"hydra/launcher={launcher}", "sweeps")
    options = [f"hydra/launcher={launcher}"]
    if launcher == "submitit_local":
        # It starts every job of a batch at once, and each has its own copy of JAX.
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        options.append(f"hydra.sweeper.max_batch_size={cores}")
    options += [override for override in overrides if override not in named]
    with session() as hydra:
        hydra.compose_config(CONFIG, options, RunMode.MULTIRUN)
    return options


def _checked_out(jobs: Sequence[Sequence[str]]) -> Path | None:
    """Checks every job, and returns the sweep's folder. Jobs that differ in their seed alone are composed once."""
    first = job_of(compose(jobs[0]))
    for seed in {as_typed(one).partition("=")[2] for job in jobs for one in job if one.startswith("seed=")} - {"null"}:
        seed_of(seed)
    for job in list({tuple(one for one in job if not one.startswith("seed=")): job for job in jobs}.values())[1:]:
        job_of(compose(job))
    return first.out


def _run_job(total: int, constant: set[str], config: DictConfig) -> str:
    from sim.loop.run import Run

    hydra = HydraConfig.get()
    varied = [as_typed(one) for one in hydra.overrides.task if one not in constant]
    label = " ".join([f"[{hydra.job.num + 1}/{total}]", *varied])
    try:
        job = job_of(plain(config))
        metrics = Run(job.scenario, job.config, Path(hydra.runtime.output_dir)).finish()
    except InputError as error:
        # One job's trouble, such as a file that changed meanwhile, should not cost the others.
        print(f"crossway: {label}: {error}", file=sys.stderr)
        return _REFUSED
    line = f"{label}: {metrics.outcome} after {metrics.duration:.1f} s. {metrics.message}"
    print(printable(line).strip(), flush=True)
    return str(metrics.outcome)
