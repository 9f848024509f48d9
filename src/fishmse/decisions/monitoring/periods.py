"""How soon monitoring would tell a scenario from the reference set, after SAMtool's PRBcalc."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fishmse.common.arrays import Array
from fishmse.decisions.monitoring.alarms import Alarm, Distance, Simulated
from fishmse.procedures.series import slope


def summaries(catch: Array, indices: Sequence[Array], years: int) -> list[Array]:
    """For each whole period, (row, variable), from positive series that are (row, year)."""
    found = []
    for start in range(0, catch.shape[1] - years + 1, years):
        taken, *seen = (series[:, start : start + years] for series in (catch, *indices))
        trends = [slope(np.log(series).T[..., None])[:, 0] for series in (taken, *seen)]
        change = np.abs(taken[:, 1:] / taken[:, :-1] - 1).mean(axis=1)
        found.append(np.column_stack([*trends, change, np.log(taken.mean(axis=1))]))
    return found


def rates(
    null: Simulated, others: Sequence[Simulated], alpha: float, original: bool = False
) -> list[float]:
    """The share of the null's rows that raise an alarm, and then of each other's."""
    if not original:
        alarm = Alarm(null, alpha, ["both"] * null.values.shape[1])
        return [null.share(alarm.false_alarms()), *(one.share(alarm.rings(one)) for one in others)]
    distance = Distance(null, null.quantile(0.5))
    kept = [_without_outliers(replace(one, values=distance(one.values))) for one in (null, *others)]
    critical = kept[0].quantile(1 - alpha, kept[0].values)
    return [one.share(one.values > critical) for one in kept]


def _without_outliers(distances: Simulated) -> Simulated:
    """SAMtool drops these, though they are the clearest detections."""
    values = distances.values
    return distances.rows(np.abs(values - np.median(values)) <= 3 * values.std(ddof=1))
