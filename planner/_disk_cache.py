"""Where compiled programs are kept between runs.

JAX's own store writes in place and never replaces an entry, so one that was cut short would stay for good.
"""

import contextlib
import logging
import os
import uuid
import warnings
from pathlib import Path

import jax
from jax._src import compilation_cache


class Folder:
    """What JAX asks of a cache. It puts an entry only if it found none that it could use."""

    def __init__(self, path: Path) -> None:
        self._path, self._told = path, False

    def get(self, key: str) -> bytes | None:
        try:
            return (self._path / f"{key}-cache").read_bytes()
        except OSError:
            return None

    def put(self, key: str, value: bytes) -> None:
        draft = self._path / f"{uuid.uuid4().hex}.part"
        try:
            self._path.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(value)
            draft.replace(self._path / f"{key}-cache")
        except OSError as error:
            if not self._told:
                logging.getLogger("planner").warning(
                    "warning: %s: cannot keep compiled programs here: %s. Each start will compile them again. "
                    "Set CROSSWAY_CACHE to another folder, or to off",
                    self._path, error.strerror,
                )  # fmt: skip
            self._told = True
        finally:
            with contextlib.suppress(OSError):
                draft.unlink()


def keep_in(folder: str) -> None:
    folder = os.path.abspath(os.path.expanduser(folder))  # noqa: PTH100, PTH111  (Path's forms can raise.)
    jax.config.update("jax_compilation_cache_dir", folder)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    # JAX has no public way to choose the store. If this hook goes, its own store takes over.
    if theirs := getattr(compilation_cache, "get_file_cache", None):
        store = Folder(Path(folder))
        compilation_cache.get_file_cache = lambda path: (store, path) if path == folder else theirs(path)  # type: ignore[assignment, return-value]
        # A damaged entry is compiled again and replaced, which needs no notice.
        warnings.filterwarnings("ignore", "Error reading persistent compilation cache entry")
