"""From a composed configuration to checked, typed values. Bad input is refused here, before anything compiles."""

import importlib.util
import inspect
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from planner import Limits, Settings, TreePlanner
from sim.cli.composition import compose
from sim.cli.overrides import as_typed, for_hydra, scenario_edits
from sim.config import CLASSES, Component, Ego, Noise, RunConfig, builtin_planner, builtin_predictor
from sim.errors import InputError, MissingExtraError
from sim.loop.components import Role, build_planner, build_predictor, checked_class, find_class
from sim.loop.sizing import sized, yielding_to
from sim.resources import folder
from sim.scenario import AnyScenario, load_scenario
from sim.spelling import flag, match, number, shown, suggestion, whole_number

_BUILTIN_PREDICTORS = {builtin_predictor(name).target: name for name in ("bayes", "reveal")}
_LARGEST_SEED = 2**53


@dataclass(frozen=True)
class Job:
    """One run, as the command line asks for it."""

    scenario: AnyScenario
    config: RunConfig
    headless: bool
    out: Path | None
    source: Path | None = None
    """The scenario's file, if it is the user's own."""


def job_of(values: Mapping[str, Any]) -> Job:
    """`values` is a composed configuration as plain data."""
    path = values["scenario_file"] or folder("scenarios") / values["scenario"]["file"]
    with _naming("headless"):
        headless = flag(values["headless"])
    out = Path(os.path.expanduser(values["out"])) if values["out"] else None  # noqa: PTH111 (never raises)
    source = Path(os.path.expanduser(path)) if values["scenario_file"] else None  # noqa: PTH111
    scenario = load_scenario(path, edits := scenario_edits(values["edits"]))
    config = yielding_to(edits, config_of(values))
    return Job(sized(scenario, config), config, headless, out, source)


def run_config(overrides: Sequence[str]) -> RunConfig:
    """For commands that bring their own scenarios and folders."""
    translated = for_hydra(overrides)
    for override in map(as_typed, translated):
        if not override.startswith(("ego", "planner", "predictor", "noise", "seed")):
            key = override.partition("=")[0]
            raise InputError(
                f"{key}: does not apply to this command, which takes ego, planner, predictor and noise keys"
            )
    return config_of(compose(translated))


def seed_of(value: object) -> int | None:
    with _naming("seed"):
        return None if value is None else whole_number(value, 0, _LARGEST_SEED)


def config_of(values: Mapping[str, Any]) -> RunConfig:
    noise = {}
    for key, value in values["noise"].items():
        with _naming(f"noise.{key}"):
            noise[key] = number(value, 0, 10)
    planner = _planner(**_over_limits(values["ego"].get("limits"), values["planner"]))
    predictor, seed = _predictor(**values["predictor"]), seed_of(values["seed"])
    return RunConfig(planner, predictor, seed, Noise(**noise), _world(**values["world"]), _ego(values["ego"]))


def _ego(values: Mapping[str, Any]) -> Ego:
    """Each kind of scenario has its own bounds on the size."""
    size = {}
    for key in ("length", "width"):
        with _naming(f"ego.{key}"):
            size[key] = None if values.get(key) is None else number(values[key], 0.3, 50, "m")
    return Ego(values["name"], **size)


def _over_limits(chosen: Mapping[str, float] | None, options: Mapping[str, Any]) -> Mapping[str, Any]:
    """A planner's options, with the limits of the `ego=` choice wherever they give none."""
    if not chosen:
        return options
    key = match("limits", options) or "limits"
    return {**options, key: {**chosen, **_mapping("planner.limits", options.get(key, {}), chosen)}}


def _world(_target_: object = None, **options: Any) -> Component | None:
    if _target_ is None and options:
        raise InputError(f"world.{next(iter(options))}: is an option of your own world, so it needs world._target_")
    return None if _target_ is None else _plugged_in("world", str(_target_), options)


