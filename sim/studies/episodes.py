"""A study's episodes: runs without a recording, each of which leaves one small file, so that a study can resume."""

import argparse
import hashlib
import shlex
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import takewhile
from pathlib import Path
from threading import Event, Thread
from typing import Any

import planner
from sim.config import RunConfig
from sim.errors import InputError
from sim.recording import Metrics, folders
from sim.scenario import AnyScenario
from sim.studies.common import MANIFEST, Host, manifest, progress, simulate, study_folder, whole_number

_BATCH = 50
"""Episodes to a job: enough to pay for a worker's start, few enough to keep all workers busy to the end."""
_FEWEST_JOBS = 4


@dataclass(frozen=True)
class Episode:
    name: str
    scenario: Callable[[], AnyScenario]
    """It is sent to a worker, so it must pickle."""
    config: RunConfig

    def run(self, folder: Path) -> Metrics:
        """A subclass may leave more in the study's folder."""
        return simulate(self.scenario(), self.config)


def add_launch_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "To resume an interrupted study, repeat its command with the same --out."
    parser.add_argument("--jobs", type=whole_number(1, 1024), default=1, metavar="N", help="joblib processes")
    parser.add_argument(
        "overrides",
        nargs="*",
        metavar="KEY=VALUE",
        help="settings, such as planner.alpha=0.3 or predictor=reveal, or a launcher: hydra/launcher=submitit_slurm",
    )


def add_seed_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--first-seed", type=whole_number(0, 2**32), default=0, metavar="N", help="default 0")


def settings_of(args: argparse.Namespace) -> list[str]:
    """The overrides that are not the launcher's."""
    return [override for override in args.overrides if not override.lstrip("+").startswith("hydra")]


def complete(
    study: str, settings: Mapping[str, Any], episodes: Sequence[Episode], args: argparse.Namespace, host: Host
) -> tuple[Path, list[Metrics]]:
    """The study's folder, and the metrics of every episode. Only those without a result there are run."""
    launcher, asked = _launcher(args), {**settings, "source": _source_digest()}
    folder = _resumed(args.out, manifest(study, asked)) or study_folder(args.out, study, asked)
    store = folder.absolute() / "episodes"
    store.mkdir(exist_ok=True)
    if missing := [episode for episode in episodes if not _is_stored(episode, store)]:
        size = min(_BATCH, -(-len(missing) // _FEWEST_JOBS)) if launcher else len(missing)
        task = partial(_run_batch, missing, size, store)
        try:
            with _watching(study, store, len(episodes)):
                host.launch(task, -(-len(missing) // size), launcher, folder / "launcher") if launcher else task(0)
        except (KeyboardInterrupt, InputError):
            print(f"To resume, repeat the command with --out {shlex.quote(str(folder))}", file=sys.stderr)
            raise
    return folder, [Metrics.read(_path(episode, store)) for episode in episodes]


def _launcher(args: argparse.Namespace) -> list[str]:
    """Hydra's own overrides. Without any, the study runs in this process."""
    launcher = [override for override in args.overrides if override not in settings_of(args)]
    if args.jobs == 1:
        return launcher
    if any(override.startswith("hydra/launcher=") for override in launcher):
        raise InputError("--jobs: chooses the joblib launcher, so it cannot go with hydra/launcher=")
    return ["hydra/launcher=joblib", f"hydra.launcher.n_jobs={args.jobs}", *launcher]


def _source_digest() -> str:
    """Episodes from before and after a change to the code must not meet in one table."""
    packages = Path(planner.__file__).parent, Path(__file__).parents[1]
    files = [path for package in packages for path in sorted(package.rglob("*.py"))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:16]


def _resumed(out: Path | None, asked: bytes) -> Path | None:
    """The folder, `out` or a numbered sibling, where this very study was begun."""
    for folder in takewhile(Path.is_dir, folders.siblings(out)) if out else ():
        if (folder / MANIFEST).is_file():
            if (folder / MANIFEST).read_bytes() == asked:
                print(f"Resuming the study in {folder}", file=sys.stderr)
                return folder
            print(f"{folder} holds a study with other settings or other code, and is left alone", file=sys.stderr)
    return None


def _path(episode: Episode, store: Path) -> Path:
    return store / f"{episode.name}.json"


def _is_stored(episode: Episode, store: Path) -> bool:
    try:
        Metrics.read(_path(episode, store))
    except InputError:
        _path(episode, store).unlink(missing_ok=True)
        return False
    return True


def _run_batch(episodes: Sequence[Episode], size: int, store: Path, batch: int) -> None:
    for episode in episodes[batch * size : (batch + 1) * size]:
        # A cluster may start a job a second time.
        if not _path(episode, store).exists():
            folders.write_whole(_path(episode, store), episode.run(store.parent).to_json())


@contextmanager
def _watching(study: str, store: Path, total: int) -> Iterator[None]:
    """A progress bar that counts result files, so that it works wherever the workers are."""

    def done() -> int:
        return sum(path.suffix == ".json" for path in store.iterdir())

    def watch() -> None:
        with progress(None, study, total=total, initial=done(), unit="episode", smoothing=0) as bar:
            while not finished.wait(1):
                bar.update(done() - bar.n)
            bar.update(done() - bar.n)

    finished, watcher = Event(), Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        finished.set()
        watcher.join()
