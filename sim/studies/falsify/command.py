"""Searches, groups the failures by kind, shrinks one of each, and records it beside a drive that avoids it."""

import argparse
import html
import os
import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from planner import Noise
from sim.config import RunConfig
from sim.errors import InputError
from sim.loop.sizing import sized, yielding_to
from sim.scenario import RecordedScenario, Scenario, load_scenario, scenario_from_data
from sim.scenario.loading import as_variation
from sim.spelling import match, printable, suggestion
from sim.studies.common import Host, command_line, cores, whole_number, write_scenario
from sim.studies.episodes import Recorded
from sim.studies.falsify import search, shrinking
from sim.studies.falsify.search import Draw, Tried
from sim.studies.falsify.trials import Data, Trial, margins_of
from sim.studies.falsify.variation import Variation, variation_of
from sim.studies.falsify.witnesses import Failure
from sim.studies.fingerprints import digest
from sim.studies.random_scenarios import (
    CONDITIONS,
    NOISE,
    Condition,
    conditions_named,
    noise_overrides,
    random_scenario_data,
)
from sim.studies.runner import Runner, add_launch_arguments, causes, edits_among, settings_of
from sim.studies.supervision import drive_command
from sim.studies.tables import Column, Row, Table

_FAILURES = (
    "file",
    "outcome",
    "at_fault",
    "avoidable",
    "kind",
    "count",
    "origins",
    "road_users",
    "repeats",
    "command",
    "replay",
)
_TRIALS = ("trial", "origin", "scenario", "outcome", "at_fault", "avoidable", "kind", "score", "file", "message")
_TRIES = 200


@dataclass(frozen=True)
class Findings:
    """What `sim.falsify` returns. The rows are those of the files of the same names, the planner's own faults first."""

    folder: Path
    failures: Sequence[Row]
    trials: Sequence[Row]
    text: str

    def __repr__(self) -> str:
        return self.text

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self.text)}</pre>"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    words = "a shipped scenario, a file or a condition (default: all conditions); and settings as KEY=VALUE"
    add("sources", nargs="*", metavar="SCENARIO", help=words)
    add("--budget", type=whole_number(1), default=500, metavar="N", help="episodes to search with (default 500)")
    add("--conditions", type=conditions_named, default=(), metavar="NAME,...", help=f"any of {', '.join(CONDITIONS)}")
    add("--method", choices=("cma", "random"), default="cma", help="random sampling is there to compare with")
    add("--seed", type=whole_number(0, 2**32), default=0, metavar="N", help="of the search (default 0)")
    add("--out", type=Path, metavar="FOLDER", help="where the results go (default: under runs/)")
    add_launch_arguments(parser, cores(), overrides=False)


def run(args: argparse.Namespace, host: Host) -> Findings:
    edited = edits_among(args)
    keys = [each for each in settings_of(args) if each not in edited]
    chosen, edits = host.configure(keys), host.edits(edited)
    config = yielding_to(edits, chosen)
    # A failure's file holds the edits, and the choice in its command must not undo them.
    size = {key: config.ego.size.get(key, "null") for key in chosen.ego.size}
    keys += [f"ego.{key}={metres}" for key, metres in size.items() if metres != chosen.ego.size[key]]
    if config.seed is not None:
        raise InputError(f"seed={config.seed}: the search moves the start itself. Give its own seed as --seed")
    draw, subject = _draws(args, host.shipped(), edits, config)
    asked = {
        "subject": subject,
        "budget": args.budget,
        "seed": args.seed,
        "method": args.method,
        "configuration": config,
    }
    with Runner("falsify", asked, [config], args, host) as runner:
        folder = runner.store.folder
        with runner.counting("searching", args.budget, lambda name: name.startswith(search.PURPOSE)):
            tried = search.search(runner, draw, args.budget, args.seed, guided=args.method == "cma")
        if all(each.result.refused for each in tried):
            raise InputError(causes([each.result for each in tried])[0])
        trials = _trials(tried, folder)
        trials.write(folder, "trials")
        failures = _shrunk_kinds(tried, runner, keys)
    failures.write(folder, "failures")
    return Findings(folder, failures.records(), trials.records(), _text(config, tried, failures, folder))


