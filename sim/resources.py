"""Finds the data folders, which lie beside `sim/` in a clone and inside it once installed."""

from pathlib import Path
from typing import Literal


def folder(name: Literal["configs", "scenarios"]) -> Path:
    package = Path(__file__).resolve().parent
    return package / name if (package / name).is_dir() else package.parent / name