def _planner(_target_: object, **options: Any) -> Component:
    if baseline := next((name for name, target in CLASSES.items() if target == _target_), None):
        options.pop("method", None)
        component = builtin_planner(baseline, **_written_out(options, _defaults("planner", str(_target_))))
        build_planner(component)
        return component
    method = options.pop("method", Settings.method)
    if _target_ != builtin_planner().target:
        # The group's `method` means nothing to a user's class, unless that extends ours.
        if any(base.__name__ == "TreePlanner" for base in find_class("planner", str(_target_)).__mro__[1:]):
            options |= {} if method == Settings.method else {"method": method}
        return _with_car(_plugged_in("planner", str(_target_), options))
    full = _written_out({**options, "method": method}, asdict(Settings()))
    if 2 <= full["horizon"] <= full["shared_steps"]:
        raise InputError(
            f"planner.horizon: must be more than planner.shared_steps ({full['shared_steps']}), got {full['horizon']}"
        )
    with _naming("planner", "."):
        settings = TreePlanner(**full).settings
    if settings.method == "dual" and importlib.util.find_spec("casadi") is None:
        raise MissingExtraError("planner=dual", "baselines")
    return builtin_planner(settings.method, **full)


def _written_out(options: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    """A built-in planner's options with every default, so that a recording says all that fixed its run."""
    full = _typed("planner", options, {**defaults, "limits": asdict(Limits())})
    # The default of the grip depends on the other limits.
    given = {match(key, full["limits"]) for name in options if match(name, ["limits"]) for key in options[name]}
    with _naming("planner.limits", "."):
        return full | {"limits": asdict(Limits(**{key: it for key, it in full["limits"].items() if key in given}))}


def _with_car(planner: Component) -> Component:
    """The planner, once its `limits` are known to describe a car."""
    with _naming("planner.limits", "."):
        RunConfig(planner).limits  # noqa: B018
    return planner


def _predictor(_target_: object, **options: Any) -> Component:
    target = str(_target_)
    if target not in _BUILTIN_PREDICTORS:
        return _plugged_in("predictor", target, options)
    name, defaults = _BUILTIN_PREDICTORS[target], _defaults("predictor", target)
    for other_target, other in _BUILTIN_PREDICTORS.items():
        if strays := [key for key in options if key not in defaults and key in _defaults("predictor", other_target)]:
            raise InputError(f"predictor.{strays[0]}: the {name} predictor has no such option. Add predictor={other}")
    component = builtin_predictor(name, **_typed("predictor", options, defaults))
    build_predictor(component)
    return component


def _defaults(role: Role, target: str) -> dict[str, Any]:
    parameters = inspect.signature(find_class(role, target)).parameters
    return {key: parameter.default for key, parameter in parameters.items()}


def _plugged_in(role: Role, target: str, options: Mapping[str, Any]) -> Component:
    component = Component(target.rpartition(".")[2], target, options)
    checked_class(role, component)
    return component


def _typed(above: str, given: object, defaults: Mapping[str, Any]) -> dict[str, Any]:
    """The defaults, with each given value read as the type of the one that it replaces."""
    result = dict(defaults)
    for written, value in _mapping(above, given, defaults).items():
        with _naming(f"{above}.{written}"):
            if (key := match(written, defaults)) is None:
                raise ValueError(f"unknown key. {suggestion(written, defaults, 'keys here')}")
            if isinstance(default := defaults[key], Mapping):
                result[key] = _typed(f"{above}.{key}", value, default)
            else:
                readers: dict[type, Any] = {bool: flag, int: whole_number, float: number}
                result[key] = readers[type(default)](value) if type(default) in readers else value
    return result


def _mapping(key: str, given: object, known: Mapping[str, Any]) -> Mapping[str, Any]:
    if not isinstance(given, Mapping):
        raise InputError(f"{key}: give one value at a time, as in {key}.{next(iter(known))}=1; got {shown(given)}")
    return given


@contextmanager
def _naming(key: str, separator: str = ": ") -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise InputError(f"{key}{separator}{error}") from None
