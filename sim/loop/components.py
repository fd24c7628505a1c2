"""Builds a planner, a predictor or a world, ours or a user's, from the name of its class and its options."""

import importlib
import inspect
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from pathlib import Path
from typing import Any, Literal, Protocol, cast

from planner import Observation, Plan, Prediction
from sim.config import Component, RunConfig, car_options
from sim.core.frame import Scene
from sim.core.world import State, World
from sim.errors import InputError
from sim.loop.sizing import sized
from sim.scenario import AnyScenario
from sim.spelling import suggestion
from sim.worlds import WORLDS

Role = Literal["planner", "predictor", "world"]

USER_FAILURES = (Exception, SystemExit)
"""A plug-in that calls sys.exit has failed too, and must not end a sweep as if all were well."""

_METHODS: dict[Role, str] = {
    "planner": "plan(observation, prediction)",
    "predictor": "predict(observation, steps)",
    "world": "step(ego)",
}


on_call: ContextVar[Callable[[str], None]] = ContextVar("on_call", default=lambda failure: None)
"""A watchdog's ear. As a component is called, it hears how to tell of that call's failure, and after it nothing."""


class BuildError(InputError):
    """A planner or a predictor could not be built."""


@contextmanager
def calling(failure: str) -> Iterator[None]:
    on_call.get()(failure)
    try:
        yield
    finally:
        on_call.get()("")


class Planner(Protocol):
    def plan(self, observation: Observation, prediction: Prediction) -> Plan: ...


class Predictor(Protocol):
    def predict(self, observation: Observation, steps: int) -> Prediction: ...


def build_planner(component: Component) -> Planner:
    return cast(Planner, _build("planner", component))


def build_predictor(component: Component) -> Predictor:
    return cast(Predictor, _build("predictor", component))


def build_world(scenario: AnyScenario, config: RunConfig) -> World:
    scenario = sized(scenario, config)
    if config.world is None:
        return WORLDS[scenario.kind].build(scenario, config.seed)
    world = _build("world", config.world, scenario, config.seed)
    for name, wanted in (("scene", Scene), ("state", State)):
        if not isinstance(getattr(world, name, None), wanted):
            raise InputError(
                f"world: {config.world.target} must set self.{name} to a {wanted.__name__} when it is built"
            )
    for key, metres in config.ego.size.items():
        if (built := getattr(world.state.ego, key)) != metres:
            raise InputError(
                f"{config.ego.words}: the world {config.world.target} builds an ego with a {key} of {built:g} m. "
                f"Have it read scenario.ego.{key}, or keep its size with ego.length=null ego.width=null"
            )
    return cast(World, world)


def find_class(role: Role, target: str) -> type:
    """The class called `module.Class`, from an installed package or from the current folder."""
    module_name, _, name = target.rpartition(".")
    if not (module_name and all(part.isidentifier() for part in target.split("."))) or name == "py":
        raise InputError(f"{role}._target_: must be module.Class, such as my_file.MyClass; got {target!r}")
    try:
        return _class_in(role, module_name, name)
    except InputError as error:
        # An import that fails inside the user's module may have met the wrong one of two namesakes too.
        for suspect in (module_name, getattr(error.__cause__, "name", None) or module_name):
            if namesake := _hidden(suspect.partition(".")[0]):
                raise InputError(
                    f"{role}._target_: {namesake} in the current folder has the name of an installed package, which "
                    f"is imported in its place. Rename it, to my_{namesake} for example"
                ) from error
        raise


def _hidden(name: str) -> str | None:
    """The file or package of this name in the current folder, if the module that was imported is another."""
    module = sys.modules.get(name)
    for path in (Path(f"{name}.py"), Path(name, "__init__.py")):
        if module and path.is_file() and Path(getattr(module, "__file__", None) or "").resolve() != path.resolve():
            return path.parts[0]
    return None


def _class_in(role: Role, module_name: str, name: str) -> type:
    module, target = _import(role, module_name), f"{module_name}.{name}"
    found = getattr(module, name, None)
    method = _METHODS[role].partition("(")[0]
    if found is None:
        fitting = [key for key, value in vars(module).items() if isinstance(value, type) and hasattr(value, method)]
        raise InputError(f"{role}._target_: {module_name} has no {name}. {suggestion(name, fitting, f'{role}s in it')}")
    if not (isinstance(found, type) and callable(getattr(found, method, None))):
        raise InputError(f"{role}._target_: {target} is no {role}, which is a class with a method {_METHODS[role]}")
    return found


def checked_class(role: Role, component: Component) -> tuple[type, dict[str, Any]]:
    """The component's class and its options, once it is known to take those and to need no others."""
    found, options = find_class(role, component.target), dict(component.options)
    parameters = list(inspect.signature(found).parameters.values())
    if role == "world":
        # The first two are the scenario and the seed.
        parameters = [one for index, one in enumerate(parameters) if index > 1 or one.kind is one.VAR_KEYWORD]
    named = {one.name: one for one in parameters if one.kind in (one.POSITIONAL_OR_KEYWORD, one.KEYWORD_ONLY)}
    takes_any = any(one.kind is one.VAR_KEYWORD for one in parameters)
    if role == "planner" and not ("limits" in named or takes_any) and options.get("limits") == car_options(options):
        del options["limits"]  # They describe the car, which every planner finds in its observations.
    for key in options:
        if key not in named and not takes_any:
            raise InputError(f"{role}.{key}: {found.__name__} has no such option. {suggestion(key, named, 'options')}")
    for key, parameter in named.items():
        if parameter.default is parameter.empty and key not in component.options:
            raise InputError(f"{role}.{key}: {found.__name__} needs this option. Give it as +{role}.{key}=VALUE")
    return found, options


def _build(role: Role, component: Component, *arguments: object) -> Any:
    found, options = checked_class(role, component)
    failure, kind = f"{role}: {component.target} could not be built", InputError if role == "world" else BuildError
    try:
        with calling(failure) if role != "world" else nullcontext():
            return found(*arguments, **options)
    except InputError as error:
        raise kind(str(error)) from error
    except USER_FAILURES as error:
        key = str(error).partition(":")[0].partition(".")[0]
        if isinstance(error, ValueError | TypeError) and key in component.options:
            raise kind(f"{role}.{error}") from error
        raise kind(f"{failure}: {with_place(error)}") from error


def _import(role: Role, module_name: str) -> Any:
    # Last on the path, so that a file in the current folder never hides a library.
    if (here := str(Path.cwd())) not in sys.path:
        sys.path.append(here)
    importlib.invalidate_caches()
    try:
        return importlib.import_module(module_name)
    except USER_FAILURES as error:
        if isinstance(error, ModuleNotFoundError) and f"{module_name}.".startswith(f"{error.name}."):
            cause = f"there is no module {module_name}, installed or in the current folder"
        else:
            cause = f"importing {module_name} failed: {with_place(error)}"
        raise InputError(f"{role}._target_: {cause}") from error


def with_place(error: BaseException) -> str:
    """With the place, since no traceback is shown."""
    last = traceback.extract_tb(error.__traceback__)[-1]
    place = "" if isinstance(error, SyntaxError) else f" ({last.filename}, line {last.lineno})"
    return f"{type(error).__name__}: {error}{place}"