def _draws(
    args: argparse.Namespace, shipped: Mapping[str, Path], edits: Mapping[str, Any], config: RunConfig
) -> tuple[Callable[[int], Draw], object]:
    """The random draw of each number, and what they are drawn from."""
    if len(args.sources) + bool(args.conditions) > 1:
        raise InputError("give one scenario to vary, or else --conditions")
    source, conditions = next(iter(args.sources), None), args.conditions or CONDITIONS
    if isinstance(source, str) and not (os.path.isfile(source) or match(source, shipped)):  # noqa: PTH113
        if condition := match(source, CONDITIONS):
            source, conditions = None, [condition]
        elif not (Path(source).suffix or os.sep in source):
            known = suggestion(source, dict.fromkeys([*shipped, *CONDITIONS]))
            raise InputError(f"{printable(source)}: no such file, shipped scenario or condition. {known}")
    # The search must know the size when it judges whether a start is fair.
    with_size = {**edits, **{f"ego.{key}": metres for key, metres in config.ego.size.items()}}
    if source is None:
        return partial(_generated, conditions, with_size, config, args.seed), [conditions, with_size]
    if isinstance(source, str):
        source = Path(source if os.path.isfile(source) else shipped.get(match(source, shipped) or "", source))  # noqa: PTH113
    scenario = load_scenario(source, edits) if isinstance(source, Path) else scenario_from_data(source, overrides=edits)
    scenario = sized(scenario, config)
    if isinstance(scenario, Scenario):
        data = scenario.model_dump(mode="json", by_alias=True)
    elif isinstance(scenario, RecordedScenario) and isinstance(source, Path):
        data = as_variation(source, scenario, with_size)
    else:
        raise InputError(
            f"{printable(scenario.name)}: kind: falsify varies junctions and recorded files, and no {scenario.kind} "
            "scenario. To try other seeds, use crossway score with --runs"
        )
    return partial(_varied, variation_of(data), config, args.seed), digest(scenario.model_dump(mode="json"))


def _generated(
    conditions: Sequence[Condition], edits: Mapping[str, Any], config: RunConfig, seed: int, number: int
) -> Draw:
    condition = conditions[number % len(conditions)]
    data = random_scenario_data(int(np.random.default_rng([seed, number]).integers(2**31)), condition, config.ego)
    if edits:
        data = scenario_from_data(data, data["name"], edits).model_dump(mode="json", by_alias=True)
    noisy = condition == "noise" and config.noise == Noise()
    return Draw(data, replace(config, noise=NOISE) if noisy else config, generated=not edits)


def _varied(variation: Variation, config: RunConfig, seed: int, number: int) -> Draw:
    """The first is the scenario as it is."""
    points = np.random.default_rng([seed, number]).random((_TRIES * bool(number), len(variation.knobs)))
    return Draw(next(filter(None, map(variation.at, points)), variation.data), config, generated=False)


def _trials(tried: Sequence[Tried], folder: Path) -> Table:
    """Also writes each failure as it was found."""
    rows = []
    for number, (draw, origin, result, failure) in enumerate(tried):
        row = dict.fromkeys(_TRIALS) | {"trial": number, "origin": origin, "outcome": result.outcome}
        row |= {key: getattr(result.metrics, key) for key in ("scenario", "score", "message")}
        if failure:
            write_scenario(path := folder / "found" / f"{number}.yaml", draw.data, _remark(failure, draw))
            row |= _verdict(failure) | {"file": str(path)}
        rows.append(row | {f"{name}_margin": margin.value for name, margin in margins_of(result).items()})
    keys = dict.fromkeys(key for row in rows for key in row)
    return Table([Column(key, key) for key in keys], [keys | row for row in rows])


