"""The scenario files in a folder."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from sim.errors import InputError
from sim.recording.folders import RECORDING
from sim.scenario.commonroad.reading import scenario_files
from sim.scenario.formats import format_of, stem_of
from sim.scenario.logs.layouts import holds_tracks
from sim.spelling import printable
from sim.studies.common import MANIFEST

MOST_FILES = 100_000


class Found(NamedTuple):
    path: Path
    name: str
    group: str


def files_in(top: Path) -> list[Found]:
    """At any depth, but not among our own results. A file stands for itself."""
    if not top.is_dir():
        return [Found(top, stem_of(top), "files")]
    found: list[Found] = []
    maps: list[Found] = []
    for parent, below, names in os.walk(top):
        folder = Path(parent)
        below[:] = sorted(name for name in below if name[0] not in "._" and not is_output(folder / name))
        for name, path in _scenarios_among(folder, names):
            kind = format_of(path)
            # Each of Argoverse's scenes has a folder of its own.
            home = folder.parent if kind == "parquet" and folder != top else folder
            group = printable(str(Path(top.resolve().name) / home.relative_to(top)))
            (maps if kind == "lanelet2" else found).append(Found(path, name, group))
        if len(found) > MOST_FILES:
            raise InputError(f"{top}: it holds more than {MOST_FILES:,} scenarios, which is the limit")
    if not (found or maps):
        endings = ".yaml, .xml, .pb, .sumocfg, .parquet, .csv or .osm"
        raise InputError(f"{top}: there is no scenario in it. Their names end in {endings}")
    # Beside anything else, a map is only what that is laid on.
    return found or maps


def is_output(folder: Path) -> bool:
    return (folder / MANIFEST).exists() or (folder / RECORDING).exists()


def _scenarios_among(folder: Path, names: Sequence[str]) -> Iterator[tuple[str, Path]]:
    formats = {folder / name: format_of(folder / name) for name in sorted(names) if name[0] != "."}
    # A network is the scenario only where no configuration names it.
    sumo = "sumo configuration" if "sumo configuration" in formats.values() else "sumo network"
    for path, kind in formats.items():
        if kind == sumo or path.suffix.lower() in (".yaml", ".yml"):
            yield stem_of(path), path
    for path, kind in formats.items():
        if kind in ("commonroad", "parquet", "lanelet2") or (kind == "csv" and holds_tracks(path)):
            yield stem_of(path), path
    with suppress(InputError):
        for name, path in scenario_files(folder).items():
            if formats.get(path) == "protobuf":
                yield printable(name), path
