"""`crossway solve PROBLEMS.npz ANSWERS.npz`: solves each problem of a file from a cold start, and times it."""

import io
import time
import zipfile
import zlib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from planner import Settings
from planner.problem import Solution
from planner.reference import KEYS, problem_of, settings_of
from sim.cli.arguments import Parser
from sim.cli.composition import compose
from sim.cli.configure import run_config
from sim.cli.overrides import as_typed, for_hydra
from sim.config import builtin_planner
from sim.errors import InputError
from sim.recording import folders
from sim.spelling import match

Row = Mapping[str, np.ndarray]

_FILES = """\
Each array has one row a problem. A row of PROBLEMS.npz holds:
  x0                 (6,) x, y, heading and speed at the rear axle, previous acceleration and steering
  guess              (branches, steps, 2) initial acceleration and steering
  reference, normal  (branches, steps + 1, 2) the point to track, and the unit normal to its left
  others             (branches, cars, steps + 1, 4) x, y, heading and speed at the centre
  p                  (branches,) probabilities
  alpha, half_width, proximity
A row of ANSWERS.npz holds inputs (as guess), q, converged, status, iterations, objective, violation,
and ms: the wall time from NumPy arrays in to NumPy arrays out, without compilation.

example: crossway solve problems.npz answers.npz planner=marc planner.alpha=0.3"""


def main(argv: list[str]) -> int:
    parser = Parser("crossway solve", "Solves each trajectory-tree problem of a file from a cold start.", epilog=_FILES)
    parser.add_argument("problems", type=Path, metavar="PROBLEMS.npz")
    parser.add_argument("answers", type=Path, metavar="ANSWERS.npz")
    parser.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="planner=NAME or planner.KEY=VALUE")
    arguments = parser.parse_intermixed_args(argv)
    _check_destination(arguments.answers, arguments.problems)
    changes = _changes(arguments.overrides)
    rows = read_rows(arguments.problems)
    try:
        answers = _answers(rows, [_settings(number, row, changes) for number, row in enumerate(rows)])
    except ValueError as error:
        raise InputError(f"{arguments.problems}: {error}") from None
    _save(arguments.answers, answers)

    statuses = ", ".join(f"{count} {status}" for status, count in Counter(answers["status"].tolist()).most_common())
    median, slow = np.percentile(answers["ms"], [50, 95])
    print(f"Of {len(rows)}: {statuses}. Median {np.median(answers['iterations']):g} iterations")
    print(f"Time: median {median:.2f} ms, 95th percentile {slow:.2f} ms\nAnswers: {arguments.answers}")
    return 0


def _check_destination(answers: Path, problems: Path) -> None:
    """Earlier answers may be replaced, and nothing else."""
    if answers.suffix.lower() != ".npz":
        raise InputError(f"{answers}: the answers' name must end in .npz")
    if answers.exists():
        try:
            with zipfile.ZipFile(answers) as archive:
                names = set(archive.namelist())
        except (OSError, zipfile.BadZipFile):
            names = set()
        same = problems.exists() and answers.samefile(problems)
        empty = answers.is_file() and not answers.stat().st_size
        if same or not (empty or ("inputs.npy" in names and "guess.npy" not in names)):
            raise InputError(f"{answers}: exists and holds something other than answers. Choose another name")


def _changes(overrides: Sequence[str]) -> dict[str, Any]:
    """The settings that the overrides name, checked and typed."""
    translated = for_hydra(overrides)
    for key in (as_typed(override).partition("=")[0] for override in translated):
        if key.partition(".")[0] != "planner" or match(key, ["planner.horizon"]):
            raise InputError(f"{key}: does not apply to solve, which takes planner keys other than the horizon")
    if not translated:
        return {}
    planner = run_config(overrides).planner
    if planner.target != builtin_planner().target:
        raise InputError("planner._target_: solve takes only the built-in planners")
    return _named(compose(translated)["planner"], planner.options)


def _named(given: Mapping[str, Any], full: Mapping[str, Any]) -> dict[str, Any]:
    known = {key: value for written, value in given.items() if (key := match(written, full))}
    return {key: _named(value, full[key]) if isinstance(value, Mapping) else full[key] for key, value in known.items()}


def read_rows(path: Path) -> list[Row]:
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file) as archive:
            if missing := [key for key in KEYS if key not in archive]:
                raise InputError(f"{path}: has no array {', '.join(missing)}. See crossway solve --help")
            arrays = {key: _array(path, archive, key) for key in KEYS}
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
    except (zipfile.BadZipFile, zlib.error, EOFError):
        raise InputError(f"{path}: is not an .npz file, or is damaged") from None
    count = len(arrays["x0"])
    for key, array in arrays.items():
        if len(array) != count:
            raise InputError(f"{path}: {key}: has {len(array)} rows, but x0 has {count}. Each needs one a problem")
    if not count:
        raise InputError(f"{path}: holds no problems")
    return [{key: array[number] for key, array in arrays.items()} for number in range(count)]


def _array(path: Path, archive: Mapping[str, Any], key: str) -> np.ndarray:
    try:
        array = np.asarray(archive[key])
    except (ValueError, MemoryError) as error:
        raise InputError(f"{path}: {key}: cannot be read as numbers: {error}") from None
    if array.dtype.kind not in "fiu" or not array.ndim:
        raise InputError(f"{path}: {key}: expected real numbers with one row a problem, got {array.dtype}{array.shape}")
    return array


def _settings(number: int, row: Row, changes: Mapping[str, Any]) -> Settings:
    """Also checks the problem, so that a bad row is refused before anything compiles."""
    try:
        problem_of(row)
        settings = settings_of(row)
    except ValueError as error:
        raise ValueError(f"problem {number}: {error}") from None
    groups = {key: replace(getattr(settings, key), **changes[key]) for key in ("weights", "limits") if key in changes}
    return replace(settings, **{**changes, **groups})


def _answers(rows: Sequence[Row], settings: Sequence[Settings]) -> dict[str, np.ndarray]:
    from planner.runtime import prepare_process
    from planner.solver import solve

    prepare_process()
    solve(problem_of(rows[0]), settings[0])  # Compiles. All rows have one shape.
    solutions: list[Solution] = []
    times = []
    for row, setting in zip(tqdm(rows, unit="problem", disable=None, leave=False), settings, strict=True):
        start = time.perf_counter()
        solutions.append(solve(problem_of(row), setting))
        times.append(1e3 * (time.perf_counter() - start))
    names = "inputs", "q", "converged", "status", "iterations", "objective", "violation"
    return {name: np.array([getattr(one, name) for one in solutions]) for name in names} | {"ms": np.array(times)}


def _save(path: Path, answers: Mapping[str, Any]) -> None:
    np.savez(data := io.BytesIO(), **answers)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        folders.write_whole(path, data.getvalue())
    except OSError as error:
        raise InputError(f"{path}: cannot write the answers: {error.strerror}") from None
