"""The Crossway application: road, drivers, prediction, loop, recording, window, studies and command line.

`sim.run`, `sim.score` and `sim.falsify` are the commands as Python calls. They load on first use, so that importing
any part of `sim` stays quick.
"""

import sys
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sim.script import falsify, run, score

__all__ = ["falsify", "run", "score"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'sim' has no attribute {name!r}")
    from sim import script

    return getattr(script, name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


def _refuse_another_planner() -> None:
    """Python looks in a script's folder first, and `planner.py` is a natural name for a user's file."""
    found = find_spec("planner")
    if found is None:
        return
    place = Path(found.origin or next(iter(found.submodule_search_locations or ()), "planner"))
    if place.resolve().parent.parent != Path(__file__).resolve().parent.parent:
        hider = place.parent if place.name == "__init__.py" else place
        raise ImportError(f"{hider} hides Crossway's package `planner`. Rename it, to my_{hider.name} for example")


# Python sets this while it looks for the module of `python -m`, and ours then puts the path in order itself.
if sys.argv[:1] != ["-m"]:
    _refuse_another_planner()
