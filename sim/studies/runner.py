"""The one runner behind `score`, `falsify` and the studies. Each episode leaves a file, so that all of them resume."""

import argparse
import os
import shlex
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from itertools import takewhile
from pathlib import Path
from threading import Event, Thread
from typing import Any, TypeVar

from sim.config import RunConfig
from sim.errors import InputError
from sim.recording import folders
from sim.spelling import number, printable
from sim.studies.common import MANIFEST, Host, manifest, progress, study_folder, whole_number
from sim.studies.episodes import Episode, Result
from sim.studies.fingerprints import plug_in_digests, source_digest
from sim.studies.supervision import Supervisor

Answer = TypeVar("Answer")

_BATCH = 50
"""Episodes to a job: enough to pay for a worker's start, few enough to keep all workers busy to the end."""
_JOBS_A_WORKER = 4
_TIMEOUT = 30.0
_EPISODES = "episodes"


def add_launch_arguments(parser: argparse.ArgumentParser, jobs: int = 1, overrides: bool = True) -> None:
    parser.epilog = f"{parser.epilog or ''}\nTo resume after an interruption, repeat the command with the same --out."
    add = parser.add_argument
    add("--jobs", type=whole_number(1, 1024), metavar="N", help=f"joblib processes (default {jobs})")
    add(
        "--timeout",
        type=_seconds,
        default=_TIMEOUT,
        metavar="SECONDS",
        help=f"for one tick of your own planner or predictor, which then loses the episode (default {_TIMEOUT:g})",
    )
    parser.set_defaults(usual_jobs=jobs)
    if overrides:
        words = "settings, such as planner.alpha=0.3 or predictor=reveal, or a launcher: hydra/launcher=submitit_slurm"
        add("overrides", nargs="*", metavar="KEY=VALUE", help=words)


def add_seed_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--first-seed", type=whole_number(0, 2**32), default=0, metavar="N", help="default 0")


def settings_of(args: argparse.Namespace) -> list[str]:
    """The overrides that are not the launcher's."""
    return [override for override in args.overrides if not override.lstrip("+").startswith("hydra")]


def edits_among(args: argparse.Namespace) -> list[str]:
    """The overrides that change the scenario."""
    return [each for each in args.overrides if each.lstrip("+~").lower().startswith(("scenario.", "intents."))]


def ego_keys_among(args: argparse.Namespace) -> list[str]:
    """The overrides that choose the ego, or its size."""
    return [each for each in args.overrides if each.lstrip("+").lower().startswith(("ego=", "ego."))]


def split_sources(args: argparse.Namespace) -> None:
    """Moves each KEY=VALUE from `sources` to `overrides`."""
    args.overrides = [
        each for each in args.sources if ("=" in each or each[:9] == "~scenario") and not os.path.lexists(each)
    ]
    args.sources = [each for each in args.sources if each not in args.overrides]


@dataclass(frozen=True)
class Store:
    """The results of a study's episodes, as a worker sees them."""

    folder: Path
    supervisor: Supervisor

    def path(self, name: str) -> Path:
        return self.folder / _EPISODES / f"{name}.json"

    def stored(self, episode: Episode) -> Result | None:
        with suppress(InputError):
            if (result := Result.read(self.path(episode.name))).stands(self.supervisor.timeout):
                return result
        return None

    def result(self, episode: Episode) -> Result:
        """Drives the episode, unless that has been done. A user's code runs in a process that can be stopped."""
        if found := self.stored(episode):
            return found
        own = episode.config.plug_ins.values()
        foreign = any(not each.target.startswith("sim.") for each in own)
        result = self.supervisor.attempt(episode, self.folder) if foreign else episode.attempt(self.folder)
        try:
            folders.write_whole(self.path(episode.name), result.to_json())
        except OSError as error:
            raise InputError(f"{self.path(episode.name)}: cannot be written: {error.strerror}") from None
        return result


