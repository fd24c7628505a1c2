"""`sim.run`, `sim.score` and `sim.falsify`: the commands as calls.

The keys and their checks are the command line's. The caller may be a Hydra program of its own.
"""

import argparse
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sim.cli.composition import GROUPS, choices, chosen, defaults, group_values, scenario_path
from sim.cli.configure import config_of
from sim.cli.overrides import as_override, respelt
from sim.core.frame import Outcome
from sim.errors import InputError
from sim.loop.run import Run
from sim.loop.sizing import yielding_to
from sim.recording import Recording
from sim.scenario import AnyScenario, load_scenario, scenario_from_data
from sim.spelling import match, printable, shown, suggestion

if TYPE_CHECKING:
    from sim.studies.falsify.command import Findings
    from sim.studies.score.command import Scores

Source = str | os.PathLike[str] | AnyScenario | Mapping[str, Any]

_NOT_FOR_A_CALL = {
    "scenario": "give the scenario as the first argument",
    "scenario_file": "give the file as the first argument",
    "out": "give the folder as sim.run(..., out=FOLDER)",
    "headless": "sim.run opens no window. Watch its recording with crossway replay",
}


def run(
    scenario: Source = "ts1",
    overrides: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
) -> Recording:
    """Runs a scenario to its end, without a window, and returns its recording.

    scenario: the name of a shipped one, the path of a file, a `Scenario`, or a file's content as plain data.
    overrides: the command line's keys, such as {"planner.alpha": 0.1, "intents.red": "assert", "seed": 3}.
    out: the run's folder, or a numbered sibling if it holds a run already. None means runs/<date-time>.

    Bad input raises `sim.errors.InputError` before anything is written.
    """
    values, edits = _composed(_mapping(overrides))
    folder = Path(os.path.expanduser(out)) if out else None  # noqa: PTH111 (never raises)
    running = Run(_scenario(scenario, edits), yielding_to(edits, config_of(values)), folder)
    metrics = running.finish()
    if metrics.outcome == Outcome.ERROR:
        warnings.warn(f"{metrics.message}. The run so far is in {running.folder}", RuntimeWarning, stacklevel=2)
    return Recording.open(running.folder.absolute())


def score(
    scenarios: Source | Sequence[Source] = (),
    planners: str | type | Sequence[str | type] | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    **options: Any,
) -> "Scores":
    """Does what `crossway score` does, and returns its tables.

    scenarios: as for `run`, or folders or conditions; one or several. None at all means the suite.
    planners: names or classes. The default is risk_aware, pdm and idm, and in recorded seats human too.
    options: the command's, such as runs=20, conditions=["walkers"], jobs=1 or timeout=5.
    """
    from sim.cli.host import HOST
    from sim.cli.score import parser
    from sim.studies.score import command

    if planners is not None:
        options["planners"] = [_target("planners", it) if isinstance(it, type) else it for it in _several(planners)]
    return command.run(_arguments(parser(), _several(scenarios), _mapping(overrides), {"out": out, **options}), HOST)


def falsify(
    scenario: Source | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    **options: Any,
) -> "Findings":
    """Does what `crossway falsify` does, and returns its tables.

    scenario: as for `run`, or a condition. None means all conditions.
    overrides: as for `run`, such as {"planner": MyPlanner}.
    options: the command's, such as budget=200 or seed=3.
    """
    from sim.cli.falsify import parser
    from sim.cli.host import HOST
    from sim.studies.falsify import command

    sources = [] if scenario is None else [scenario]
    return command.run(_arguments(parser(), sources, _mapping(overrides), {"out": out, **options}), HOST)


