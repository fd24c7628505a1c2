"""Finds the extra, and runs the programs of SUMO's wheel."""

import os
import subprocess
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

from sim.errors import MissingExtraError
from sim.spelling import printable

_PATIENCE = 300.0


def sumo_home(feature: str = "SUMO") -> Path:
    """The wheel's own folder: SUMO_HOME may name an installation of another version."""
    wheel = next(iter(metadata.distributions(name="eclipse-sumo")), None)
    if not (wheel and find_spec("libsumo") and find_spec("sumolib")):
        raise MissingExtraError(feature, "sumo")
    return Path(str(wheel.locate_file("sumo")))


def run_program(name: str, arguments: list[str], folder: Path) -> None:
    """Raises ValueError with the program's first complaint."""
    home = sumo_home()
    command = [str(home / "bin" / name), "--xml-validation", "never", "--no-warnings", *arguments]
    try:
        done = subprocess.run(
            command, cwd=folder, env={**os.environ, "SUMO_HOME": str(home)}, stdin=subprocess.DEVNULL,
            capture_output=True, text=True, errors="replace", timeout=_PATIENCE,
        )  # fmt: skip
    except subprocess.TimeoutExpired:
        raise ValueError(f"{name} took more than {_PATIENCE:g} s over it") from None
    if done.returncode:
        errors = [line.removeprefix("Error: ") for line in done.stderr.splitlines() if line.startswith("Error: ")]
        raise ValueError(printable(errors[0])[:300] if errors else f"it makes {name} crash")
