"""Has each predictor watch each scene, and writes the tables and the figure."""

import argparse
import sys
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import product
from pathlib import Path

from planner import DT
from sim.errors import InputError
from sim.loop.components import build_planner
from sim.loop.sizing import yielding_to
from sim.scenario import load_scenario
from sim.spelling import choice, printable
from sim.studies.common import Host, whole_number
from sim.studies.episodes import Result
from sim.studies.fingerprints import digest
from sim.studies.prediction import figure, summary
from sim.studies.prediction.errors import MISS, Errors
from sim.studies.prediction.scenes import SCENE, Scene, gather
from sim.studies.prediction.summary import BASELINE, LEAST_SCENES, Judged
from sim.studies.prediction.watching import HORIZONS, LEAST_SEEN, Watch
from sim.studies.runner import Runner, add_launch_arguments, edits_among, settings_of, split_sources
from sim.studies.tables import Table

_BUILT_IN = {"bayes": "bayes", BASELINE: "sim.prediction.ConstantVelocityPredictor"}
_RUNS, _SEATS = 200, 4
_MOST_WARNINGS = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    words = "files or folders of Argoverse 2 scenes, CSV tracks and CommonRoad files; and settings as KEY=VALUE"
    add("sources", nargs="+", metavar="WHAT", help=words)
    add(
        "--predictors",
        type=lambda text: [name.strip() for name in text.split(",")],
        default=list(_BUILT_IN),
        metavar="NAME,...",
        help=f"built-in names, or your own as module.Class (default {','.join(_BUILT_IN)})",
    )
    words = f"the most scenes, each a file or {SCENE} s of a longer one, evenly spread (default {_RUNS})"
    add("--runs", type=whole_number(1), default=_RUNS, metavar="N", help=words)
    words = f"the most seats from which a scene is watched (default {_SEATS})"
    add("--seats", type=whole_number(1), default=_SEATS, metavar="N", help=words)
    add("--out", type=Path, metavar="FOLDER", help="where the results go (default: under runs/)")
    add_launch_arguments(parser, overrides=False)


def run(args: argparse.Namespace, host: Host) -> None:
    split_sources(args)
    if not args.sources:
        raise InputError("name a file or a folder of recorded traffic")
    edited = edits_among(args)
    edits, settings = host.edits(edited), [each for each in settings_of(args) if each not in edited]
    configs = {
        name: yielding_to(edits, host.configure(keys)) for name, keys in _lineup(args.predictors, settings).items()
    }
    scenes, refusals, sampling = gather(args.sources, edits, args.runs, args.seats)
    if not scenes:
        raise InputError("\n".join(_few(refusals)))
    # As far as the planner asks, since what a predictor branches on may depend on that.
    planner = build_planner(next(iter(configs.values())).planner)
    steps = max(getattr(planner, "steps", 0), round(max(HORIZONS) / DT))
    watches = [
        Watch(digest(it.content, it.moments.start, name), partial(load_scenario, it.path), config, it, edits, steps)
        for it, (name, config) in product(scenes, configs.items())
    ]
    asked = {"predictors": configs, "edits": edited, "seats": args.seats, "episodes": digest([w.name for w in watches])}
    with Runner("prediction", asked, configs.values(), args, host) as runner:
        results = iter(runner.results(watches))
    by_scene = [(scene, {name: next(results) for name in configs}) for scene in scenes]
    for _, each in by_scene:
        for result in each.values():
            refusals += [result.metrics.message] if result.refused else result.more.get("refusals", [])
    losses, samples = _losses(by_scene), _judged(by_scene)
    if not samples:
        cause = f"no road user is seen for {LEAST_SEEN:g} s from a seat, and then recorded for {min(HORIZONS)} s more"
        raise InputError("\n".join([*_few(refusals), *losses] or [cause]))
    for line in (*_few(refusals), *losses):
        print(f"warning: {line}", file=sys.stderr)
    overall, differences, reliability = (
        table(samples) for table in (summary.overall, summary.differences, summary.reliability)
    )
    tables = {"table": overall, "differences": differences, "reliability": reliability}
    for name, table in (tables | {"samples": summary.listing(samples)}).items():
        table.write(runner.folder, name)
    figure.draw(overall, reliability, runner.folder)
    print(_heading(samples, sampling, args.seats), *_texts(overall, differences, reliability), sep="\n\n")
    print(f"\nEvery interval, each sample and prediction.png: {runner.folder}")


