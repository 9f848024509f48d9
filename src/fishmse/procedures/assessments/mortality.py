"""Gedamke and Hoenig's estimate of one change in total mortality, from mean lengths."""

import math
from collections.abc import Callable

import numpy as np

from fishmse.common.arrays import Array
from fishmse.observation.data import Data
from fishmse.procedures.assessments.batch import fit_each

EVALUATIONS, TOLERANCE = 500, 2.0**-26  # those of R's optim


def can_fit(data: Data) -> Array:
    stock = data.stock
    known = np.isfinite(stock["linf"] + stock["k"] + data.lc) & (stock["mortality"] > 0)
    return known & (_weights(data) > 0).any(axis=0)


def fit(data: Data) -> Array:
    """Total mortality before the change, and after it."""
    from fishmse.procedures.assessments.mortality_kernel import objective

    def fit_one(
        length: Array, weight: Array, mortality: float, linf: float, k: float, lc: float
    ) -> Array:
        start = np.array([mortality, mortality, math.ceil(len(length) / 2)])
        return _simplex_search(lambda x: objective(x, length, weight, linf, k, lc), start)[:2]

    values = [data.stock["mortality"], data.stock["linf"], data.stock["k"], data.lc]
    return fit_each(fit_one, 2, [data.mean_length, _weights(data)], values)


def _weights(data: Data) -> Array:
    used = (data.mean_length > 0) & (data.length_sample_size > 0)
    return np.where(used, np.ceil(data.length_sample_size / 2), 0)


def _simplex_search(function: Callable[[Array], float], start: Array) -> Array:
    """Nelder-Mead in Nash's form, which is R's. NaN if the function is not finite at the start.

    The likelihood has ridges and several minima, so the estimate depends on the search's path.
    SciPy's form contracts and stops by other rules, and ends elsewhere.
    """

    def evaluate(x: Array) -> float:
        return value if math.isfinite(value := function(x)) else math.inf

    size = len(start)
    points = [start, *(start + np.abs(start).max() / 10 * np.eye(size))]
    values = [evaluate(point) for point in points]
    if values[0] == math.inf:
        return np.full(size, np.nan)
    enough, used = TOLERANCE * (abs(values[0]) + TOLERANCE), size + 1
    while used <= EVALUATIONS and max(values) > min(values) + enough:
        best, worst = values.index(min(values)), values.index(max(values))
        lowest, highest = values[best], values[worst]
        centre = sum(points, -points[worst]) / size
        reflected = 2 * centre - points[worst]
        if (at_reflected := evaluate(reflected)) < highest:
            points[worst], values[worst] = reflected, at_reflected
        other = 2 * reflected - centre if at_reflected < lowest else (points[worst] + centre) / 2
        used += 2
        if (at_other := evaluate(other)) < values[worst]:
            points[worst], values[worst] = other, at_other
        elif at_reflected >= highest:
            points = [(point - points[best]) / 2 + points[best] for point in points]
            values, used = [evaluate(point) for point in points], used + size
    return points[values.index(min(values))]
