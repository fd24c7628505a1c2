"""The safety study's episodes: runs without a recording, each of which leaves one small file when it ends."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from threading import Event, Thread

from omegaconf import DictConfig

from sim.cli.sweep import launch
from sim.config import RunConfig
from sim.errors import InputError
from sim.recording import Metrics
from sim.recording.folders import write_whole
from sim.studies.common import progress, simulate
from sim.studies.random_scenarios import Condition, random_scenario

_BATCH = 50
"""Episodes to a job: enough to pay for a worker's start, few enough to keep all workers busy to the end."""
_FEWEST_JOBS = 4


@dataclass(frozen=True)
class Episode:
    condition: Condition
    planner: str
    seed: int
    config: RunConfig

    @property
    def name(self) -> str:
        return f"{self.condition}-{self.planner}-{self.seed}"


def complete(episodes: Sequence[Episode], folder: Path, launcher: Sequence[str]) -> list[Metrics]:
    """The metrics of every episode. Only those without a result in `folder` are run, through `launcher` if given."""
    store = folder.absolute() / "episodes"
    store.mkdir(exist_ok=True)
    missing = [episode for episode in episodes if not _is_stored(episode, store)]
    if missing:
        with _watching(store, len(episodes)):
            if launcher:
                size = min(_BATCH, -(-len(missing) // _FEWEST_JOBS))
                starts = f"+start=range(0,{len(missing)},{size})"
                launch(partial(_run_batch, missing, size, store), [starts, *launcher], folder / "launcher")
            else:
                _run(missing, store)
    return [Metrics.read(_path(episode, store)) for episode in episodes]


def _path(episode: Episode, store: Path) -> Path:
    return store / f"{episode.name}.json"


def _is_stored(episode: Episode, store: Path) -> bool:
    try:
        Metrics.read(_path(episode, store))
    except InputError:
        _path(episode, store).unlink(missing_ok=True)
        return False
    return True


def _run_batch(episodes: Sequence[Episode], size: int, store: Path, job: DictConfig) -> None:
    _run(episodes[job.start : job.start + size], store)


def _run(episodes: Sequence[Episode], store: Path) -> None:
    for episode in episodes:
        # A cluster may start a job a second time.
        if not _path(episode, store).exists():
            metrics = simulate(random_scenario(episode.seed, episode.condition), episode.config)
            write_whole(_path(episode, store), metrics.to_json())


@contextmanager
def _watching(store: Path, total: int) -> Iterator[None]:
    """A progress bar that counts result files, so that it works wherever the workers are."""

    def done() -> int:
        return sum(path.suffix == ".json" for path in store.iterdir())

    def watch() -> None:
        with progress(None, "safety", total=total, initial=done(), unit="episode", smoothing=0) as bar:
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
