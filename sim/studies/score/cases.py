"""What is scored: shipped scenarios, files, folders, the generated conditions, and the suite."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from sim.config import Ego
from sim.errors import InputError
from sim.scenario import AnyScenario, load_scenario, scenario_from_data
from sim.scenario.formats import format_of
from sim.scenario.loading import named_files
from sim.scenario.logs.choices import COMMONROAD, TRACKS, Choices
from sim.scenario.logs.opening import files_of, open_log
from sim.scenario.recorded.log import seat_name
from sim.scenario.recorded.seats import NO_SEAT, seats
from sim.spelling import match, printable, squashed, suggestion
from sim.studies.finding import MOST_FILES, files_in, is_output
from sim.studies.fingerprints import digest, file_digest, listing_digest
from sim.studies.random_scenarios import CONDITIONS, Condition, noise_overrides, random_scenario_data

SUITE_VERSION = 2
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
    in_seat: bool = False
    """Whether the ego has a recorded driver's seat."""


def gather(
    sources: Sequence[str | Mapping[str, Any]],
    conditions: Sequence[Condition],
    shipped: Mapping[str, Path],
    edits: Edits,
    runs: int | None,
    first_seed: int,
    every_seat: bool = False,
    ego: Ego | None = None,
) -> list[Case]:
    """Nothing means the suite. A scenario is driven as written, and in further `runs` with a seed.

    A log gives a case for each of its seats, and with `every_seat` a CommonRoad file does too. A condition's
    scenarios are drawn for the size of `ego`.
    """
    if not (sources or conditions):
        named, conditions = [_shipped(name, shipped, edits) for name in SUITE_SCENARIOS], SUITE_CONDITIONS
    else:
        named, conditions = [], list(conditions)
        for source in sources:
            if not isinstance(source, str):
                load = partial(scenario_from_data, source, overrides=edits)
                named.append(Case(load().name, "scenarios", load, digest(source), data=source))
            elif os.path.lexists(path := Path(os.path.expanduser(source))) and not _is_namesake(path, shipped):  # noqa: PTH111
                for file, stem, group in files_in(path):
                    named += _seated(_file(file, stem, group, edits), file.absolute(), edits, every_seat)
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
    if (count := len(named) * len(seeds) + len(conditions) * len(drawn)) > MOST_FILES:
        raise InputError(f"--runs: that makes {count:,} scenarios; the limit is {MOST_FILES:,}")
    cases = [replace(case, seed=seed) for case in _distinct(named) for seed in seeds]
    return cases + [_generated(each, seed, edits, ego or Ego()) for each in dict.fromkeys(conditions) for seed in drawn]


def _is_namesake(path: Path, shipped: Mapping[str, Path]) -> bool:
    """An earlier run's or study's folder that was named after its scenario."""
    return str(path) in shipped and is_output(path)


def _shipped(name: str, shipped: Mapping[str, Path], edits: Edits) -> Case:
    return replace(_file(shipped[name], name, "shipped", edits), keys=(f"scenario={name}",))


def _generated(condition: Condition, index: int, edits: Edits, ego: Ego) -> Case:
    seed = index + _SEEDS_APART * CONDITIONS.index(condition)
    data = random_scenario_data(seed, condition, ego)
    load = partial(scenario_from_data, data, f"{condition}-{seed}", edits)
    return Case(f"{condition}-{seed}", condition, load, digest(data), data=data, noise=noise_overrides(condition))


def _file(path: Path, name: str, group: str, edits: Edits) -> Case:
    path = path.absolute()
    return Case(name, group, partial(load_scenario, path, edits), _content(path, edits), (f"scenario_file={path}",))


def _seated(case: Case, path: Path, edits: Edits, every_seat: bool) -> list[Case]:
    """A file that cannot be read, or has no seat, stays one case, which its run refuses with the cause."""
    with suppress(InputError, ValueError):
        choices, _ = Choices().taking(edits, Path(), path.parent)
        if choices.place_the_ego:
            return [replace(case, in_seat=choices.track is not None)]
        if format_of(path) in (*TRACKS, *COMMONROAD * every_seat):
            log = open_log(path, choices.map, choices.origin)
            return [
                replace(
                    case,
                    name=seat_name(log.data["name"], seat.track),
                    load=partial(load_scenario, path, {**edits, "ego.track": seat.track}),
                    content=digest(case.content, seat.track),
                    keys=(*case.keys, f"scenario.ego.track={seat.track}"),
                    in_seat=True,
                )
                for seat in seats(log)
            ] or [replace(case, load=partial(_without_seats, path), in_seat=True)]
    return [replace(case, in_seat=format_of(path) in TRACKS)]


def _without_seats(path: Path) -> AnyScenario:
    raise InputError(f"{path}: {NO_SEAT}")


def _content(path: Path, edits: Edits) -> str:
    """It changes with the files that a YAML file or the settings name, and with those that a file draws on."""
    parts: list[object] = [os.fsencode(path)]
    maps = [Path(os.path.expanduser(str(value))) for key, value in edits.items() if squashed(key) == "map"]  # noqa: PTH111
    for file in (path, *named_files(path), *maps, *(path.parent / each for each in maps)):
        parts += [file_digest(file)] * file.is_file()
        if format_of(file) == "sumo configuration":
            parts.append(listing_digest(each for each in file.parent.glob("*") if each.suffix in (".xml", ".gz")))
        elif file.is_dir() or format_of(file) in ("protobuf", *TRACKS):
            parts.append(listing_digest(file.glob("*") if file.is_dir() else files_of(file)))
    return digest(*parts)


def _distinct(cases: Sequence[Case]) -> list[Case]:
    """Each once, under a name of its own."""
    named: dict[str, Case] = {}
    for case in {case.content: case for case in cases}.values():
        names = (case.name if number == 1 else f"{case.name} ({number})" for number in range(1, len(cases) + 2))
        name = next(name for name in names if name not in named)
        named[name] = replace(case, name=name)
    return list(named.values())
