"""Which planners a study compares, and the overrides that make `crossway` run each of them."""

from collections.abc import Sequence

from planner.settings import METHODS
from sim.errors import InputError
from sim.spelling import choice

DEFAULT_PLANNERS = ("risk_aware", "nominal", "most_likely", "robust")

_OWN = "planner._target_"
_REPLACED = {"planner": "--planners", "planner.method": "--planners", "seed": "--first-seed"}


def lineup(names: Sequence[str], overrides: Sequence[str]) -> dict[str, list[str]]:
    """The overrides of each planner. A name with a dot is a user's class, as is the value of planner._target_.

    If there is such a class, the planner's keys are its options. Otherwise they apply to every planner.
    """
    keyed = [(override.lstrip("+").partition("=")[0], override) for override in overrides]
    for key, override in keyed:
        if key in _REPLACED:
            raise InputError(f"{override}: in this study, use {_REPLACED[key]}")
    own = [name for name in names if "." in name] + [each.partition("=")[2] for key, each in keyed if key == _OWN]
    options = [override for key, override in keyed if key.startswith("planner.") and key != _OWN]
    shared = [override for key, override in keyed if not key.startswith("planner.")]
    try:
        built_in = [choice(name, METHODS, "planner") for name in names if "." not in name]
    except ValueError as error:
        raise InputError(f"--planners: {error}, or your own as module.Class") from None
    return {
        **{name: [f"{_OWN}={name}", *options, *shared] for name in own},
        **{name: [f"planner={name}", *([] if own else options), *shared] for name in built_in},
    }
