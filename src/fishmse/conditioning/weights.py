"""Effective sample sizes of compositions, from their residuals between years (Francis 2011).

Fish that are caught together are alike, and selectivity wanders, so a year's samples say less than
their size suggests. Each fishery gets a ceiling K, and a year's n fish count as 1 / (1/n + 1/K).
"""

import numpy as np

from fishmse.common.arrays import Array
from fishmse.conditioning.likelihood import shares
from fishmse.tables.tidy import Compositions

FIRST_CEILING = 20.0  # for the fit that finds the residuals, and the most for a short series
ENOUGH_YEARS = 5


def fisheries(table: Compositions) -> list[Array]:
    """The numbers of each one's samples."""
    pairs = np.stack([table.region, table.gear], axis=1)
    return [np.flatnonzero((pairs == pair).all(axis=1)) for pair in np.unique(pairs, axis=0)]


def moments(table: Compositions, proportion: Array) -> tuple[Array, Array]:
    """The mean and the sd of the length, or age, of a fish."""
    mean = proportion @ table.length
    return mean, np.sqrt(np.maximum(proportion @ table.length**2 - mean**2, 1e-12))


def effective_sizes(table: Compositions, given: Array, predicted: Array | None = None) -> Array:
    """With `predicted` (sample, bin), K is what gives the yearly means' residuals a variance of 1."""
    sizes = np.empty(len(given))
    for rows in fisheries(table):
        year = np.unique(table.year[rows], return_inverse=True)[1]
        fish, noise = np.bincount(year, given[rows]), 1 / FIRST_CEILING
        if predicted is not None:
            mean, sd = moments(table, predicted[rows])
            residual = (shares(table)[rows] @ table.length - mean) / sd
            found = _extra_variance(np.bincount(year, given[rows] * residual) / fish, 1 / fish)
            noise = found if len(fish) >= ENOUGH_YEARS else max(found, noise)
        sizes[rows] = given[rows] / (1 + fish[year] * noise)
    return sizes


def _extra_variance(residuals: Array, variances: Array) -> float:
    def excess(extra: float) -> float:
        return float((residuals**2 / (variances + extra)).mean() - 1)

    from scipy.optimize import brentq  # which is slow to import, and seldom needed

    return brentq(excess, 0, (residuals**2).max() * 2) if excess(0) > 0 else 0.0