def _shrunk_kinds(tried: Sequence[Tried], runner: Runner, keys: Sequence[str]) -> Table:
    kinds: dict[object, list[Tried]] = defaultdict(list)
    for each in tried:
        if each.failure:
            kinds[each.failure.kind].append(each)
    simplest = [min(some, key=lambda each: (_noise(each.draw), _road_users(each.draw.data))) for some in kinds.values()]
    small: list[Tried] = []
    if kinds:
        with runner.counting(f"shrinking {len(kinds)} kinds", None, lambda name: name.startswith(shrinking.PURPOSE)):
            small = runner.each([partial(shrinking.shrunk, each) for each in simplest])
    found = [(each, each.failure, some) for each, some in zip(small, kinds.values(), strict=True) if each.failure]
    found.sort(key=lambda it: (not it[1].counts, not it[1].at_fault, -len(it[2])))
    folder, rows, drives = runner.store.folder, [], []
    (folder / "failures").mkdir(exist_ok=True)
    for number, ((draw, *_), failure, some) in enumerate(found, 1):
        name = f"{number:02}-{re.sub('[^a-z]+', '-', failure.words).strip('-')}"
        data = draw.data | {"name": failure.words.capitalize()[:60]}
        data.pop("description", None)
        path = folder / "failures" / f"{name}.yaml"
        command = drive_command(draw.config, f"scenario_file={path}", *_noise(draw), *keys)
        write_scenario(path, data, f"{_remark(failure, draw)}\n{command}")
        drivers = {name: draw.config} | ({f"{name}-avoided": failure.witness} if failure.witness else {})
        drives.append([Recorded.of(Trial.of("final", data, it), Path("drives", at)) for at, it in drivers.items()])
        counts = {"count": len(some), "origins": len({each.origin for each in some}), "road_users": _road_users(data)}
        rows.append({"file": str(path), **_verdict(failure), **counts, "command": command})
    recorded = iter(runner.results([each for pair in drives for each in pair], "recording"))
    for row, pair, (small_one, *_) in zip(rows, drives, found, strict=True):
        runs = {each.place: next(recorded) for each in pair}
        row["replay"] = command_line("replay", *(folder / run.more.get("folder", at) for at, run in runs.items()))
        row["repeats"] = runs[pair[0].place].metrics.score == small_one.result.metrics.score
    return Table([Column(key, key) for key in _FAILURES], rows)


def _verdict(failure: Failure) -> dict[str, Any]:
    return {
        "outcome": failure.outcome,
        "at_fault": failure.at_fault,
        "avoidable": failure.avoidable,
        "kind": failure.words,
    }


def _noise(draw: Draw) -> tuple[str, ...]:
    """A scenario file holds no noise, so the command must."""
    return noise_overrides("noise") if draw.config.noise == NOISE else ()


def _remark(failure: Failure, draw: Draw) -> str:
    verdict = (
        f"{'' if failure.at_fault else 'not '}at fault, {'' if failure.avoidable else 'not shown to be '}avoidable"
    )
    needs = f" It needs {' '.join(_noise(draw))}" if _noise(draw) else ""
    return f"{draw.config.planner.name} {failure.words}: {verdict}.{needs}"


def _road_users(data: Data) -> int:
    return (
        len(data["only"])
        if "only" in data
        else sum(len(data.get(it, ())) for it in ("vehicles", "flows", "pedestrians"))
    )


def _text(config: RunConfig, tried: Sequence[Tried], failures: Table, folder: Path) -> str:
    failed = [each for each in tried if each.failure]
    counting = [each for each in failed if each.failure and each.failure.counts]
    head = f"{config.planner.name} failed in {len(failed)} of {len(tried)} episodes."
    if not failed:
        return f"{head} That is no proof that it cannot. The margins of each are in {folder / 'trials.csv'}"
    origins = len({each.origin for each in counting})
    head += f" {len(counting)} were its fault and avoidable, and descend from {origins} of the random draws."
    shown = [
        row | {key: ("no", "yes")[row[key]] for key in ("at_fault", "avoidable")} | {"number": number}
        for number, row in enumerate(map(dict, failures.rows), 1)
    ]
    titles = {
        "number": "",
        "kind": "the ego",
        "at_fault": "at fault",
        "avoidable": "avoidable",
        "count": "episodes",
        "origins": "draws",
        "road_users": "others, shrunk",
    }
    first, lost = failures.rows[0], causes([each.result for each in tried])
    beside = ", beside a drive that avoids it" if first["avoidable"] else ""
    fickle = [str(row["number"]) for row in shown if not row["repeats"]]
    blocks = [
        head,
        Table([Column(*each) for each in titles.items()], shown).upright(),
        "\n  ".join(["Episodes were lost:", *lost]) if lost else "",
        f"This planner does not repeat itself: {', '.join(fickle)} went otherwise when recorded." if fickle else "",
        f"Watch the first{beside}:\n  {printable(first['replay'])}",
        f"Drive it again:\n  {printable(first['command'])}" if first["command"] else "",
        f"A file and these commands for each kind: {folder / 'failures.csv'}",
    ]
    return "\n\n".join(filter(None, blocks))
