"""What a group of runs says about safety, time and comfort. The safety study and `crossway report` share it."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from sim.core.frame import Outcome
from sim.recording import Metrics
from sim.studies.statistics import mean, proportion
from sim.studies.tables import Column

COLUMNS = (
    Column("runs", "runs"),
    Column("collisions", "collisions"),
    Column("collision_rate", "collision rate", ".1%"),
    Column("arrival_rate", "arrival rate", ".1%"),
    Column("off_road", "off the road"),
    Column("timeouts", "timeouts"),
    Column("unfinished", "errors or stopped"),
    Column("violations", "runs with a violation"),
    Column("other_collisions", "collisions of others"),
    Column("min_gap", "smallest gap (m)", ".2f"),
    Column("min_gap_worst", "  in the worst run", ".2f"),
    Column("max_braking", "hardest braking (m/s^2)", ".2f"),
    Column("max_braking_worst", "  in the worst run", ".2f"),
    Column("imposed_rate", "others brake over 3 m/s^2 for it", ".1%"),
    Column("rms_jerk", "RMS jerk (m/s^3)", ".2f"),
    Column("fallback_rate", "fallback ticks", ".2%"),
    Column("crossing_time", "time to cross (s)", ".2f"),
)
FOOTNOTE = "Means over runs, with 95% confidence intervals. Time to cross counts the runs that arrived."

HARD_BRAKING, HARSH_BRAKING = 3.0, 4.0
"""Beyond the first a driver is no longer at ease, and beyond the second nuPlan finds a drive uncomfortable."""
_SEVERITY = (Outcome.COLLISION, Outcome.OFF_ROAD, Outcome.ERROR, Outcome.TIMEOUT, Outcome.ARRIVED, Outcome.STOPPED)


def summarise(runs: Sequence[Metrics]) -> dict[str, Any]:
    """A cell for each of COLUMNS."""
    outcomes = Counter(run.outcome for run in runs)
    gaps = [run.min_gap for run in runs if run.min_gap is not None]
    braking = [run.max_braking for run in runs]
    imposed = [run.imposed_braking for run in runs if run.imposed_braking is not None]
    return {
        "runs": len(runs),
        "collisions": outcomes[Outcome.COLLISION],
        "collision_rate": proportion(outcomes[Outcome.COLLISION], len(runs)),
        "arrival_rate": proportion(outcomes[Outcome.ARRIVED], len(runs)),
        "off_road": outcomes[Outcome.OFF_ROAD],
        "timeouts": outcomes[Outcome.TIMEOUT],
        "unfinished": outcomes[Outcome.ERROR] + outcomes[Outcome.STOPPED],
        "violations": sum(any(run.violations.values()) for run in runs),
        "other_collisions": sum(run.other_collisions for run in runs),
        "min_gap": mean(gaps),
        "min_gap_worst": min(gaps, default=None),
        "max_braking": mean(braking),
        "max_braking_worst": max(braking),
        "imposed_rate": proportion(sum(each > HARD_BRAKING + 1e-6 for each in imposed), len(imposed))
        if imposed
        else None,
        "rms_jerk": mean([run.rms_jerk for run in runs]),
        # Fallbacks come in streaks, so whole runs are resampled, not ticks.
        "fallback_rate": mean([run.fallback_ticks / run.ticks for run in runs], [run.ticks for run in runs]),
        "crossing_time": mean([time for run in runs if (time := crossing_time(run)) is not None]),
    }


def crossing_time(run: Metrics) -> float | None:
    return run.crossing_time if run.outcome == Outcome.ARRIVED else None


def badness(run: Metrics) -> tuple[int, int, float]:
    """Sorts the worst run first: by outcome, then by violations, then by the smallest gap."""
    return (
        _SEVERITY.index(run.outcome),
        -sum(run.violations.values()),
        float("inf") if run.min_gap is None else run.min_gap,
    )


def verdict(run: Metrics) -> str:
    gap = "" if run.min_gap is None or run.outcome == Outcome.COLLISION else f", smallest gap {run.min_gap:.2f} m"
    broken = "".join(f", violation: {kind}" for kind, count in run.violations.items() if count)
    blame = f" ({run.blame()})" if run.blame() else ""
    return f"{run.outcome} at {run.duration:.1f} s{blame}{gap}{broken}"
