"""Crossway's Hydra configuration: its groups, and the composing of overrides into one config."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy
from functools import lru_cache
from pathlib import Path
from typing import Any, cast

import hydra
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from sim.config import PLANNERS
from sim.errors import InputError
from sim.resources import folder
from sim.spelling import choice, shown

CONFIG = "config"
GROUPS = ("scenario", "ego", "planner", "predictor")
PLUGGABLE = ("planner", "predictor")
"""The groups that take a user's class too."""


def choices(group: str) -> list[str]:
    names = [path.stem for path in (folder("configs") / group).glob("*.yaml")]
    first = [*PLANNERS, "ts1", "ts2", "ts2_oncoming", "car", "ice", "van"]
    return sorted(names, key=lambda name: (first.index(name) if name in first else len(first), name))


def scenario_path(name: str) -> Path:
    """The file behind one of the choices of `scenario=`."""
    return folder("scenarios") / str(group_values("scenario", name)["file"])


def chosen(group: str, written: object) -> str:
    """One of a group's choices, or raises ValueError. A user's `module.Class` becomes one by being named."""
    if group not in PLUGGABLE or not (isinstance(written, str) and "." in written):
        try:
            return choice(written, choices(group), group)
        except ValueError as error:
            raise ValueError(f"{error}{', or your own as module.Class' * (group in PLUGGABLE)}") from None
    if not all(part.isidentifier() for part in written.split(".")) or written.endswith((".py", ".yaml")):
        raise ValueError(f"must be a name or module.Class, such as my_file.MyClass; got {shown(written)}")
    # Hydra's launchers hand the store on to their workers.
    ConfigStore.instance().store(written, group_values(group, written), group)
    return written


def group_values(group: str, name: str) -> dict[str, Any]:
    return {"_target_": name} if "." in name else _loaded(f"{group}/{name}")


def defaults() -> dict[str, Any]:
    """What `compose([])` gives, without setting Hydra up."""
    values = _loaded(CONFIG)
    first = {group: name for one in values.pop("defaults") if isinstance(one, dict) for group, name in one.items()}
    del values["hydra"]
    return {group: group_values(group, first[group]) for group in GROUPS} | values


def _loaded(name: str) -> dict[str, Any]:
    return cast(dict[str, Any], OmegaConf.to_container(OmegaConf.load(folder("configs") / f"{name}.yaml")))


@contextmanager
def session() -> Iterator[Any]:
    """Hydra, set up with our configuration, and with its complaints turned into InputError."""
    with (
        _hosts_hydra_set_aside(),
        hydra.initialize_config_dir(str(folder("configs")), job_name="crossway", version_base="1.3"),
        _as_input_error(),
    ):
        yield GlobalHydra.instance().hydra


@contextmanager
def _hosts_hydra_set_aside() -> Iterator[None]:
    """Hydra allows one configuration in a process, and a program that calls us may have its own."""
    shared = GlobalHydra.instance()
    theirs, shared.hydra = shared.hydra, None
    try:
        yield
    finally:
        GlobalHydra.instance().hydra = theirs


def compose(overrides: Sequence[str]) -> dict[str, Any]:
    """The overrides must be in Hydra's own grammar, as `overrides.for_hydra` returns them."""
    return deepcopy(_composed(tuple(overrides)))


@lru_cache(maxsize=64)
def _composed(overrides: tuple[str, ...]) -> dict[str, Any]:
    """Hydra takes a tenth of a second, and a study asks for the same few many times."""
    with session():
        return plain(hydra.compose(CONFIG, list(overrides)))


def plain(config: DictConfig) -> dict[str, Any]:
    with _as_input_error():
        return cast(dict[str, Any], OmegaConf.to_container(config, resolve=True, throw_on_missing=True))


@contextmanager
def _as_input_error() -> Iterator[None]:
    try:
        yield
    except (HydraException, OmegaConfBaseException) as error:
        lines = f"{error}\n{error.__cause__ or ''}".splitlines()
        cause = ". ".join(dict.fromkeys(line.rstrip(".") for line in lines if re.match(r"\S", line)))
        key = getattr(error, "full_key", None)
        raise InputError(f"{key}: {cause}" if key else cause) from error
