"""The study's tables, from every predictor's errors on the same samples."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from sim.studies.prediction.errors import Errors
from sim.studies.prediction.watching import GROUPS, HORIZONS
from sim.studies.statistics import Estimate, mean, resampled
from sim.studies.tables import Column, Row, Table

BASELINE = "constant_velocity"
LEAST_SCENES = 10
"""With fewer, resampling scenes says too little, and cars are resampled."""
BINS = 5

_KEYS = (Column("group", "road users"), Column("horizon", "s"), Column("predictor", "predictor"))
_METRICS = (
    Column("min_ade", "minADE", ".2f"),
    Column("min_fde", "minFDE", ".2f"),
    Column("miss", "miss rate", ".0%"),
    Column("brier_min_fde", "brier-minFDE", ".2f"),
    Column("ade", "likeliest: ADE", ".2f"),
    Column("fde", "FDE", ".2f"),
    Column("likeliest_miss", "miss rate", ".0%"),
)
_COUNTS = (Column("samples", "samples"), Column("cars", "cars"), Column("untracked", "no track"))
_K = Column("k", "K", ".1f")
_CALIBRATION = (Column("branched", "branched on"), Column("ece", "ECE", ".2f"))


class Judged(NamedTuple):
    """A sample, with each predictor's errors."""

    scene: str
    seat: str
    car: str
    moment: int
    group: str
    horizon: int
    cluster: Hashable
    """Samples of one cluster are not independent, and are resampled together."""
    errors: Mapping[str, Errors]


def overall(samples: Sequence[Judged]) -> Table:
    rows = []
    for keys, name, some in _parts(samples):
        row = keys | {"samples": len(some), "cars": len({(each.scene, each.car) for each in some})}
        row |= {"untracked": sum(not each.errors[name].k for each in some)}
        row |= {"k": float(np.mean([each.errors[name].k for each in some]))}
        for key in (column.key for column in _METRICS):
            row[key] = _mean((each.cluster, getattr(each.errors[name], key)) for each in some)
        row |= {"branched": sum(bool(each.errors[name].outcomes) for each in some), "ece": _ece(some, name)}
        rows.append(row)
    return Table((*_KEYS, *_COUNTS, _K, *_METRICS, *_CALIBRATION), rows)


def differences(samples: Sequence[Judged]) -> Table:
    """Each predictor's errors less those of constant velocity, paired by sample."""
    rows = []
    for row, name, some in _parts(samples):
        if name != BASELINE and BASELINE in some[0].errors:
            for key in (column.key for column in _METRICS):
                pairs = ((each.cluster, each.errors[name], each.errors[BASELINE]) for each in some)
                row[key] = _mean((cluster, getattr(own, key) - getattr(base, key)) for cluster, own, base in pairs)
            rows.append(row)
    return Table((*_KEYS, *_METRICS), rows)


def reliability(samples: Sequence[Judged]) -> Table:
    """Over all road users: how often an outcome with a p in each bin came nearest."""
    rows = []
    for horizon, name in product(HORIZONS, samples[0].errors):
        outcomes = list(_outcomes((each for each in samples if each.horizon == horizon), name))
        for index in range(BINS):
            if some := [(cluster, p, came) for cluster, p, came in outcomes if _bin(p) == index]:
                row = {"horizon": horizon, "predictor": name, "bin": f"{index / BINS:.1f}-{(index + 1) / BINS:.1f}"}
                row |= {"outcomes": len(some), "p": float(np.mean([p for _, p, _ in some]))}
                rows.append(row | {"came": _mean((cluster, came) for cluster, _, came in some)})
    columns = Column("bin", "p"), Column("outcomes", "outcomes"), Column("p", "mean p", ".2f")
    return Table((*_KEYS[1:], *columns, Column("came", "came nearest", ".2f")), rows)


def listing(samples: Sequence[Judged]) -> Table:
    keys = (*Judged._fields[:6], "predictor", *Errors._fields[:-1])
    rows = [
        each._asdict() | {"predictor": name} | errors._asdict()
        for each in samples
        for name, errors in each.errors.items()
    ]
    return Table([Column(key, key) for key in keys], rows)


def shown(table: Table, keys: Sequence[str], intervals: Sequence[str], keep: Callable[[Row], object] = bool) -> str:
    """Some columns for a terminal, which has room for few intervals."""

    def cell(row: Row, key: str) -> object:
        return row[key].value if isinstance(row[key], Estimate) and key not in intervals else row[key]

    columns = [*_KEYS, *(column for column in table.columns if column.key in keys)]
    return Table(columns, [{key: cell(row, key) for key in row} for row in table.rows if keep(row)]).upright()


def _parts(samples: Sequence[Judged]) -> Iterator[tuple[dict[str, object], str, list[Judged]]]:
    for group, horizon in product(GROUPS, HORIZONS):
        if some := [each for each in samples if (each.group, each.horizon) == (group, horizon)]:
            for name in some[0].errors:
                yield {"group": group, "horizon": horizon, "predictor": name}, name, some


def _mean(values: Iterable[tuple[Hashable, float]]) -> Estimate | None:
    """Of all the values, with an interval from resampling their clusters."""
    clusters: dict[Hashable, list[float]] = {}
    for cluster, value in values:
        clusters.setdefault(cluster, []).append(value)
    return mean([sum(each) / len(each) for each in clusters.values()], [len(each) for each in clusters.values()])


def _outcomes(samples: Iterable[Judged], name: str) -> Iterator[tuple[Hashable, float, bool]]:
    return ((each.cluster, p, came) for each in samples for p, came in each.errors[name].outcomes)


def _bin(p: float) -> int:
    return min(int(round(p * BINS, 6)), BINS - 1)


def _ece(samples: Sequence[Judged], name: str) -> Estimate | None:
    """The expected calibration error: how far each bin's mean p is from its frequency, weighted by its size."""
    clusters: dict[Hashable, np.ndarray] = {}
    for cluster, p, came in _outcomes(samples, name):
        clusters.setdefault(cluster, np.zeros((2, BINS)))[:, _bin(p)] += p - came, 1
    return resampled(list(clusters.values()), lambda sums: float(np.abs(sums[0]).sum() / sums[1].sum()))
