"""Gathers the runs under some folders, and groups those that differ only in their seed."""

import os
import sys
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from sim.errors import InputError
from sim.recording import Metrics, Recording
from sim.recording.folders import METRICS, RECORDING

Group = tuple[tuple[str, Any], ...]
"""The keys and values that set a group of runs apart."""

NAMES = ("scenario", "planner", "predictor")


def find_runs(folders: Sequence[Path]) -> dict[Path, Metrics]:
    """Every finished run at any depth, each once. Those that cannot be counted are named on stderr."""
    found: dict[Path, Path] = {}
    for folder in folders:
        if not folder.is_dir():
            raise InputError(f"{folder}: {'not a folder' if folder.exists() else 'no such folder'}")
        for parent, _, names in sorted(os.walk(folder)):
            if METRICS in names or RECORDING in names:
                found.setdefault(Path(parent).resolve(), Path(parent))
    runs = {}
    for folder in found.values():
        try:
            if not (folder / METRICS).exists():
                raise InputError(f"{folder}: the run has not finished, and has no {METRICS}")
            runs[folder] = Metrics.read(folder / METRICS)
            if runs[folder].score is None:
                with suppress(InputError):
                    runs[folder] = Recording.open(folder).metrics
        except InputError as error:
            print(f"warning: left out {error}", file=sys.stderr)
    if not runs:
        raise InputError(f"{', '.join(map(str, folders))}: no finished run here or below (each has a {METRICS})")
    return runs


def group_runs(runs: Sequence[Metrics], by: Sequence[str] = ()) -> dict[Group, list[Metrics]]:
    """Groups by the keys `by`; without any, by the three names and every setting that tells their runs apart."""
    described = [_description(run) for run in runs]
    known = {key for description in described for key in description}
    for key in by:
        if key not in known:
            hint = get_close_matches(key, sorted(known), 1) or NAMES
            raise InputError(f"--by: no run has the key {key!r}. Try {', '.join(hint)}")
    varied = _varied(described)
    groups: dict[Group, list[Metrics]] = defaultdict(list)
    for run, description in zip(runs, described, strict=True):
        keys = by or [*NAMES, *(key for key in sorted(description) if _owned(key, description) in varied)]
        groups[tuple((key, description.get(key)) for key in keys)].append(run)
    return {group: groups[group] for group in sorted(groups, key=lambda group: [_order(value) for _, value in group])}


def _description(run: Metrics) -> dict[str, Any]:
    settings = {key: str(value) if isinstance(value, list | dict) else value for key, value in run.settings.items()}
    return {**settings, **{name: getattr(run, name) for name in NAMES}, "interactive": run.actions > 0}


def _owned(key: str, description: dict[str, Any]) -> tuple[str, Any]:
    """A key with the name that it is a setting of. Two planners' settings differ without anyone having varied them."""
    return key, description.get(key.partition(".")[0]) if "." in key else None


def _varied(described: Sequence[dict[str, Any]]) -> set[tuple[str, Any]]:
    settings = {_owned(key, each) for each in described for key in each if key not in NAMES}
    return {
        (key, owner)
        for key, owner in settings
        if len({each.get(key) for each in described if _owned(key, each) == (key, owner)}) > 1
    }


def _order(value: Any) -> tuple[float, str]:
    return (value, "") if isinstance(value, int | float) else (float("inf"), str(value))
