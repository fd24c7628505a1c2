"""What the command line lends to the studies, so that Hydra stays here."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sim.cli.composition import choices, compose, scenario_path
from sim.cli.configure import run_config
from sim.cli.launchers import launch_each
from sim.cli.overrides import for_hydra, scenario_edits
from sim.studies.common import Host


def _edits(overrides: Sequence[str]) -> dict[str, Any]:
    return scenario_edits(compose(for_hydra(overrides))["edits"]) if overrides else {}


def _shipped() -> dict[str, Path]:
    return {name: scenario_path(name) for name in choices("scenario")}


HOST = Host(run_config, launch_each, _edits, _shipped)
