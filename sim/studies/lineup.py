"""Which planners a study compares, and the overrides that make `crossway` run each of them."""

import inspect
from collections.abc import Sequence

from planner import Settings
from sim.config import CLASSES, HUMAN, PLANNERS
from sim.errors import InputError
from sim.loop.components import find_class
from sim.spelling import choice, match

DEFAULT_PLANNERS = ("risk_aware", "nominal", "most_likely", "robust")

_OWN = "planner._target_"
_REPLACED = {"planner": "--planners", "planner.method": "--planners", "seed": "--first-seed"}


def lineup(names: Sequence[str], overrides: Sequence[str]) -> dict[str, list[str]]:
    """The overrides of each planner. A name with a dot is a user's class, as is the value of planner._target_.

    If there is such a class, the planner's keys are its options. Otherwise each applies to the planners that have it.
    `planner.limits` describes the car, which is the same for all.
    """
    keyed = [(override.lstrip("+").partition("=")[0], override) for override in overrides]
    for key, override in keyed:
        if key in _REPLACED:
            raise InputError(f"{override}: in this study, use {_REPLACED[key]}")
    own = [name for name in names if "." in name] + [each.partition("=")[2] for key, each in keyed if key == _OWN]
    mine = {override for key, override in keyed if key.startswith("planner.") and not key.startswith("planner.limits.")}
    options = [(key.split(".")[1], override) for key, override in keyed if override in mine and key != _OWN]
    shared = [override for _, override in keyed if override not in mine]
    try:
        built_in = [choice(name, (*PLANNERS, HUMAN), "planner") for name in names if "." not in name]
    except ValueError as error:
        raise InputError(f"--planners: {error}, or your own as module.Class") from None

    def taken_by(name: str) -> list[str]:
        """A key that none has goes to all, so that the first refuses it."""
        takers = ((override, [each for each in built_in if match(key, _keys(each))]) for key, override in options)
        return [] if own else [override for override, some in takers if name in some or not some]

    return {
        **{name: [f"planner={name}", *(override for _, override in options), *shared] for name in own},
        **{name: [f"planner={name}", *taken_by(name), *shared] for name in built_in},
    }


def _keys(name: str) -> list[str]:
    built = find_class("planner", CLASSES[name]) if name in CLASSES else Settings
    return list(inspect.signature(built).parameters)
