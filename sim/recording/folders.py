"""Picks output folders so that no earlier result is overwritten, even by processes that start together."""

import os
from collections.abc import Collection, Iterator
from datetime import datetime
from itertools import count
from pathlib import Path
from uuid import uuid4

from sim.errors import InputError

RECORDING = "run.mcap"
TRACKS = "tracks.csv"
METRICS = "metrics.json"
SUMMARY = "summary.png"


def dated(prefix: str = "") -> Path:
    return Path("runs") / f"{prefix}{datetime.now():%Y-%m-%d_%H-%M-%S}"


def siblings(folder: Path) -> Iterator[Path]:
    """`folder`, then folder-2, folder-3 and so on."""
    yield folder
    named = folder if folder.name not in ("", "..") else folder.resolve()
    for number in count(2):
        yield named.parent / f"{named.name}-{number}"


def claim(folder: Path, marker: str, others: Collection[str] = ()) -> Path:
    """The first of `siblings(folder)` without `marker` or `others`. Creating the empty `marker` there claims it."""
    candidates = siblings(folder)
    while True:
        candidate = next(candidates)
        try:
            candidate.mkdir(parents=True, exist_ok=True)
        except (FileExistsError, NotADirectoryError):
            raise InputError(f"{candidate}: cannot be the output folder, because a file is in the way") from None
        except OSError as error:
            raise InputError(f"{candidate}: cannot create the output folder: {error.strerror}") from None
        if any(os.path.lexists(candidate / name) for name in others):
            continue
        try:
            (candidate / marker).touch(exist_ok=False)
        except FileExistsError:
            continue
        except OSError as error:
            raise InputError(f"{candidate}: cannot write to the output folder: {error.strerror}") from None
        return candidate


def write_whole(path: Path, data: bytes) -> None:
    """Writes all of `data` or nothing, so that no reader meets half a file."""
    draft = path.with_name(f".{path.name}.{uuid4().hex}")
    try:
        draft.write_bytes(data)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
