"""Short digests of code and files, so that episodes from before and after a change never meet in one table."""

import ast
import hashlib
import os
import re
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from itertools import islice
from pathlib import Path

import planner
from sim.config import Component, RunConfig
from sim.recording.messages import encode
from sim.recording.metrics import dotted
from sim.studies.supervision import by_value

_OURS = Path(planner.__file__).parent, Path(__file__).parents[1]
_MOST_FILES = 10_000


def digest(*parts: object) -> str:
    return hashlib.sha256(b"\0".join(it if isinstance(it, bytes) else encode(it) for it in parts)).hexdigest()[:16]


def file_digest(path: Path) -> str:
    """Empty for a file that cannot be read."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    except OSError:
        return ""


def listing_digest(paths: Iterable[Path]) -> str:
    """By names, sizes and times, where the contents would take too long to read."""
    stamps = []
    for path in sorted(paths):
        with suppress(OSError):
            stamps += [(str(path), path.stat().st_size, path.stat().st_mtime_ns)] * path.is_file()
    return digest(ascii(stamps))


@cache
def source_digest() -> str:
    return digest(*(path.read_bytes() for package in _OURS for path in sorted(package.rglob("*.py"))))


def plug_in_digests(configs: Iterable[RunConfig]) -> dict[str, str]:
    """By class: its module or package, the user's other modules that those import, and files that its options name."""
    components = {encode(each): each for config in configs for each in config.plug_ins.values()}
    found: dict[str, str] = {}
    for each in components.values():
        found[each.target] = digest(found.get(each.target), _code(each), [*_named_files(each)])
    return found


def _code(component: Component) -> str:
    module = component.target.rpartition(".")[0]
    script, pickled = getattr(sys.modules.get(module), "__file__", None), by_value(component.target)
    if pickled is None:
        pending = _sources(module.partition(".")[0], installed_too=True)
    else:
        pending = [Path(script)] if script else []
    files: set[Path] = set()
    while pending:
        if (path := pending.pop()) not in files:
            files.add(path)
            pending += [source for name in _imports(path) for source in _sources(name)]
    # The pickle holds the globals that the class uses, and a random name for each class that must not count.
    return digest(re.sub(rb"[0-9a-f]{32}", b"", pickled or b""), *map(file_digest, sorted(files)))


def _sources(name: str, installed_too: bool = False) -> list[Path]:
    """The files of a top-level module or package. Crossway's own have a digest of their own."""
    try:
        spec = find_spec(name) if name not in ("planner", "sim") else None
    except (ImportError, ValueError):
        return []
    places = [Path(each) for each in (*(spec.submodule_search_locations or ()), spec.origin) if each] if spec else []
    libraries = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib")]
    places = [each for each in places if installed_too or not any(map(each.is_relative_to, libraries))]
    return [path for each in places for path in (each.rglob("*.py") if each.is_dir() else [each]) if path.is_file()]


def _imports(path: Path) -> Iterator[str]:
    """Read, not run, so that an import inside a function counts too."""
    with suppress(OSError, SyntaxError, ValueError):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                yield node.module.partition(".")[0]


def _named_files(component: Component) -> Iterator[str]:
    """Digests of what its options name, such as a model's weights or their folder."""
    for value in dotted(component.options).values():
        if isinstance(value, str) and os.path.isfile(value):  # noqa: PTH113 (never raises)
            yield file_digest(Path(value))
        elif isinstance(value, str) and os.path.isdir(value):  # noqa: PTH112
            yield listing_digest(islice(Path(value).rglob("*"), _MOST_FILES))
