"""What is scored: shipped scenarios, files, folders, the generated conditions, and the suite."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from sim.errors import InputError
from sim.recording.folders import RECORDING
from sim.scenario import AnyScenario, load_scenario, scenario_from_data
from sim.scenario.commonroad.reading import scenario_files
from sim.scenario.formats import format_of, stem_of
from sim.scenario.loading import named_file
from sim.spelling import match, printable, suggestion
from sim.studies.common import MANIFEST
from sim.studies.fingerprints import digest, file_digest, listing_digest
from sim.studies.random_scenarios import CONDITIONS, Condition, noise_overrides, random_scenario_data

SUITE_VERSION = 1
"""A test holds the suite's scenarios to a digest, so that none changes without this."""
SUITE_SCENARIOS = (
    "ts1", "ts2", "ts2_oncoming", "all_way_stop", "blind_corner", "busy", "change_of_mind", "closing_gap", "crosswalk",
    "dense", "lights", "mixed_traffic", "oncoming_bus", "priority", "red_runner", "right_before_left", "side_road",
    "stream", "t_junction", "wrong_prior",
)  # fmt: skip
SUITE_CONDITIONS: tuple[Condition, ...] = (
    "listed", "wrong_priors", "changes_of_mind", "noise", "unmodelled", "dense", "rules", "walkers", "blind_corners",
)  # fmt: skip
USUAL_RUNS = 10
"""Of each condition."""

_SEEDS_APART = 1_000_000
"""Conditions of one seed share their road and cars, and would not be independent samples."""
_MOST_FILES = 100_000

Edits = Mapping[str, Any]


@dataclass(frozen=True)
class Case:
    name: str
    group: str
    load: Callable[[], AnyScenario]
    content: str
    """A digest of the scenario."""
    keys: tuple[str, ...] = ()
    """With which `crossway` drives it. One that has `data` needs its file written first."""
    data: Mapping[str, Any] | None = None
    noise: tuple[str, ...] = ()
    seed: int | None = None


def gather(
    sources: Sequence[str | Mapping[str, Any]],
    conditions: Sequence[Condition],
    shipped: Mapping[str, Path],
    edits: Edits,
    runs: int | None,
    first_seed: int,
) -> list[Case]:
    """Nothing means the suite. A scenario is driven as written, and in further `runs` with a seed."""
    if not (sources or conditions):
        named, conditions = [_shipped(name, shipped, edits) for name in SUITE_SCENARIOS], SUITE_CONDITIONS
    else:
        named, conditions = [], list(conditions)
        for source in sources:
            if not isinstance(source, str):
                load = partial(scenario_from_data, source, overrides=edits)
                named.append(Case(load().name, "scenarios", load, digest(source), data=source))
            elif os.path.lexists(path := Path(os.path.expanduser(source))) and not _is_namesake(path, shipped):  # noqa: PTH111
                named += _in_folder(path, edits) if path.is_dir() else [_file(path, stem_of(path), "files", edits)]
            elif name := match(source, shipped):
                named.append(_shipped(name, shipped, edits))
            elif condition := match(source, CONDITIONS):
                conditions.append(condition)
            elif path.suffix or os.sep in source:
                raise InputError(printable(f"{source}: no such file or folder"))
            else:
                known = suggestion(source, dict.fromkeys([*shipped, *CONDITIONS]))
                raise InputError(f"{printable(source)}: no such file, folder, shipped scenario or condition. {known}")
    seeds = [None, *range(first_seed + 1, first_seed + (runs or 1))]
    drawn = range(first_seed, first_seed + (runs or USUAL_RUNS))
    if (count := len(named) * len(seeds) + len(conditions) * len(drawn)) > _MOST_FILES:
        raise InputError(f"--runs: that makes {count:,} scenarios; the limit is {_MOST_FILES:,}")
    cases = [replace(case, seed=seed) for case in _distinct(named) for seed in seeds]
    return cases + [_generated(condition, seed, edits) for condition in dict.fromkeys(conditions) for seed in drawn]


def _is_namesake(path: Path, shipped: Mapping[str, Path]) -> bool:
    """An earlier run's or study's folder that was named after its scenario."""
    return str(path) in shipped and _is_output(path)


def _is_output(folder: Path) -> bool:
    return (folder / MANIFEST).exists() or (folder / RECORDING).exists()


def _shipped(name: str, shipped: Mapping[str, Path], edits: Edits) -> Case:
    return replace(_file(shipped[name], name, "shipped", edits), keys=(f"scenario={name}",))


def _generated(condition: Condition, index: int, edits: Edits) -> Case:
    seed = index + _SEEDS_APART * CONDITIONS.index(condition)
    data = random_scenario_data(seed, condition)
    load = partial(scenario_from_data, data, f"{condition}-{seed}", edits)
    return Case(f"{condition}-{seed}", condition, load, digest(data), data=data, noise=noise_overrides(condition))


def _file(path: Path, name: str, group: str, edits: Edits) -> Case:
    path = path.absolute()
    return Case(name, group, partial(load_scenario, path, edits), _content(path), (f"scenario_file={path}",))


def _content(path: Path) -> str:
    """It changes with the file that a YAML file names, and with those beside a file that draws on them."""
    parts: list[object] = [os.fsencode(path)]
    for file in (each for each in (path, named_file(path)) if each and each.is_file()):
        parts.append(file_digest(file))
        if format_of(file) in ("protobuf", "sumo configuration"):
            parts.append(
                listing_digest(each for each in file.parent.glob("*") if each.suffix in (".pb", ".xml", ".gz"))
            )
    return digest(*parts)


def _in_folder(top: Path, edits: Edits) -> list[Case]:
    """At any depth, but not among our own results."""
    cases: list[Case] = []
    for parent, below, names in os.walk(top):
        folder = Path(parent)
        below[:] = sorted(name for name in below if name[0] not in "._" and not _is_output(folder / name))
        group = printable(str(Path(top.resolve().name) / folder.relative_to(top)))
        cases += [_file(path, name, group, edits) for name, path in _scenarios_among(folder, names)]
        if len(cases) > _MOST_FILES:
            raise InputError(f"{top}: it holds more than {_MOST_FILES:,} scenarios, which is the limit")
    if not cases:
        raise InputError(f"{top}: there is no scenario in it. Their names end in .yaml, .xml, .pb or .sumocfg")
    return cases


def _scenarios_among(folder: Path, names: Sequence[str]) -> Iterator[tuple[str, Path]]:
    formats = {folder / name: format_of(folder / name) for name in sorted(names) if name[0] != "."}
    # A network is the scenario only where no configuration names it.
    sumo = "sumo configuration" if "sumo configuration" in formats.values() else "sumo network"
    for path, kind in formats.items():
        if kind == sumo or path.suffix.lower() in (".yaml", ".yml"):
            yield stem_of(path), path
    yield from ((stem_of(path), path) for path, kind in formats.items() if kind == "commonroad")
    with suppress(InputError):
        for name, path in scenario_files(folder).items():
            if formats.get(path) == "protobuf":
                yield printable(name), path


def _distinct(cases: Sequence[Case]) -> list[Case]:
    """Each once, under a name of its own."""
    named: dict[str, Case] = {}
    for case in {case.content: case for case in cases}.values():
        names = (case.name if number == 1 else f"{case.name} ({number})" for number in range(1, len(cases) + 2))
        name = next(name for name in names if name not in named)
        named[name] = replace(case, name=name)
    return list(named.values())
