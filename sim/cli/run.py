"""`crossway [KEY=VALUE ...]`: one run, in a window or without, or a sweep of runs."""

import sys
from dataclasses import asdict
from importlib import metadata

import yaml

from sim.cli.arguments import Parser
from sim.cli.composition import compose
from sim.cli.configure import Job, job_of
from sim.cli.overrides import for_hydra
from sim.core.frame import Outcome
from sim.errors import InputError
from sim.loop.startup import loading


def main(argv: list[str]) -> int:
    parser = Parser("crossway", add_help=False, allow_abbrev=False)
    parser.add_argument("-h", "--help", action="store_true")
    parser.add_argument("-m", "--multirun", action="store_true")
    parser.add_argument("-c", "--cfg", choices=["job"])
    parser.add_argument("--version", action="store_true")
    flags, arguments = parser.parse_known_args(argv)
    if flags.help or arguments == ["help"]:
        from sim.cli.usage import usage

        print(usage())
    elif flags.version:
        print(f"crossway {_version()}")
    elif flags.cfg:
        print(_as_yaml(_job(arguments)), end="")
    elif flags.multirun:
        from sim.cli.sweep import run_sweep

        return run_sweep(for_hydra(arguments, sweep=True))
    else:
        return int(_run(_job(arguments)) == Outcome.ERROR)
    return 0


def _job(arguments: list[str]) -> Job:
    overrides = for_hydra(arguments)
    if for_sweeps := [override for override in overrides if override.lstrip("+").startswith("hydra")]:
        key = for_sweeps[0].partition("=")[0]
        raise InputError(f"{key}: Hydra's own keys only apply to a sweep (-m). A run's folder is set by out=FOLDER")
    return job_of(compose(overrides))


def _run(job: Job) -> Outcome | None:
    if not job.headless:
        from sim.view.window import has_display

        if has_display():
            from sim.view.live import run_live

            return run_live(job.scenario, job.config, job.out, job.source)
        print("There is no display, so this runs headless.", file=sys.stderr)
    return _run_headless(job)


def _run_headless(job: Job) -> Outcome:
    from sim.loop.run import Run

    with loading():
        run = Run(job.scenario, job.config, job.out)
    for note in run.scene.notes:
        print(f"note: {note}", file=sys.stderr)
    try:
        return run.finish().outcome
    finally:
        # Also after Ctrl-C, which leaves a complete recording of the run so far.
        print(f"{run.close().summary()}\n  saved in {run.folder}")


def _as_yaml(job: Job) -> str:
    config = asdict(job.config)
    for role in ("planner", "predictor", "world"):
        config[role] = config[role] and {"_target_": config[role]["target"], **config[role]["options"]}
    scenario = job.scenario.model_dump(mode="json", by_alias=True)
    everything = {"scenario": scenario, **config, "headless": job.headless, "out": job.out and str(job.out)}
    return yaml.safe_dump(everything, sort_keys=False, allow_unicode=True)


def _version() -> str:
    try:
        return metadata.version("crossway")
    except metadata.PackageNotFoundError:
        return "(not installed)"
