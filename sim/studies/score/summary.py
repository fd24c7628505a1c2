"""From scored episodes to the ranking, the paired differences and the list of all."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from sim.core.frame import Outcome
from sim.recording import Metrics
from sim.scoring.score import PARTS
from sim.scoring.violations import VIOLATIONS
from sim.studies.episodes import Episode, Result
from sim.studies.score.cases import Case
from sim.studies.statistics import Estimate, mean
from sim.studies.tables import Column, Table


class Entry(NamedTuple):
    """One planner in one case."""

    case: Case
    planner: str
    episode: Episode
    result: Result
    command: str
    """It drives the episode again, in the window."""

    @property
    def score(self) -> float:
        return self.result.metrics.score or 0.0


Field = Mapping[str, Sequence[Entry]]
"""What each planner drove, the best planner first."""

RANKING = (
    Column("planner", "planner"),
    Column("score", "score", ".1f"),
    Column("nuplan_score", "nuPlan's", ".1f"),
    Column("runs", "runs"),
    Column("arrived", "arrived"),
    Column("collisions", "collisions"),
    Column("at_fault", "at fault"),
    Column("off_road", "off road"),
    Column("violations", "violations"),
    Column("errors", "errors"),
)
PART_COLUMNS = tuple(Column(part, part.replace("_", " "), ".2f") for part in PARTS)
_MORE = (Column("timeouts", "timeouts"), Column("limited_ticks", "limited ticks"))
_MEASURES = ("collision", "duration", "min_gap", "max_braking", "limited_ticks", "ticks", "message")


def field_of(entries: Iterable[Entry]) -> Field:
    driven: dict[str, list[Entry]] = defaultdict(list)
    for entry in entries:
        if not entry.result.refused:
            driven[entry.planner].append(entry)
    return dict(sorted(driven.items(), key=lambda item: -sum(each.score for each in item[1]) / len(item[1])))


def ranking(field: Field) -> Table:
    rows = []
    for planner, entries in field.items():
        runs = [each.result.metrics for each in entries]
        outcomes = Counter(run.outcome for run in runs)
        rows.append(
            {
                "planner": planner,
                "score": _over_scenarios((each.case, each.score) for each in entries),
                "nuplan_score": _mean(runs, lambda run: run.nuplan_score or 0.0),
                "runs": len(runs),
                "arrived": outcomes[Outcome.ARRIVED],
                "collisions": outcomes[Outcome.COLLISION],
                "at_fault": sum(bool(run.at_fault) for run in runs),
                "off_road": outcomes[Outcome.OFF_ROAD],
                "violations": sum(any(run.violations.values()) for run in runs),
                "errors": outcomes[Outcome.ERROR],
                "timeouts": outcomes[Outcome.TIMEOUT],
                "limited_ticks": sum(run.limited_ticks for run in runs),
                **{part: sum(run.score_parts[part] for run in runs) / len(runs) for part in PARTS},
            }
        )
    return Table((*RANKING, *_MORE, *PART_COLUMNS), rows)


def differences(field: Field) -> Table:
    """Of each planner from each other, over the cases that both drove."""
    scores = {name: {(each.case.name, each.case.seed): each for each in entries} for name, entries in field.items()}
    rows = []
    for other, theirs in scores.items():
        for planner, own in scores.items():
            pairs = [(each.case, each.score - theirs[key].score) for key, each in own.items() if key in theirs]
            if planner != other and pairs:
                better, worse = (sum(sign * gain >= 1 for _, gain in pairs) for sign in (1, -1))
                # Resampled one way round only, so that the two ways agree on whether there is a difference.
                mirrored = planner < other
                found = _over_scenarios((case, -gain if mirrored else gain) for case, gain in pairs)
                difference = -found if found and mirrored else found
                cells = {"difference": difference, "pairs": len(pairs), "better": better, "worse": worse}
                rows.append({"planner": planner, "against": other, **cells})
    keys = ("planner", "against", "difference", "pairs", "better", "worse")
    return Table([Column(key, key, "+.1f" * (key == "difference")) for key in keys], rows)


def by_group(field: Field) -> dict[str, tuple[int, dict[str, float]]]:
    """The number of cases in each folder or condition, and each planner's mean score there."""
    scores: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for planner, entries in field.items():
        for entry in entries:
            scores[entry.case.group][planner].append(entry.score)
    return {
        group: (max(map(len, own.values())), {name: sum(each) / len(each) for name, each in own.items()})
        for group, own in scores.items()
    }


def listing(entries: Sequence[Entry]) -> Table:
    """Without tick times, which are all that differs between two runs."""
    rows = []
    for case, planner, _, result, command in entries:
        run = result.metrics
        rows.append(
            {
                "scenario": case.name,
                "planner": planner,
                "outcome": result.outcome,
                "at_fault": run.at_fault,
                "score": run.score,
                **{part: run.score_parts.get(part) for part in PARTS},
                "nuplan_score": run.nuplan_score,
                "group": case.group,
                "seed": case.seed,
                **{rule: run.violations.get(rule) for rule in VIOLATIONS},
                **{key: getattr(run, key) for key in _MEASURES},
                "command": command,
            }
        )
    return Table([Column(key, key) for key in rows[0]], rows)


def worst(entries: Sequence[Entry], count: int) -> list[Entry]:
    """The lowest scores. Of equal ones, each way to fail comes once before any comes again, collisions first."""
    seen: Counter[tuple[float, object]] = Counter()
    ranked = []
    for index, entry in enumerate(sorted(entries, key=lambda each: not each.result.metrics.at_fault)):
        seen[way := (entry.score, entry.result.metrics.outcome)] += 1
        ranked.append((entry.score, seen[way], index, entry))
    return [entry for *_, entry in sorted(ranked)[:count]]


def _mean(runs: Sequence[Metrics], value: Callable[[Metrics], float]) -> float:
    return sum(map(value, runs)) / len(runs)


def _over_scenarios(values: Iterable[tuple[Case, float]]) -> Estimate | None:
    """The seeds of one scenario are alike, so whole scenarios are resampled, unless there is only one."""
    grouped: dict[str, list[float]] = defaultdict(list)
    for case, value in values:
        grouped[case.name].append(value)
    if len(grouped) == 1:
        return mean(*grouped.values())
    return mean([sum(each) / len(each) for each in grouped.values()], [len(each) for each in grouped.values()])