class Runner:
    """A context manager. Its folder is that of the same study if there is one, and else a new one."""

    def __init__(
        self,
        study: str,
        settings: Mapping[str, Any],
        configs: Iterable[RunConfig],
        args: argparse.Namespace,
        host: Host,
    ) -> None:
        self._study, self._host, self._out = study, host, args.out and Path(os.path.expanduser(args.out))  # noqa: PTH111
        self._launcher, self._workers = _launcher(args)
        configs = list(configs)
        asked = {**settings, "source": source_digest(), "plug_ins": plug_in_digests(configs)}
        self.folder = _resumed(self._out, manifest(study, asked)) or study_folder(self._out, study, asked)
        self.store = Store(self.folder.absolute(), Supervisor.of(configs, args.timeout))
        (self.folder / _EPISODES).mkdir(exist_ok=True)

    def __enter__(self) -> "Runner":
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        self.store.supervisor.close()
        if isinstance(error, KeyboardInterrupt | InputError):
            print(f"To resume, repeat the command with --out {shlex.quote(str(self.folder))}", file=sys.stderr)

    def borrow(self, episodes: Sequence[Episode]) -> None:
        """Copies results from the folders that this study has left alone, for episodes named by all that fixes them."""
        for other in takewhile(Path.is_dir, folders.siblings(self._out)) if self._out else ():
            for path in (self.store.path(episode.name) for episode in episodes):
                with suppress(OSError):
                    path.exists() or shutil.copyfile(other / _EPISODES / path.name, path)

    def results(self, episodes: Sequence[Episode], label: str = "") -> list[Result]:
        """Only the episodes without a result are driven."""
        names = {episode.name for episode in episodes}
        if missing := [episode for episode in episodes if not self.store.stored(episode)]:
            with self.counting(label or self._study, len(names), names.__contains__):
                self.each([partial(_drive, episode) for episode in missing], _BATCH)
        return [Result.read(self.store.path(episode.name)) for episode in episodes]

    def each(self, tasks: Sequence[Callable[[Store], Answer]], batch: int = 1) -> list[Answer]:
        """Runs tasks on the launcher, up to `batch` to a job. Each drives its episodes through the store."""
        if not self._launcher or not tasks:
            return [task(self.store) for task in tasks]
        size = min(batch, -(-len(tasks) // (_JOBS_A_WORKER * self._workers)))
        job = partial(_run_batch, tasks, size, self.store)
        batches = self._host.launch(job, -(-len(tasks) // size), self._launcher, self.folder / "launcher")
        return [answer for answers in batches for answer in answers]

    @contextmanager
    def counting(self, label: str, total: int | None, counts: Callable[[str], bool]) -> Iterator[None]:
        """A progress bar over the result files whose names count, so that it works wherever the workers are."""

        def done() -> int:
            return sum(path.suffix == ".json" and counts(path.stem) for path in (self.folder / _EPISODES).iterdir())

        def watch() -> None:
            with progress(None, label, total=total, initial=done(), unit="episode", smoothing=0) as bar:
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


def complete(
    study: str, settings: Mapping[str, Any], episodes: Sequence[Episode], args: argparse.Namespace, host: Host
) -> tuple[Path, list[Result]]:
    """The study's folder, and the result of every episode."""
    with Runner(study, settings, (episode.config for episode in episodes), args, host) as runner:
        results = runner.results(episodes)
    for line in causes(results):
        print(f"warning: {line}", file=sys.stderr)
    return runner.folder, results


def causes(results: Sequence[Result], most: int = 3) -> list[str]:
    """Why episodes were lost or refused, for a terminal."""
    found = list(dict.fromkeys(each.metrics.message for each in results if each.outcome in ("error", "refused")))
    return [*map(printable, found[:most]), *[f"and {len(found) - most} more such causes"] * (len(found) > most)]


def _seconds(text: str) -> float:
    try:
        return number(text, 0.1, 1e6, "s")
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _launcher(args: argparse.Namespace) -> tuple[list[str], int]:
    """Hydra's own overrides, and the workers if they are known. Without any, the study runs in this process."""
    launcher = [override for override in args.overrides if override not in settings_of(args)]
    if any(override.startswith("hydra/launcher=") for override in launcher):
        if (args.jobs or 1) > 1:
            raise InputError("--jobs: chooses the joblib launcher, so it cannot go with hydra/launcher=")
        return launcher, 1
    jobs = args.jobs or args.usual_jobs
    return ["hydra/launcher=joblib", f"hydra.launcher.n_jobs={jobs}"] * (jobs > 1) + launcher, jobs


def _resumed(out: Path | None, asked: bytes) -> Path | None:
    """The folder, `out` or a numbered sibling, where this very study was begun."""
    for folder in takewhile(Path.is_dir, folders.siblings(out)) if out else ():
        if (folder / MANIFEST).is_file():
            if (folder / MANIFEST).read_bytes() == asked:
                print(f"Resuming the study in {folder}", file=sys.stderr)
                return folder
            print(f"{folder} holds a study with other settings or other code, and is left alone", file=sys.stderr)
    return None


def _drive(episode: Episode, store: Store) -> None:
    store.result(episode)


def _run_batch(tasks: Sequence[Callable[[Store], Answer]], size: int, store: Store, batch: int) -> list[Answer]:
    return [task(store) for task in tasks[batch * size : (batch + 1) * size]]
