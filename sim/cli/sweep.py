"""`crossway -m`: many runs through Hydra's sweeper and launchers, each into a folder of its own."""

import shlex
import sys
from collections import Counter
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from sim.cli.composition import compose, plain
from sim.cli.configure import job_of, seed_of
from sim.cli.launchers import checked_launcher, launch
from sim.cli.overrides import as_typed, combinations
from sim.core.frame import Outcome
from sim.errors import InputError
from sim.recording import folders
from sim.spelling import printable

_INDEX = "jobs.txt"
_REFUSED = "refused"


def run_sweep(overrides: Sequence[str]) -> int:
    """`overrides` are in Hydra's grammar. Every job is checked before the first one runs."""
    for override in overrides:
        if override.lstrip("+").startswith(("hydra.sweep.", "hydra.run.", "hydra.sweeper.params", "hydra.job.chdir")):
            raise InputError(f"{override.partition('=')[0]}: give the folder as out=FOLDER, and values as KEY=A,B")
    jobs = combinations([override for override in overrides if not override.lstrip("+").startswith("hydra")])
    out = _checked_out(jobs) or folders.dated("sweep_")
    launcher = checked_launcher(overrides, out)
    folder = folders.claim(out, _INDEX, ("multirun.yaml", "0", folders.RECORDING))
    shown = [[as_typed(one) for one in job if not one.startswith(("out=", "headless="))] for job in jobs]
    commands = (f"{number}\t{shlex.join(['crossway', *job])}\n" for number, job in enumerate(shown))
    (folder / _INDEX).write_text("".join(commands), "utf-8", "backslashreplace")
    print(f"{len(jobs)} {'run' if len(jobs) == 1 else 'runs'}, without a window, into {folder}")
    constant = set(jobs[0]).intersection(*jobs)
    try:
        outcomes = Counter(launch(partial(_run_job, len(jobs), constant), launcher, folder))
    except (KeyboardInterrupt, InputError):
        if (folder / "0").exists():
            print(f"The runs so far are in {folder}", file=sys.stderr)
        raise
    print(", ".join(f"{count} {outcome}" for outcome, count in outcomes.most_common()))
    print(f"For a table and figures: crossway report {shlex.quote(str(folder))}")
    return 2 if _REFUSED in outcomes else int(Outcome.ERROR in outcomes)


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