def _lineup(names: Sequence[str], settings: Sequence[str]) -> dict[str, list[str]]:
    """The overrides of each predictor. If there is a user's class, the predictor's keys are its options."""
    keyed = [(each.lstrip("+").partition("=")[0], each) for each in settings]
    added = [each for key, each in keyed if key in ("predictor", "predictor._target_")]
    options = [each for key, each in keyed if key.startswith("predictor.") and each not in added]
    shared = [each for each in settings if each not in (*added, *options)]
    try:
        names = [*(each.partition("=")[2] for each in added), *names]
        names = [name if "." in name else choice(name, _BUILT_IN, "predictor") for name in names]
    except ValueError as error:
        raise InputError(f"--predictors: {error}, or your own as module.Class") from None
    takers = [name for name in names if "." in name] or (["bayes"] if "bayes" in names else names)
    return {name: [f"predictor={_BUILT_IN.get(name, name)}", *options * (name in takers), *shared] for name in names}


def _judged(by_scene: Sequence[tuple[Scene, Mapping[str, Result]]]) -> list[Judged]:
    """A predictor has no tracks in a scene that it lost. One that lost them all is left out."""
    done = [(scene, {name: it.more["samples"] for name, it in each.items() if it.more}) for scene, each in by_scene]
    names = [name for name in by_scene[0][1] if any(name in rows for _, rows in done)]
    by_cars, samples = sum(any(rows.values()) for _, rows in done) < LEAST_SCENES, []
    for number, (scene, rows) in enumerate(done):
        for index, row in enumerate(next(iter(rows.values()), [])):
            errors = {it: Errors(*(rows[it][index]["errors"] if it in rows else row["untracked"])) for it in names}
            cluster = (scene.path, row["sample"]["car"]) if by_cars else number
            samples.append(Judged(scene.name, **row["sample"], cluster=cluster, errors=errors))
    return samples


def _losses(by_scene: Sequence[tuple[Scene, Mapping[str, Result]]]) -> list[str]:
    """One line for each predictor that failed."""
    lines = []
    for name in by_scene[0][1]:
        tried = [each[name] for _, each in by_scene if not each[name].refused]
        if lost := [each.metrics.message for each in tried if not each.more]:
            cost = "is left out" if len(lost) == len(tried) else "has no tracks there"
            lines.append(printable(f"{name} lost {len(lost)} of {len(tried)} scenes, and {cost}. {lost[0]}"))
    return lines


def _few(refusals: Sequence[str]) -> list[str]:
    found = list(dict.fromkeys(refusals))
    more = len(found) - _MOST_WARNINGS
    return [*map(printable, found[:_MOST_WARNINGS]), *[f"and {more} more files or seats are refused"] * (more > 0)]


def _heading(samples: Sequence[Judged], sampling: Sequence[str], seats: int) -> str:
    by_scenes = isinstance(samples[0].cluster, int)
    lines = [
        f"Scenes with samples: {len({each.scene for each in samples})}. Each is watched from up to {seats} seats, and "
        f"a road user counts once a second. Intervals resample {'scenes' if by_scenes else 'road users'}.",
        *[f"Only {' and '.join(sampling)} were taken, evenly spread. --runs takes more."] * bool(sampling),
        f"Errors are in metres. minADE is that of the track that ends nearest, and a miss ends over {MISS:g} m off.",
    ]
    return "\n".join(lines)


def _texts(overall: Table, differences: Table, reliability: Table) -> list[str]:
    best, likeliest = ("min_ade", "min_fde", "miss"), ("ade", "fde", "likeliest_miss")
    texts = [
        summary.shown(overall, ("samples", "cars", "untracked", "k", *best), ["min_fde"]),
        summary.shown(overall, ("brier_min_fde", *likeliest, "branched", "ece"), []),
    ]
    if any(row["group"] == "moving" for row in differences.rows):
        keys = (*best, "fde")
        shown = summary.shown(differences, keys, keys, lambda row: row["group"] == "moving")
        texts.append(f"Less constant velocity's, with the likeliest track's FDE last:\n{shown}")
    if reliability.rows:
        return [
            *texts,
            f"How often an outcome came nearest, where the tree branches on a car:\n{reliability.upright()}",
        ]
    return [*texts, "No tree branched on a car that was judged, so there is no p to check."]
