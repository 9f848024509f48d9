"""The kernel of `mortality`, for one evaluation."""

import math

from fishmse.common.arrays import Array
from fishmse.compute.compiled import kernel


@kernel
def objective(x: Array, length: Array, weight: Array, linf: float, k: float, lc: float) -> float:
    """x is early Z, late Z and the time of the change. Years of weight 0 are left out."""
    early, late, change = x[0], x[1], x[2]
    squares = years = 0.0
    for year in range(len(length)):
        if weight[year] > 0:
            since = max(0.0, year + 1 - change)
            e, g = math.exp(-late * since), math.exp(-(late + k) * since)
            share = ((1 - g) / (late + k) + g / (early + k)) / ((1 - e) / late + e / early)
            squares += weight[year] * (length[year] - linf + (linf - lc) * share) ** 2
            years += 1
    return years / 2 * math.log(squares / years)