def _arguments(
    parser: argparse.ArgumentParser, sources: Sequence[Any], overrides: Mapping[str, Any], options: Mapping[str, Any]
) -> argparse.Namespace:
    flags = {key.replace("_", "-"): ",".join(map(str, _several(it))) for key, it in options.items() if it is not None}
    switches = {key.replace("_", "-"): it for key, it in options.items() if isinstance(it, bool)}
    typed = [f"--{key}={text}" for key, text in flags.items() if key not in switches]
    args = parser.parse_args([*typed, *(f"--{key}" for key, on in switches.items() if on)])
    args.sources = [
        os.fspath(each)
        if isinstance(each, str | os.PathLike)
        else _scenario(each, {}).model_dump(mode="json", by_alias=True)
        for each in sources
    ]
    launcher = {key: value for key, value in overrides.items() if str(key).startswith("hydra")}
    settings = _dotted({key: value for key, value in overrides.items() if key not in launcher})
    args.overrides = [*(as_override(*each) for each in settings), *(f"{key}={it}" for key, it in launcher.items())]
    return args


def _several(given: Any) -> list[Any]:
    return list(given) if isinstance(given, list | tuple | Iterator) else [given]


def _mapping(overrides: object) -> Mapping[str, Any]:
    if not isinstance(overrides, Mapping | None):
        raise InputError(f"overrides: must be a mapping, such as {{'planner.alpha': 0.1}}; got {shown(overrides)}")
    return overrides or {}


def _target(key: str, given: type) -> str:
    if given.__qualname__ != given.__name__:
        raise InputError(f"{key}: {given.__qualname__} must be defined at the top level of its module")
    return f"{given.__module__}.{given.__name__}"


def _scenario(given: object, edits: Mapping[str, Any]) -> AnyScenario:
    if isinstance(given, str) and (name := match(given, choices("scenario"))):
        return load_scenario(scenario_path(name), edits)
    if isinstance(given, str) and not (Path(given).suffix or os.sep in given or os.path.lexists(given)):
        raise InputError(f"{shown(given)} is no shipped scenario and no file. {suggestion(given, choices('scenario'))}")
    if isinstance(given, str | os.PathLike):
        return load_scenario(given, edits)
    if isinstance(given, AnyScenario):
        if not edits:
            return given
        given = given.model_dump(mode="json", by_alias=True, exclude_unset=True)
    if not isinstance(given, Mapping):
        raise InputError(f"scenario: must be a name, a path, a Scenario or a mapping, got {shown(given)}")
    return scenario_from_data(_plain("scenario", given), overrides=edits)


def _composed(overrides: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The configuration as plain data, and the edits of the scenario."""
    values, edits = defaults(), {}
    # A group's choice replaces all of its keys, so it goes first.
    for key, value in sorted(_dotted(overrides), key=lambda pair: pair[0] not in GROUPS):
        first, *rest = key.split(".")
        if key in _NOT_FOR_A_CALL:
            raise InputError(f"{key}: {_NOT_FOR_A_CALL[key]}")
        if first == "intents":
            edits[f"vehicles.{'.'.join(rest)}.intent"] = value
        elif first == "scenario":
            edits[".".join(rest)] = value
        elif key in GROUPS:
            try:
                values[key] = group_values(key, chosen(key, value))
            except ValueError as error:
                raise InputError(f"{key}: {error}") from None
        else:
            *above, last = key.split(".")
            section = values
            for part in above:
                section = section.setdefault(part, {})
                if not isinstance(section, dict):
                    raise InputError(f"{key}: {part} has one value, and no keys")
            section[last] = value
    return values, edits


def _dotted(overrides: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Each key respelt, with its value as plain data. {"noise": {"speed": 1}} means {"noise.speed": 1}."""
    for written, value in overrides.items():
        role = match(written, ("planner", "predictor", "world"))
        if isinstance(value, Mapping) and "." not in str(written):
            yield from _dotted({f"{written}.{key}": inner for key, inner in value.items()})
        elif isinstance(value, type):
            yield from _dotted({f"{role}._target_" if role else written: _target(written, value)})
        else:
            try:
                key = respelt(str(written))
            except ValueError as error:
                raise InputError(printable(f"{written}: {error}")) from None
            yield key, _plain(key, value)


def _plain(key: str, value: Any) -> Any:
    """A copy that a recording can hold."""
    if isinstance(value, Mapping):
        return {str(name): _plain(f"{key}.{name}", inner) for name, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(key, inner) for inner in value]
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if not isinstance(value, str | int | float | None):
        raise InputError(f"{key}: must be a number, text, a list or a mapping, got a {type(value).__name__}")
    return value
